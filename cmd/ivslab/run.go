package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/bench/report"
	"github.com/ivsd/ivsd/internal/bench/scenario"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/textfile"
)

type runFlags struct {
	daemon    daemonFlag
	jobs      int
	verbose   int
	reportDir string
}

func runCommand() *cobra.Command {
	var flags runFlags
	cmd := &cobra.Command{
		Use:   "run [NAME|FILE]...",
		Short: "Play scenarios against a real ivsd and judge them",
		Long: `Play scenarios, each against an ivsd process of its own, and judge them.
With no argument, play all the built-in ones. A scenario that fails shows its timeline.`,
		Example: `  ivslab run
  ivslab run 'redial-*' mine.toml
  ivslab run -vv crash-ims
  ivslab run --report out crash-ims button-cs`,
		ValidArgsFunction: scenarioNames,
		RunE:              flags.run,
	}
	flags.daemon.addTo(cmd)
	cmd.Flags().IntVarP(&flags.jobs, "jobs", "j", scenario.DefaultJobs(), "play `N` scenarios at a time")
	cmd.Flags().CountVarP(&flags.verbose, "verbose", "v", "show every timeline; twice, with AT commands, event names and ivsd's log")
	cmd.Flags().StringVar(&flags.reportDir, "report", "", "write report.html, junit.xml, and each scenario's pcap and WAV into `DIR`")
	return cmd
}

func (f *runFlags) run(cmd *cobra.Command, args []string) error {
	if f.jobs < 1 {
		return cli.Usagef("--jobs must be 1 or more")
	}
	all, err := scenario.Find(args...)
	if err != nil {
		return err
	}
	daemon, err := f.daemon.find()
	if err != nil {
		return err
	}
	var files *report.Report
	if f.reportDir != "" {
		if files, err = report.New(f.reportDir, len(all)); err != nil {
			return err
		}
	}
	out, began, width := cmd.OutOrStdout(), time.Now(), 0
	for _, s := range all {
		width = max(width, len(s.Name))
	}
	bar := progressbar.NewOptions(len(all), progressbar.OptionSetWriter(cmd.ErrOrStderr()), progressbar.OptionShowCount(),
		progressbar.OptionSetVisibility(cli.IsTerminal(cmd.ErrOrStderr())), progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionSetPredictTime(false), progressbar.OptionClearOnFinish())
	options := func(s *scenario.Scenario) scenario.Options {
		if files == nil {
			return scenario.Options{Daemon: daemon}
		}
		return scenario.Options{Daemon: daemon, Tap: files.Tap(slices.Index(all, s))}
	}
	results := scenario.RunAll(cmd.Context(), all, f.jobs, options, func(r scenario.Result) {
		if cmd.Context().Err() == nil {
			_ = bar.Clear() // a terminal that fails shows nothing anyway
			f.print(out, r, width)
			_ = bar.Add(1)
		}
	})
	_ = bar.Clear()
	if files != nil { // also of an interrupted run, or an older report would pass for its own
		if err := files.Write(results); err != nil {
			return fmt.Errorf("the report is not complete: %w", err)
		}
		defer fmt.Fprintln(cmd.ErrOrStderr(), "The report is", files.Page())
	}
	if cmd.Context().Err() != nil {
		return errInterrupted
	}
	return summarise(out, results, time.Since(began))
}

func (f *runFlags) print(out io.Writer, r scenario.Result, width int) {
	style := cli.StyleFor(out)
	verdict := style.Green("ok  ")
	if !r.Passed() {
		verdict = style.Red("FAIL")
	} else if r.Skipped != "" {
		verdict, r.Title = style.Yellow("skip"), r.Skipped
	}
	fmt.Fprintf(out, "%s %-*s %s  %s\n", verdict, width, textfile.Escape(r.Name), style.Dim(fmt.Sprintf("%5.1f s", r.Took.Seconds())), textfile.Escape(r.Title))
	if f.verbose == 0 && r.Passed() {
		return
	}
	printer := timeline.NewPrinter(out, f.verbose > 1)
	for _, e := range r.Events {
		printer.Print(e)
	}
	if f.verbose > 1 {
		printLines(out, style.Dim, strings.Split(strings.TrimSpace(r.Log), "\n"))
	}
	printLines(out, style.Red, r.Failures)
	fmt.Fprintln(out)
}

func summarise(out io.Writer, results []scenario.Result, took time.Duration) error {
	var failed []string
	passed := 0
	for _, r := range results {
		if !r.Passed() {
			failed = append(failed, textfile.Escape(r.Name))
		} else if r.Skipped == "" {
			passed++
		}
	}
	style := cli.StyleFor(out)
	fmt.Fprintln(out, style.Bold(fmt.Sprintf("%d of %d passed in %.0f s", passed, len(results), took.Seconds())))
	if failed == nil {
		return nil
	}
	fmt.Fprintln(out, "For the whole story:", program("ivslab"), "run -vv", strings.Join(failed, " "))
	return cli.ErrReported
}
