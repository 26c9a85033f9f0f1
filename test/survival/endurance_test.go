package survival

import (
	"flag"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/control"
)

var calls = flag.Int("calls", 1000, "how many calls to make in a row")

type footprint struct{ Goroutines, Descriptors, ResidentKiB int }

func (u unit) footprint() footprint {
	metrics := u.get("/metrics")
	read := func(name string) int {
		parts := regexp.MustCompile(`(?m)^` + name + ` (\d+)$`).FindStringSubmatch(metrics)
		if parts == nil {
			u.t.Fatalf("/metrics has no %s", name)
		}
		n, err := strconv.Atoi(parts[1])
		must(u.t, err)
		return n
	}
	return footprint{read("go_goroutines"), read("process_open_fds"), read("process_resident_memory_bytes") >> 10}
}

// block makes n calls: crashes over IMS, which the PSAP ends; then as many test
// calls over CS, which can be ended without the seconds of an in-band transfer.
func (u unit) block(n int) {
	u.do("coverage full")
	u.await("IMS", func(s control.Status) bool { return s.Coverage.ECL == ecall.Yes })
	for range n / 2 {
		u.do("trigger automatic")
		u.awaitPhase("talking")
		if !eventually(func() bool { return u.PSAP.HangUp(u.t.Context()) == nil }) { // once it has had the ACK
			u.t.Fatal("the PSAP has no call to end")
		}
		u.awaitState(ecall.Callback)
	}
	u.do("coverage cs ps voims ems")
	u.await("CS", func(s control.Status) bool { return s.Coverage.ECL == ecall.No })
	for range n / 2 {
		u.do("trigger test")
		u.awaitState(ecall.Connected)
		u.do("cancel")
	}
}

func TestCallsInARowLeaveNothingBehind(t *testing.T) {
	t.Parallel()
	const blocks, warmUp = 10, 2
	u := start(t, rig.Config{Module: module.Setup{Calls: []module.Outcome{{After: 2 * time.Millisecond}}}})
	var before footprint
	for n := range blocks {
		u.block(*calls / blocks)
		t.Logf("after %4d calls: %+v", (n+1)**calls/blocks, u.footprint())
		if n+1 == warmUp {
			before = u.footprint()
		}
	}
	if overCS := len(u.Module.Calls()); overCS != *calls/2 || u.count(timeline.Daemon, "started") != 1 {
		t.Errorf("%d calls went over CS, want half of %d, all from one process", overCS, *calls)
	}
	var after footprint
	flat := eventually(func() bool {
		after = u.footprint()
		return after.Goroutines <= before.Goroutines+5 && after.Descriptors <= before.Descriptors+2
	})
	if !flat || after.ResidentKiB > before.ResidentKiB*5/4 {
		t.Errorf("the daemon grew from %+v to %+v", before, after)
	}
}
