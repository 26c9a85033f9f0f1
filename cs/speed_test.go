package cs

import (
	"slices"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/attest"
)

// BenchmarkDial times the way from Dial to the module's hearing ATD, in memory.
func BenchmarkDial(b *testing.B) {
	sim := plain(b)
	heard, over := make(chan time.Time, 1), make(chan struct{})
	sim.Run("ATD", func(string) string { heard <- time.Now(); return attest.Lines("BUSY") })
	r := newRig(b, sim.Open, "3gpp", false)
	r.run()
	var times []time.Duration
	for b.Loop() {
		began := time.Now()
		r.Dial(crash, func(ecall.Report) { over <- struct{}{} })
		times = append(times, (<-heard).Sub(began))
		<-over
	}
	slices.Sort(times)
	b.ReportMetric(float64(times[len(times)/2].Microseconds()), "µs-median")
	b.ReportMetric(float64(times[len(times)*99/100].Microseconds()), "µs-p99")
}
