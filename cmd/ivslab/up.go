package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os/signal"
	"strings"
	"syscall"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/scenario"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/msdtext"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/msd"
)

func init() { commands = append(commands, upCommand) }

type upFlags struct {
	dir     string
	like    string
	verbose bool
}

func upCommand() *cobra.Command {
	var flags upFlags
	cmd := &cobra.Command{
		Use:   "up --dir D",
		Short: "Start only the bench, and write D/ivsd.toml for it",
		Long: `Start the simulated car, module and PSAP, write D/ivsd.toml for an ivsd that you
start yourself, and show what happens until Ctrl-C. Each line on stdin is an action:

` + verbTable(),
		Example: `  ivslab up --dir lab
  ivsd --config lab/ivsd.toml                             # in a second terminal
  ivsctl --socket lab/control.sock trigger manual --wait  # in a third`,
		Args: cobra.NoArgs,
		RunE: flags.run,
	}
	cmd.Flags().StringVar(&flags.dir, "dir", "", "the directory `D` for the configuration, the ports and ivsd's state")
	cmd.Flags().StringVar(&flags.like, "like", "", "set the bench up as this `SCENARIO` does, without playing its steps")
	cmd.Flags().BoolVarP(&flags.verbose, "verbose", "v", false, "show AT commands and routine messages too")
	return cmd
}

func verbTable() string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, v := range rig.Verbs {
		argument := v.Argument
		if strings.Count(argument, "|") > 2 {
			argument, v.Meaning = "WHAT", v.Meaning+": "+strings.ReplaceAll(argument, "|", ", ")
		}
		fmt.Fprintf(w, "  %s %s\t%s\n", v.Name, argument, v.Meaning)
	}
	_ = w.Flush() // into memory
	return text.String()
}

func (f *upFlags) run(cmd *cobra.Command, _ []string) error {
	if f.dir == "" {
		return cli.Usagef("--dir is missing: name a directory for ivsd.toml")
	}
	var cfg rig.Config
	if f.like != "" {
		like, err := scenario.Find(f.like)
		if err != nil {
			return err
		}
		if len(like) != 1 {
			return cli.Usagef("--like matches %d scenarios: name one", len(like))
		}
		cfg = like[0].Rig()
	}
	ctx, stderr := cmd.Context(), cmd.ErrOrStderr()
	if err := ctx.Err(); err != nil { // from here on a signal leaves time to tidy up
		return err
	}
	cfg.Dir = f.dir
	r, err := rig.Start(cfg)
	if err != nil {
		return err
	}
	r.Watch()
	fmt.Fprintf(stderr, `The bench is up. Start the daemon and watch it with
  ivsd --config %s
  ivsctl --socket %s watch
Then type crash, button or help here. Ctrl-C ends the bench.
`, r.ConfigFile(), r.Socket())
	go obey(ctx, r, cmd.InOrStdin(), stderr)
	printer := timeline.NewPrinter(cmd.OutOrStdout(), f.verbose)
	for e := range r.Timeline.Follow(ctx) {
		printer.Print(e)
		if m, err := msd.Decode(e.MSD); err == nil {
			printLines(cmd.OutOrStdout(), cli.Style{}.Dim, strings.Split(strings.TrimSpace(msdtext.Format(m)), "\n"))
		}
	}
	return r.Close()
}

// obey carries out the actions on stdin. The bench outlives its end.
func obey(ctx context.Context, r *rig.Rig, stdin io.Reader, stderr io.Writer) {
	// A job in the background must not be stopped for reading the terminal.
	signal.Ignore(syscall.SIGTTIN)
	for lines := bufio.NewScanner(stdin); lines.Scan(); {
		line := strings.TrimSpace(lines.Text())
		if line == "help" {
			fmt.Fprint(stderr, verbTable())
		} else if line != "" {
			if err := act(ctx, r, line); err != nil && !errors.Is(err, context.Canceled) {
				fmt.Fprintln(stderr, cli.StyleFor(stderr).Red("ivslab:"), textfile.Escape(err.Error()))
			}
		}
	}
}

func act(ctx context.Context, r *rig.Rig, line string) error {
	var action rig.Action
	if err := action.UnmarshalText([]byte(line)); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, module.RingTime+action.Takes())
	defer cancel()
	return r.Do(ctx, action)
}
