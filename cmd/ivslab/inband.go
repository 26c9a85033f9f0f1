package main

import (
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/campaign"
	"github.com/ivsd/ivsd/internal/bench/channel"
	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/inband/tablefile"
	"github.com/ivsd/ivsd/internal/textfile"
)

// The campaign that the targets speak of.
const (
	fullRuns   = 100
	fullSounds = 10 * time.Hour
)

type inbandCampaign struct {
	campaign.Plan
	tables string
	codecs []string
	quick  bool
}

func inbandCommand() *cobra.Command {
	var c inbandCampaign
	command := &cobra.Command{
		Use:   "inband",
		Short: "Measure the in-band modem through real speech codecs",
		Long: `Measure the in-band modem: both sides in closed loop through G.711, GSM-FR, AMR and
AMR-WB, with lost frames, random alignment, both polarities, ±12 dB and a round
trip of 210 ms. Then the IVS's lock at every alignment, and hours of speech, tones
and noise that must raise no event. Both ends are ivsd's own modem.

The same seed gives the same results. The exit code is 1 if a target is missed.
The whole campaign takes about nine minutes of processor time.`,
		Example: `  ivslab inband
  ivslab inband --quick
  ivslab inband --codecs amr-4.75,gsm-fr --erasures 20 --sounds 0 --tables tables.json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return c.run(cmd) },
	}
	var all []string
	for _, codec := range channel.Codecs {
		all = append(all, string(codec))
	}
	flags := command.Flags()
	flags.StringVar(&c.tables, "tables", tablefile.Lab, "lab, or a `FILE` made by \"ivsctl inband import\"")
	flags.Uint64Var(&c.Seed, "seed", 1, "the seed of everything that is random")
	flags.StringSliceVar(&c.codecs, "codecs", all, "the codecs")
	flags.IntSliceVar(&c.Erasures, "erasures", campaign.ErasureRates, "the shares of lost frames, in per cent")
	flags.IntVar(&c.Runs, "runs", fullRuns, "calls for each codec and share of lost frames")
	flags.IntVar(&c.Alignments, "alignments", inband.FrameSamples, "trials of the IVS's lock for each codec")
	flags.DurationVar(&c.Sounds, "sounds", fullSounds, "how much speech, tones and noise to listen to")
	flags.BoolVar(&c.Overdriven, "overdriven", false, "make both senders 12 dB too loud, so that they clip before the codec")
	flags.BoolVar(&c.quick, "quick", false, "a sample: 4 runs, 8 alignments and 5 minutes of sounds")
	for _, size := range []string{"runs", "alignments", "sounds"} {
		command.MarkFlagsMutuallyExclusive("quick", size)
	}
	return command
}

func (c *inbandCampaign) complete() (err error) {
	if c.quick {
		c.Runs, c.Alignments, c.Sounds = 4, 8, 5*time.Minute
	}
	const most = 10000
	switch {
	case c.Runs < 1 || c.Runs > most || c.Alignments < 0 || c.Alignments > most:
		return cli.Usagef("--runs takes 1 to %d, and --alignments 0 to %[1]d", most)
	case c.Sounds < 0 || c.Sounds > 100*fullSounds:
		return cli.Usagef("--sounds takes 0 to 1000h")
	case len(c.codecs) == 0 || len(c.Erasures) == 0:
		return cli.Usagef("--codecs and --erasures need at least one value each")
	}
	for _, name := range c.codecs {
		codec, err := textfile.Keyword(name, channel.Codecs...)
		if err != nil {
			return cli.Usagef("--codecs: %v", err)
		}
		c.Codecs = append(c.Codecs, codec)
	}
	for _, rate := range c.Erasures {
		if !slices.Contains(campaign.ErasureRates, rate) {
			return cli.Usagef("--erasures %d has no target: choose from %v", rate, campaign.ErasureRates)
		}
	}
	c.Workers = runtime.GOMAXPROCS(0)
	c.Tables, err = tablefile.Open(c.tables)
	return err
}

func (c *inbandCampaign) run(cmd *cobra.Command) error {
	if err := c.complete(); err != nil {
		return err
	}
	progress, finish := inbandProgress(cmd.ErrOrStderr(), c.Trials())
	report, err := c.Run(cmd.Context(), progress)
	finish()
	if err != nil {
		return fmt.Errorf("the campaign was not finished: %w", err)
	}
	out := cmd.OutOrStdout()
	fmt.Fprintf(out, "Seed %d, %d calls a cell. Both ends are ivsd's own modem.\n", c.Seed, c.Runs)
	if c.Runs < fullRuns || c.Sounds < fullSounds {
		fmt.Fprintf(out, "This is a sample: the targets are for %d calls a cell and %.0f h of sounds.\n", fullRuns, fullSounds.Hours())
	}
	printCells(out, report, c.Erasures)
	if !printVerdicts(out, report) {
		return cli.ErrReported
	}
	return nil
}

// inbandProgress draws a bar on a terminal, and elsewhere prints a line for each tenth.
func inbandProgress(w io.Writer, trials int) (step, finish func()) {
	if cli.IsTerminal(w) {
		bar := progressbar.NewOptions(trials, progressbar.OptionSetWriter(w), progressbar.OptionSetDescription("in-band campaign"),
			progressbar.OptionShowCount(), progressbar.OptionThrottle(200*time.Millisecond), progressbar.OptionClearOnFinish())
		return func() { _ = bar.Add(1) }, func() { _ = bar.Clear() }
	}
	done := 0
	return func() {
		if done++; done*10/trials > (done-1)*10/trials {
			fmt.Fprintf(w, "%d of %d trials\n", done, trials)
		}
	}, func() {}
}

func printCells(w io.Writer, report *campaign.Report, erasures []int) {
	fmt.Fprint(w, "\nMean uplink time, and as a multiple of the ideal-code estimate, by lost frames:\n\n")
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	fmt.Fprint(table, "Codec")
	for _, rate := range erasures {
		fmt.Fprintf(table, "\t%d %%", rate)
	}
	fmt.Fprintln(table, "\tLocks by the third START")
	for _, row := range report.Rows {
		fmt.Fprint(table, row.Codec)
		for _, r := range row.Results {
			fmt.Fprintf(table, "\t%.2f s  %.2f", r.Uplink().Seconds(), r.Ratio())
			if r.Delivered < r.Runs {
				fmt.Fprintf(table, " (%d undelivered)", r.Runs-r.Delivered)
			}
		}
		fmt.Fprintf(table, "\t%d of %d\n", row.Locks, row.LockTrials)
	}
	table.Flush()
}

func printVerdicts(w io.Writer, report *campaign.Report) (allMet bool) {
	style := cli.StyleFor(w)
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "\nWhat\tMeasured\tTarget\t")
	allMet = true
	for _, v := range report.Verdicts() {
		verdict := style.Green("met")
		if v.Target == "" {
			verdict = ""
		} else if !v.Met {
			verdict, allMet = style.Red("MISSED"), false
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", v.What, v.Measured, v.Target, verdict)
	}
	table.Flush()
	for line := range strings.Lines(text.String()) {
		fmt.Fprintln(w, strings.TrimRight(line, " \n"))
	}
	return allMet
}
