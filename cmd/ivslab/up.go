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
	"golang.org/x/sync/errgroup"

	"github.com/ivsd/ivsd/internal/bench/console"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/scenario"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/msd"
)

type upFlags struct {
	dir      string
	like     string
	verbose  bool
	web      webFlags
	daemon   daemonFlag
	cabin    soundFlag
	operator operatorFlag
}

func upCommand() *cobra.Command {
	var flags upFlags
	cmd := &cobra.Command{
		Use:   "up [--dir D] [--web]",
		Short: "Start the bench to work by hand, in a browser or in the terminal",
		Long: `Start the simulated car, module and PSAP, and show what happens until Ctrl-C.

--web serves a console for a browser, and by itself also starts ivsd.
--dir D writes D/ivsd.toml for an ivsd that you start yourself, unless --ivsd
names one to start. Each line on stdin is an action:

` + verbTable(),
		Example: `  ivslab up --web
  ivslab up --web --operator alsa:default
  ivslab up --dir lab
  ivsd --config lab/ivsd.toml                             # in a second terminal
  ivsctl --socket lab/control.sock trigger manual --wait  # in a third, until you type hang-up`,
		Args: cobra.NoArgs,
		RunE: flags.run,
	}
	cmd.Flags().StringVar(&flags.dir, "dir", "", "the directory `D` for the configuration, the ports and ivsd's state")
	cmd.Flags().StringVar(&flags.like, "like", "", "set the bench up as this `SCENARIO` does, without playing its steps")
	cmd.Flags().BoolVarP(&flags.verbose, "verbose", "v", false, "show AT commands and routine messages too")
	cmd.Flags().Var(&flags.cabin, "cabin", "sit in the car, on this `DEVICE`, such as alsa:default")
	flags.operator.addTo(cmd)
	flags.web.addTo(cmd)
	flags.daemon.addTo(cmd)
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

func (f *upFlags) config() (cfg rig.Config, err error) {
	if f.dir == "" && !f.web.on {
		return cfg, cli.Usagef("--dir is missing: name a directory for ivsd.toml, or give --web")
	}
	if f.like != "" {
		like, err := scenario.Find(f.like)
		if err != nil {
			return cfg, err
		}
		if len(like) != 1 {
			return cfg, cli.Usagef("--like matches %d scenarios: name one", len(like))
		}
		cfg = like[0].Rig()
	}
	cfg.Dir, cfg.Cabin = f.dir, f.cabin.String()
	if f.dir == "" || f.daemon != "" {
		cfg.Daemon, err = f.daemon.find()
	}
	return cfg, err
}

func (f *upFlags) run(cmd *cobra.Command, _ []string) error {
	listener, err := f.web.open(cmd)
	if err != nil {
		return err
	} else if listener != nil {
		defer listener.Close()
	}
	cfg, err := f.config()
	if err != nil {
		return err
	}
	ctx, stderr := cmd.Context(), cmd.ErrOrStderr()
	if err := ctx.Err(); err != nil { // from here on a signal leaves time to tidy up
		return err
	}
	defer f.operator.seat(&cfg.PSAP.Desk, stderr)()
	r, err := rig.Start(cfg)
	if err != nil {
		return err
	}
	if err := meetDaemon(ctx, r, stderr); err != nil {
		return errors.Join(err, r.Close())
	}
	parts, ctx := errgroup.WithContext(ctx)
	if listener != nil {
		fmt.Fprintf(stderr, "\nThe console is at %s\n\n", cli.StyleFor(stderr).Bold(fmt.Sprintf("http://%s/", listener.Addr())))
		parts.Go(func() error { return console.Serve(ctx, listener, r) })
	}
	go obey(ctx, r, cmd.InOrStdin(), stderr)
	f.narrate(ctx, r, cmd.OutOrStdout())
	err = parts.Wait()
	if r.PID() != 0 {
		err = errors.Join(err, r.Stop())
	}
	return errors.Join(err, r.Close())
}

// meetDaemon starts ivsd, or tells the user how to.
func meetDaemon(ctx context.Context, r *rig.Rig, stderr io.Writer) error {
	if r.RunsDaemon() {
		if err := r.StartDaemon(ctx); err != nil {
			return err
		}
		fmt.Fprintln(stderr, "The bench is up, and ivsd is running. Watch it with")
	} else {
		r.Watch()
		fmt.Fprintf(stderr, "The bench is up. Start the daemon and watch it with\n  %s --config %s\n", program("ivsd"), r.ConfigFile())
	}
	fmt.Fprintf(stderr, "  %s --socket %s watch\nThen type crash, button, hang-up or help here. Ctrl-C ends the bench.\n", program("ivsctl"), r.Socket())
	return nil
}

func (f *upFlags) narrate(ctx context.Context, r *rig.Rig, out io.Writer) {
	printer := timeline.NewPrinter(out, f.verbose)
	for e := range r.Timeline.FollowInOrder(ctx) {
		printer.Print(e)
		if m, err := msd.Decode(e.MSD); err == nil {
			printMSD(out, "  ", m)
		}
	}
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
			if err := r.Obey(ctx, line); err != nil && !errors.Is(err, context.Canceled) {
				complain(stderr, err)
			}
		}
	}
}
