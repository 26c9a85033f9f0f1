package main

import (
	"encoding/json"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/control"
)

func statusCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "status [--json]",
		Short: "Show the daemon's state, incident, network and faults",
		Example: `  ivsctl status
  ivsctl --socket /tmp/lab/control.sock status --json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			status, err := daemon(cmd).Status(cmd.Context())
			switch {
			case err != nil:
				return err
			case asJSON:
				return cli.PrintJSON(cmd.OutOrStdout(), status)
			}
			newScreen(cmd).status(status)
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the status as the control API gives it")
	return cmd
}

func watchCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "watch [--json]",
		Short: "Show the daemon's events as they happen",
		Long:  "Show the status, and then each event as it happens, until interrupted.",
		Example: `  ivsctl watch
  ivsctl watch --json | jq -r .state`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			out := newScreen(cmd)
			err := daemon(cmd).Events(cmd.Context(), func(e control.Event) error {
				switch {
				case asJSON:
					return json.NewEncoder(out).Encode(e)
				case e.Event != control.EventStatus:
					out.event(e)
					return nil
				}
				status, err := daemon(cmd).Status(cmd.Context())
				if err == nil {
					out.status(status)
					out.line("")
				}
				return err
			})
			if cmd.Context().Err() != nil {
				return nil
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object for each event")
	return cmd
}
