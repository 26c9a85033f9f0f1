package main

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/edata"
	"github.com/ivsd/ivsd/internal/textfile"
)

func dataCommand() *cobra.Command {
	group := &cobra.Command{
		Use:   "data",
		Short: "Exchange data with the PSAP during an IMS eCall",
		Example: `  ivsctl data send rescue-sheet.json
  ivsctl data list`,
	}
	group.AddCommand(dataSendCommand(), dataListCommand(), dataGetCommand(), &cobra.Command{
		Use:     "erase",
		Short:   "Forget all that the PSAP has sent",
		Example: "  ivsctl data erase",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return daemon(cmd).EraseData(cmd.Context()) },
	})
	return group
}

func dataSendCommand() *cobra.Command {
	var contentType string
	cmd := &cobra.Command{
		Use:   "send [--type TYPE] FILE",
		Short: "Send a file to the PSAP",
		Long: `Send a file of up to 1 MiB over the eData channel, and wait until the PSAP has
confirmed it. An IMS call must be connected. A failure does not touch the call.`,
		Example: `  ivsctl data send rescue-sheet.json
  ivsctl data send --type image/jpeg - < cabin.jpg`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			data, err := textfile.ReadBinary(args[0], edata.MaxSize)
			if err != nil {
				return err
			}
			if contentType == "" && strings.EqualFold(filepath.Ext(args[0]), ".json") {
				contentType = "application/json"
			}
			if err := daemon(cmd).SendData(cmd.Context(), contentType, data); err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "the PSAP has confirmed %d bytes\n", len(data))
			return err
		},
	}
	cmd.Flags().StringVar(&contentType, "type", "", "the media `TYPE` (default application/json for *.json, else application/octet-stream)")
	return cmd
}

func dataListCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "list [--json]",
		Short:   "List what the PSAP has sent",
		Example: "  ivsctl data list",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			inbox, err := daemon(cmd).Inbox(cmd.Context())
			switch {
			case err != nil:
				return err
			case asJSON:
				return cli.PrintJSON(cmd.OutOrStdout(), inbox)
			}
			out := newScreen(cmd)
			out.line(out.Dim("  ID  RECEIVED    BYTES  TYPE"))
			for _, item := range inbox.Items {
				out.line(fmt.Sprintf("%4d  %s  %7d  %s", item.ID, item.Received.Local().Format(time.TimeOnly), item.Size, escaped(item.ContentType)))
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the list as the control API gives it")
	return cmd
}

func dataGetCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "get ID",
		Short:   "Print one item that the PSAP has sent",
		Long:    "Print one item that the PSAP has sent: byte for byte, or escaped on a terminal.",
		Example: "  ivsctl data get 1 > advice.json",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			id, err := strconv.Atoi(args[0])
			if err != nil {
				return cli.Usagef("%q is not an ID: take one from 'ivsctl data list'", args[0])
			}
			data, err := daemon(cmd).FetchData(cmd.Context(), id)
			if err != nil {
				return err
			}
			if !cli.IsTerminal(cmd.OutOrStdout()) {
				_, err = cmd.OutOrStdout().Write(data)
				return err
			}
			out := newScreen(cmd)
			for line := range strings.Lines(string(data)) {
				out.line(escaped(strings.TrimRight(line, "\r\n")))
			}
			return nil
		},
	}
}
