package main

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/msdtext"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/msd"
)

// exampleMSD is that of EN 15722:2020 annex A.3.
const exampleMSD = "0324101A01C614A2873C52ABA870010010089AF166285C59A4C86408FE29C16C01054010F010"

func msdCommand() *cobra.Command {
	group := &cobra.Command{
		Use:     "msd",
		Short:   "Decode and encode the Minimum Set of Data",
		Example: "  ivsctl msd decode " + exampleMSD + "\n  ivsctl msd encode msd.json",
	}
	group.AddCommand(msdDecodeCommand(), msdEncodeCommand())
	return group
}

func msdDecodeCommand() *cobra.Command {
	var asJSON bool
	decode := &cobra.Command{
		Use:   "decode [--json] HEX",
		Short: "Explain an MSD",
		Long: `Explain an MSD of version 2 or 3, with its Euro NCAP or ERA-GLONASS block.
The hex may be in either case, with spaces, colons, commas or 0x. "-" reads it
from stdin. Padding after the message is ignored.`,
		Example: "  ivsctl msd decode " + exampleMSD + "\n  xxd -p msd.bin | ivsctl msd decode --json -",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			m, err := decodeMSD(strings.Join(args, " "))
			if err != nil {
				return err
			}
			if asJSON {
				return cli.PrintJSON(cmd.OutOrStdout(), m)
			}
			_, err = io.WriteString(cmd.OutOrStdout(), msdtext.Format(m))
			return err
		},
	}
	decode.Flags().BoolVar(&asJSON, "json", false, "print the JSON form, which encode reads")
	return decode
}

func decodeMSD(digits string) (msd.Message, error) {
	octets, err := readHex(digits)
	if err != nil {
		return msd.Message{}, err
	}
	m, err := msd.Decode(octets)
	if err != nil {
		return m, fmt.Errorf("%w: check that the hex is the whole MSD, from its first byte (03 or 02) on", err)
	}
	return m, nil
}

func msdEncodeCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "encode FILE",
		Short: "Turn an MSD's JSON form into hex",
		Long: `Turn an MSD's JSON form into hex. "-" reads it from stdin.
The easiest way to a file is to decode an MSD with --json and edit the result.`,
		Example: "  ivsctl msd decode --json " + exampleMSD + " > msd.json\n  ivsctl msd encode msd.json",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			text, err := textfile.Read(args[0], msdtext.MaxText)
			if err != nil {
				return err
			}
			octets, err := msdtext.EncodeJSON(textfile.Name(args[0]), text)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%X\n", octets)
			return err
		},
	}
}

// readHex parses an argument in hex, for which "-" stands for stdin.
func readHex(digits string) ([]byte, error) {
	if digits == "-" {
		text, err := textfile.Read("-", msdtext.MaxText)
		if err != nil {
			return nil, err
		}
		return msdtext.ParseHex(string(text))
	}
	octets, err := msdtext.ParseHex(digits)
	if _, absent := os.Stat(digits); err != nil && absent == nil {
		return nil, fmt.Errorf(`%s is a file, not hex: write "- < %[1]s" to read the hex in it`, textfile.Escape(digits))
	}
	return octets, err
}
