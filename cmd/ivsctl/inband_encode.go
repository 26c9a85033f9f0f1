package main

import (
	"bytes"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/inband/fec"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/internal/wav"
)

func inbandEncodeCommand() *cobra.Command {
	var tablesName, digits, modeName string
	var versions int
	encode := &cobra.Command{
		Use:   "encode --tables T --msd HEX [--mode fast|robust] [--rvs N] OUT.wav",
		Short: "Write the uplink for an MSD as a WAV file",
		Long: `Write what an IVS sends for an MSD: a sync frame from the first sample on, then
N redundancy versions, as 16-bit mono at 8 kHz. "-" writes to stdout.
The MSD is any 1 to 140 bytes, and is filled up with zeros.`,
		Example: "  ivsctl inband encode --tables lab --msd " + exampleMSD + " uplink.wav\n" +
			"  ivsctl msd encode msd.json | ivsctl inband encode --tables lab --msd - --mode robust --rvs 8 uplink.wav",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			modeName, err := textfile.Keyword(modeName, inband.Fast.String(), inband.Robust.String())
			switch {
			case err != nil:
				return cli.Usagef("--mode: %v", err)
			case versions < 1 || versions > fec.Versions:
				return cli.Usagef("--rvs %d: give a number from 1 to %d", versions, fec.Versions)
			case !cmd.Flags().Changed("msd"):
				return cli.Usagef("--msd is missing: give the MSD in hex")
			}
			mode := inband.Fast
			if modeName == inband.Robust.String() {
				mode = inband.Robust
			}
			tables, err := openTables(tablesName)
			if err != nil {
				return err
			}
			payload, err := readHex(digits)
			if err != nil {
				return fmt.Errorf("--msd: %w", err)
			}
			samples, err := inband.Uplink(tables, payload, mode, versions)
			if err != nil {
				return fmt.Errorf("--msd: %w: check that the hex is one MSD", err)
			}
			var file bytes.Buffer
			if err := wav.Write(&file, wav.Sound{Rate: inband.SampleRate, Channels: [][]int16{samples}}); err != nil {
				return err
			}
			return writeResult(cmd, args[0], file.Bytes(), tablesName)
		},
	}
	encode.Flags().StringVar(&tablesName, "tables", "", tablesUsage)
	encode.Flags().StringVar(&digits, "msd", "", "the MSD in `HEX`, or - to read that from stdin")
	encode.Flags().StringVar(&modeName, "mode", inband.Fast.String(), "fast or robust")
	encode.Flags().IntVar(&versions, "rvs", 1, "how many redundancy versions, from 1 to 8")
	return encode
}
