// Speed measures a real ivsd process beside baresip, against the bench's module
// and PSAP, and judges the figures. make bench runs it, and docs/performance.md
// gives the method.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/isolate"
)

// patience bounds the wait for anything that should happen at once.
const patience = 30 * time.Second

func main() {
	cli.Main(&cobra.Command{
		Use:     "speed IVSD IVSD-ARM64",
		Short:   "Measure ivsd's speed and size beside baresip",
		Long:    "Takes ivsd for this machine and for arm64, both stripped. It fails if a target is missed.",
		Example: "  speed build/bench/amd64/ivsd build/bench/arm64/ivsd",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := isolate.Enter(); err != nil {
				return fmt.Errorf("%w; baresip listens on every interface and needs one: run as root, or allow user namespaces", err)
			}
			return run(cmd.Context(), cmd.OutOrStdout(), args[0], args[1])
		},
	})
}

func run(ctx context.Context, out io.Writer, daemon, arm64 string) error {
	dir, err := os.MkdirTemp("", "ivsd-speed-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	machine := describeMachine()

	var (
		rows []row
		idle idleCost
	)
	// The idle daemon needs a minute and disturbs nothing, so it runs beside the rest.
	both, ctx := errgroup.WithContext(ctx)
	both.Go(func() (err error) { idle, err = measureIdle(ctx, daemon, dir); return err })
	both.Go(func() (err error) { rows, err = compare(ctx, daemon, dir); return err })
	if err := both.Wait(); err != nil {
		return err
	}
	rows = append(rows,
		under("Idle with GNSS at 1 Hz: CPU", idle.load, 0.1),
		none("Idle: writes to storage", idle.writes),
		programSize(arm64))

	fmt.Fprintf(out, "\n%s\n\n", machine)
	printTable(out, rows)
	if missed := slices.DeleteFunc(rows, func(r row) bool { return !r.missed() }); len(missed) > 0 {
		return fmt.Errorf("targets missed: %d; see docs/performance.md, and make sure that the machine is otherwise quiet", len(missed))
	}
	return nil
}

// compare measures all that has to do with calls.
func compare(ctx context.Context, daemon, dir string) ([]row, error) {
	ours := ivsd(daemon)
	theirs, err := baresip(dir)
	if err != nil {
		return nil, err
	}
	var (
		phone              = &series{caller: theirs, course: imsOnly}
		ims, cs            = &series{caller: ours, course: imsFirst}, &series{caller: ours, course: csFirst}
		busyIMS, busyCS    = &series{caller: ours, course: imsFirst}, &series{caller: ours, course: csFirst}
		ourCall, theirCall callCost
	)
	for _, step := range []struct {
		what string
		do   func() error
	}{
		{"dialling", func() error { return takeTurns(ctx, quietRounds, phone, ims, cs) }},
		{"a call by ivsd", func() (err error) { ourCall, err = measureCall(ctx, ours); return err }},
		{"a call by baresip", func() (err error) { theirCall, err = measureCall(ctx, theirs); return err }},
		{"dialling with every core busy", func() error {
			return whileBusy(func() error { return takeTurns(ctx, busyRounds, busyIMS, busyCS) })
		}},
	} {
		fmt.Fprintln(os.Stderr, "measuring", step.what)
		if err := step.do(); err != nil {
			return nil, fmt.Errorf("%s: %w", step.what, err)
		}
	}

	const ms = millis(time.Millisecond)
	start := under("Start to ready, median", ims.startUp.median(), 100*ms)
	start.baresip = phone.startUp.median().String()
	return []row{
		beside("Trigger to INVITE, median", ims.firstDial.median(), phone.firstDial.median(), 10),
		under("Trigger to CS dial, median", cs.firstDial.median(), 5*ms),
		under("IMS refusal to CS dial, median", ims.nextDial.median(), 5*ms),
		under("CS refusal to INVITE, median", cs.nextDial.median(), 5*ms),
		under("Trigger to CS dial, busy, p99", busyCS.firstDial.percentile(99), 50*ms),
		under("IMS refusal to CS dial, busy, p99", busyIMS.nextDial.percentile(99), 50*ms),
		under("CS refusal to INVITE, busy, p99", busyCS.nextDial.percentile(99), 50*ms),
		start,
		beside("AMR call: CPU", ourCall.load, theirCall.load, 1),
		beside("AMR call: resident memory", ourCall.end.resident, theirCall.end.resident, 2),
		// The kernel may take pages back during the call, which would flatter.
		beside("AMR call: its peak since the start", ourCall.end.peak, theirCall.end.peak, 2),
		compared("AMR call: its anonymous part", ourCall.end.anonymous, theirCall.end.anonymous),
	}, nil
}

func programSize(path string) row {
	const what = "Stripped arm64 ivsd"
	program, err := os.Stat(path)
	if err != nil {
		return row{what: what, verdict: "NOT BUILT: see the compiler's message above"}
	}
	return under(what, size(program.Size()), 12*megabyte)
}

func describeMachine() string {
	processor, err := procField("/proc/cpuinfo", "model name")
	if err != nil {
		processor = runtime.GOARCH // ARM kernels give no name
	}
	kernel, _ := os.ReadFile("/proc/sys/kernel/osrelease") // empty will do
	load, _ := os.ReadFile("/proc/loadavg")
	var release, average string
	_, _ = fmt.Sscan(string(kernel)+string(load), &release, &average)
	return fmt.Sprintf("%s, %d cores, Linux %s, %s; load average %s at the start", processor, runtime.NumCPU(), release, runtime.Version(), average)
}
