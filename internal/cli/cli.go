// Package cli makes the project's commands behave alike.
package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/build"
	"github.com/ivsd/ivsd/internal/textfile"
)

// The exit codes.
const (
	success    = 0
	failure    = 1
	wrongUsage = 2
)

// ErrReported is the failure of a command that has already said what went wrong.
var ErrReported = errors.New("failed")

type usageError struct{ error }

// Usagef returns an error that makes the program exit with 2.
func Usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// Main runs the program and exits.
func Main(root *cobra.Command) { os.Exit(run(root, os.Args[1:])) }

// run is replaced in the build that writes the manual.
var run = Run

// Run executes the command that args name, prints its error, and returns the
// exit code.
func Run(root *cobra.Command, args []string) int {
	// No template of our own here: text/template would keep every method of every
	// type in the binary.
	root.Version = build.Version()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetArgs(append([]string{}, args...)) // cobra takes nil to mean os.Args
	addCompletion(root)
	began := false
	prepare(root, &began)

	cmd, err := root.ExecuteContextC(context.Background())
	if err == nil {
		return success
	}
	stderr := root.ErrOrStderr()
	if !errors.Is(err, ErrReported) {
		for line := range strings.SplitSeq(err.Error(), "\n") {
			fmt.Fprintln(stderr, StyleFor(stderr).Red(root.Name()+":"), textfile.Escape(line))
		}
	}
	if _, usage := errors.AsType[usageError](err); began && !usage {
		return failure
	}
	fmt.Fprintf(stderr, "Usage: %s\nRun '%s --help' for examples.\n", cmd.UseLine(), cmd.CommandPath())
	return wrongUsage
}

// prepare makes each command note that it began. Any error before that is about
// flags or arguments.
func prepare(cmd *cobra.Command, began *bool) {
	if body := cmd.RunE; body != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*began = true
			cmd.SetContext(&interruptible{Context: cmd.Context()})
			return body(cmd, args)
		}
	} else if cmd.Run == nil {
		cmd.Args, cmd.RunE = cobra.ArbitraryArgs, missingCommand
	}
	for _, sub := range cmd.Commands() {
		prepare(sub, began)
	}
}

// missingCommand runs in place of a group, for which cobra would exit with 0.
func missingCommand(group *cobra.Command, args []string) error {
	var names []string
	for _, sub := range group.Commands() {
		if sub.IsAvailableCommand() {
			names = append(names, sub.Name())
		}
	}
	if len(args) == 0 {
		return Usagef("a command is missing: use %s", textfile.Alternatives(names))
	}
	if near := textfile.Suggest(args[0], names); near != "" {
		return Usagef("unknown command %q: did you mean %q?", args[0], near)
	}
	return Usagef("unknown command %q: use %s", args[0], textfile.Alternatives(names))
}

// addCompletion adds cobra's completion commands now, to give them examples.
func addCompletion(root *cobra.Command) {
	if !root.HasSubCommands() {
		root.CompletionOptions.DisableDefaultCmd = true
		return
	}
	root.InitDefaultCompletionCmd()
	if group, _, err := root.Find([]string{"completion"}); err == nil && group != root {
		group.Example = fmt.Sprintf("  source <(%s bash)", group.CommandPath())
		for _, shell := range group.Commands() {
			shell.Example = fmt.Sprintf("  %s > %s.%s", shell.CommandPath(), root.Name(), shell.Name())
		}
	}
}

// PrintJSON writes v as one indented JSON document.
func PrintJSON(w io.Writer, v any) error {
	enc := json.NewEncoder(w)
	enc.SetIndent("", "  ")
	enc.SetEscapeHTML(false)
	return enc.Encode(v)
}
