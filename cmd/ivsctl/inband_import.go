package main

import (
	"fmt"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/inband/fec"
	"github.com/ivsd/ivsd/internal/inband/recording"
	"github.com/ivsd/ivsd/internal/inband/rom"
	"github.com/ivsd/ivsd/internal/textfile"
)

func inbandImportCommand() *cobra.Command {
	var recordingPath, digits string
	command := &cobra.Command{
		Use:   "import [--recording IN.wav [--msd HEX]] SOURCE OUT.json",
		Short: "Make a table file from the source attachment of TS 26.268",
		Long: `Make a table file from the source attachment of 3GPP TS 26.268. SOURCE is the zip
as 3GPP publishes it, or the ecall_rom.c in it. The three tables are found by
their sizes and properties.

The source leaves some bit orders open. With a recording of what the reference
IVS sends, the orders that fit it are kept and the file is marked verified.
Without one they are guesses, and the daemon says so.

This importer has been tested only on generated files, never on the real one.`,
		Example: `  ivsctl inband import 26268.zip tables.json
  ivsctl inband import --recording reference.wav ecall_rom.c tables.json`,
		Args: cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if digits != "" && recordingPath == "" {
				return cli.Usagef("--msd says what a recording holds: give --recording too")
			}
			imported, err := importTables(args[0], recordingPath, digits)
			if err != nil {
				return err
			}
			if err := writeResult(cmd, args[1], imported.Tables.Marshal(), args[0], recordingPath); err != nil {
				return err
			}
			return describeImport(cmd, imported, args[1])
		},
	}
	command.Flags().StringVar(&recordingPath, "recording", "", "a `FILE` with the reference modem's uplink: WAV, or bare 8 kHz samples if named *.pcm or *.raw")
	command.Flags().StringVar(&digits, "msd", "", "the payload of the recording in `HEX`, if it is not a valid MSD")
	return command
}

func importTables(sourcePath, recordingPath, digits string) (*rom.Import, error) {
	data, err := textfile.ReadBinary(sourcePath, rom.MaxSource)
	if err != nil {
		return nil, err
	}
	source, err := rom.Read(textfile.Escape(textfile.Name(sourcePath)), data)
	if err != nil {
		return nil, err
	}
	if recordingPath == "" {
		return source.Guess()
	}
	var sent []byte
	if digits != "" {
		if sent, err = readHex(digits); err != nil {
			return nil, fmt.Errorf("--msd: %w", err)
		}
	}
	channels, err := recording.Open(recordingPath)
	if err != nil {
		return nil, err
	}
	return source.Verify(channels, sent)
}

func describeImport(cmd *cobra.Command, im *rom.Import, path string) error {
	out := cmd.OutOrStdout()
	if path == "-" {
		out = cmd.ErrOrStderr()
	}
	t := im.Tables
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "Scrambler\t%s\nInterleaver\t%s\nRedundancy versions\t%s\n", im.Scrambler, im.Interleaver, im.Versions)
	fmt.Fprintf(table, "Bit orders\tMSD %s, CRC %s, tail %s\n", t.Orders.MSD, t.Orders.CRC, t.Orders.Tail)
	fmt.Fprintf(table, "Standing\t%s\nChecksum\t%s\n", t.Standing, t.Checksum())
	if err := table.Flush(); err != nil {
		return err
	}
	for _, note := range im.Notes {
		cmd.PrintErrf("Note: %s.\n", note)
	}
	if t.Standing != fec.Verified {
		cmd.PrintErrln("The bit orders are guesses, and a wrong one loses every MSD: verify them with --recording.")
	}
	return nil
}
