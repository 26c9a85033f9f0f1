package e2e

import (
	"context"
	"syscall"
	"testing"
	"time"

	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

func TestTheOperatorDecidesWhatBecomesOfCSCalls(t *testing.T) {
	t.Parallel()
	passes(t, `steps = [
		{ do = "cs-calls refuse" }, { do = "crash" }, { expect = "radio released: cause 17" },
		{ do = "cs-calls ignore" }, { expect = "radio alerting" }, { no = "radio released", for = "1s" }, { no = "radio answered", for = "1s" },
		{ do = "request-msd", refused = true },
		{ do = "cs-calls drop" }, { do = "release 19" }, { expect = "radio answered" },
		{ do = "cs-calls answer" }, { expect = "radio released: cause 41" }, { expect = "radio answered" }, { no = "radio released", for = "2s" },
		{ status = { attempts = ["cs failed", "cs failed", "cs connected", "cs connected"] } }]
		module.coverage = "cs"
		ivsd.ecall.redial_pauses = ["1s", "1s", "1s"]`)
}

func TestTheOperatorCannotClearDownACallThatIsOver(t *testing.T) {
	t.Parallel()
	for _, coverage := range []string{"cs", "full"} {
		passes(t, `steps = [
			{ do = "clear-down", refused = true }, { do = "crash" }, { hear = "speech" }, { do = "hang-up" },
			{ do = "clear-down", refused = true }, { do = "request-msd", refused = true }]
			module.coverage = "`+coverage+`"`)
	}
}

func TestTheRecordingIsOfTheLastCallThatWasAnswered(t *testing.T) {
	t.Parallel()
	result := passes(t, `steps = [
		{ do = "crash" }, { expect = "inband push" }, { do = "cs-calls refuse" }, { do = "release 41" }, { expect = "sip ACK" }]
		psap.answer = { status = 486 }`)
	if len(result.Tones) == 0 {
		t.Error("a refused INVITE has cost the CS call's recording")
	}
}

func TestADaemonThatHasDiedCanBeStartedAgain(t *testing.T) {
	t.Parallel()
	r := rigtest.Start(t, rig.Config{})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := syscall.Kill(r.PID(), syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	if _, err := r.Timeline.Wait(ctx, timeline.Named(timeline.Daemon, timeline.Problem)); err != nil {
		t.Fatal(err)
	}
	if err := r.Obey(ctx, "start"); err != nil {
		t.Error(err)
	}
}
