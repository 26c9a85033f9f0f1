package ims

import (
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
)

type usage struct {
	goroutines, descriptors int
	heap                    int64
}

func measure(t *testing.T, r *rig) usage {
	t.Helper()
	eventually(t, "no call is left", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return len(r.calls) == 0
	})
	descriptors, err := os.ReadDir("/proc/self/fd")
	if err != nil {
		t.Fatal(err)
	}
	var mem runtime.MemStats
	runtime.GC()
	runtime.GC() // for what a sync.Pool held
	runtime.ReadMemStats(&mem)
	return usage{runtime.NumGoroutine(), len(descriptors), int64(mem.HeapAlloc)}
}

// It is not parallel, as it counts what the whole process holds.
func TestAThousandCallsLeaveNothingBehind(t *testing.T) {
	for _, transport := range []string{"udp", "tcp"} {
		r, p := start(t, over(transport))
		audio := p.sdp()
		calls := func(n int) usage {
			for i := range n {
				a := r.dial()
				invite := p.expect("INVITE")
				if i%4 == 0 {
					invite.respond(486)
					p.expect("ACK")
					a.expectEvent(ecall.Failed)
					continue
				}
				invite.respond(200, audio)
				p.expect("ACK")
				a.expectEvent(ecall.Answered)
				if i%4 == 1 {
					a.HangUp()
					p.expect("BYE").respond(200)
				} else {
					a.clear(invite.leg())
				}
			}
			p.known = map[string]bool{}
			return measure(t, r)
		}
		before := calls(300) // fills the bounded tables
		after := calls(1000)
		t.Logf("%s: from %+v to %+v", transport, before, after)
		if after.goroutines > before.goroutines+8 || after.descriptors > before.descriptors || after.heap > before.heap+256<<10 {
			t.Errorf("%s: grew from %+v to %+v", transport, before, after)
		}
	}
}

// BenchmarkDialToInvite is the first call of a new agent with no card, until the
// INVITE has been read at the far end.
func BenchmarkDialToInvite(b *testing.B) {
	p := newPeer(b)
	var total time.Duration
	for b.Loop() {
		r := newRig(b, p.addr)
		began := time.Now()
		a := r.dial()
		invite := p.expect("INVITE")
		total += time.Since(began)
		invite.respond(486)
		p.expect("ACK")
		a.expectEvent(ecall.Failed)
		r.stop()
		invite.conn.Close()
	}
	b.ReportMetric(float64(total.Microseconds())/float64(b.N), "µs/invite")
}
