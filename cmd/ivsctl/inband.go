package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/google/renameio/v2"
	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/inband/tablefile"
	"github.com/ivsd/ivsd/internal/textfile"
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
