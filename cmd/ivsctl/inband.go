package main

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/google/renameio/v2"
	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/inband/fec"
	"github.com/ivsd/ivsd/internal/inband/tablefile"
	"github.com/ivsd/ivsd/internal/msdtext"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/internal/wav"
)

func inbandCommand() *cobra.Command {
	group := &cobra.Command{
		Use:   "inband",
		Short: "Make and read recordings of the in-band modem; import its tables",
		Example: `  ivsctl inband encode --tables lab --msd ` + exampleMSD + ` uplink.wav
  ivsctl inband decode --tables lab --side psap uplink.wav
  ivsctl inband import 26268.zip tables.json`,
	}
	group.AddCommand(inbandEncodeCommand(), inbandDecodeCommand(), inbandImportCommand())
	return group
}

const tablesUsage = "the tables: lab, or a `FILE` made by \"ivsctl inband import\""

func openTables(name string) (*inband.Tables, error) {
	if name == "" {
		return nil, cli.Usagef("--tables is missing: give lab, or a file made by \"ivsctl inband import\"")
	}
	return tablefile.Open(name)
}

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

// writeResult writes a file whole or not at all, and never over one of the inputs.
func writeResult(cmd *cobra.Command, path string, content []byte, inputs ...string) error {
	if path == "-" {
		if cli.IsTerminal(cmd.OutOrStdout()) {
			return cli.Usagef("the result is not for a terminal: redirect it, or name a file")
		}
		_, err := cmd.OutOrStdout().Write(content)
		return err
	}
	name := textfile.Escape(path)
	existing, err := os.Stat(path)
	for _, input := range inputs {
		if other, otherErr := os.Stat(input); err == nil && otherErr == nil && os.SameFile(existing, other) {
			return cli.Usagef("%s is also an input: choose another name for the result", name)
		}
	}
	if link, linkErr := os.Lstat(path); linkErr == nil && !link.Mode().IsRegular() {
		err = os.WriteFile(path, content, 0o644) // a link, pipe or device must stay what it is
	} else {
		err = renameio.WriteFile(path, content, 0o644)
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err // its path may be that of the temporary file
	}
	if err != nil {
		return fmt.Errorf("%s: %w: choose a place that this user may write", name, err)
	}
	return nil
}

// readHex parses an argument in hex, for which "-" stands for stdin.
func readHex(digits string) ([]byte, error) {
	if digits == "-" {
		text, err := textfile.Read("-", msdtext.MaxText)
		if err != nil {
			return nil, err
		}
		digits = string(text)
	}
	return msdtext.ParseHex(digits)
}
