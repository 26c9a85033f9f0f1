package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/scenario"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/cli"
)

func demoCommand() *cobra.Command {
	var daemon daemonFlag
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch two eCalls, one over IMS and one over CS",
		Long: `Watch a real ivsd make two eCalls, as they happen: a crash that is answered over
IMS, and a button press whose INVITE is refused and which gets through on CS.`,
		Example: "  ivslab demo",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			path, err := daemon.find()
			if err != nil {
				return err
			}
			return demo(cmd.Context(), cmd.OutOrStdout(), path)
		},
	}
	daemon.addTo(cmd)
	return cmd
}

func demo(ctx context.Context, out io.Writer, daemon string) error {
	stories, err := scenario.Find("crash-ims", "button-cs")
	if err != nil {
		return err
	}
	style := cli.StyleFor(out)
	fmt.Fprintln(out, style.Dim("ivsd is the real daemon. The car, the module and the emergency centre (PSAP) are simulated."))
	for i, s := range stories {
		fmt.Fprintf(out, "\n%s\n\n", style.Bold(fmt.Sprintf("%d. %s", i+1, s.Title)))
		result := s.Run(ctx, scenario.Options{Daemon: daemon, Watch: storyteller(out)})
		if ctx.Err() != nil {
			return errInterrupted
		}
		if !result.Passed() {
			printLines(out, style.Red, result.Failures)
			return fmt.Errorf("the story went wrong: for all of it, run %s run -vv %s", program("ivslab"), s.Name)
		}
		fmt.Fprintf(out, "\n  %s\n", style.Bold("The MSD as the PSAP decoded it"))
		printMSD(out, "    ", result.MSDs[len(result.MSDs)-1])
		fmt.Fprintln(out, "  "+style.Green("✓ Equal to what the car knew."))
	}
	fmt.Fprintf(out, "\nThere are %d such stories: see %s list, and play one with %[2]s run -v NAME.\n", len(scenario.Names()), program("ivslab"))
	fmt.Fprintf(out, "To work the car and the operator's desk yourself, in a browser: %s up --web\n", program("ivslab"))
	return nil
}

// storyteller prints events from the crash or the button on, which is its time zero,
// until the daemon waits for a call-back.
func storyteller(out io.Writer) func(timeline.Event) {
	printer := timeline.NewPrinter(out, false)
	telling := false
	return func(e timeline.Event) {
		if e.Layer == timeline.Vehicle && slices.Contains([]string{"crash", "button"}, e.Name) && printer.Zero == 0 {
			printer.Zero, telling = e.At, true
		}
		if telling && !strings.HasPrefix(e.Name, "tones") { // the in-band events say the same
			printer.Print(e)
		}
		if e.Layer == timeline.Daemon && e.Name == "state" && strings.Contains(e.Text, string(ecall.Callback)) {
			telling = false
		}
	}
}
