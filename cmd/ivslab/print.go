package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/msdtext"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/msd"
)

func printLines(out io.Writer, paint func(string) string, lines []string) {
	for _, line := range lines {
		fmt.Fprintln(out, "  "+paint(textfile.Escape(line)))
	}
}

func printMSD(out io.Writer, indent string, m msd.Message) {
	for line := range strings.Lines(msdtext.Format(m)) {
		fmt.Fprintln(out, indent+textfile.Escape(strings.TrimSuffix(line, "\n")))
	}
}

// complain tells of an error that does not end the command.
func complain(stderr io.Writer, err error) {
	fmt.Fprintln(stderr, cli.StyleFor(stderr).Red("ivslab:"), textfile.Escape(err.Error()))
}
