package campaign

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/channel"
	"github.com/ivsd/ivsd/internal/codec"
)

// fastest keeps the least processor time that each of a series of frames has taken,
// which leaves out what other processes cost.
type fastest []time.Duration

func (f fastest) measure(i int, work func()) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	start := threadTime()
	work()
	if took := threadTime() - start; f[i] == 0 || took < f[i] {
		f[i] = took
	}
}

func threadTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now) // Linux always has this clock
	return time.Duration(now.Nano())
}

func (f fastest) meanMicroseconds() float64 {
	var sum time.Duration
	for _, took := range f {
		sum += took
	}
	return float64(sum) / float64(time.Microsecond) / float64(len(f))
}

// BenchmarkIVSListening gives both the IVS and an AMR 12.2 encoder the same speech.
func BenchmarkIVSListening(b *testing.B) {
	const frames = 500
	speech := make([]float64, frames*inband.FrameSamples)
	synthesizer{rand.New(rand.NewPCG(1, 1))}.speech(speech)
	pcm, scale := make([]int16, len(speech)), 20000/slices.Max(speech)
	for i, v := range speech {
		pcm[i] = channel.Clip(v*scale + float64(i%7))
	}
	ivs, encoder := inband.NewIVS(inband.LabTables()), codec.NewEncoder(codec.AMR, false)
	defer encoder.Close()
	listening, encoding := make(fastest, frames), make(fastest, frames)
	var out inband.Frame
	coded := make([]byte, 0, codec.MaxFrame)
	b.ReportAllocs()
	for b.Loop() {
		for i := range frames {
			frame := (*inband.Frame)(pcm[i*inband.FrameSamples:])
			listening.measure(i, func() { ivs.Process(&out, frame) })
			encoding.measure(i, func() { encoder.Encode(coded, frame[:], codec.AMR.TopMode()) })
		}
	}
	ratio := listening.meanMicroseconds() / encoding.meanMicroseconds()
	b.ReportMetric(listening.meanMicroseconds(), "µs/frame")
	b.ReportMetric(encoding.meanMicroseconds(), "µs/AMR-frame")
	b.ReportMetric(ratio, "of-AMR")
	if ratio > 0.25 {
		b.Errorf("listening costs %.2f of an AMR 12.2 encode, and the target is 0.25", ratio)
	}
}

// BenchmarkPSAPWorstFrame makes the turbo decoder fail up to the eighth redundancy
// version, where it has the most to do: the signal is spliced from many MSDs.
func BenchmarkPSAPWorstFrame(b *testing.B) {
	for _, mode := range []inband.Mode{inband.Fast, inband.Robust} {
		b.Run(mode.String(), func(b *testing.B) {
			signal := undecodable(b, mode)
			times := make(fastest, len(signal)/inband.FrameSamples)
			var out inband.Frame
			for b.Loop() {
				psap := inband.NewPSAP(inband.LabTables())
				psap.Request()
				var last inband.EventKind
				for i := range times {
					times.measure(i, func() {
						for _, e := range psap.Process(&out, (*inband.Frame)(signal[i*inband.FrameSamples:])) {
							last = e.Kind
						}
					})
				}
				if last != inband.Exhausted {
					b.Fatalf("the reception ended with %q", last)
				}
			}
			worst := slices.Max(times)
			b.ReportMetric(float64(worst)/float64(time.Millisecond), "ms/worst-frame")
			b.ReportMetric(times.meanMicroseconds(), "µs/frame")
			if worst > frameTime/2 {
				b.Errorf("the worst frame takes %v, which is not well inside %v", worst, frameTime)
			}
		})
	}
}

func undecodable(tb testing.TB, mode inband.Mode) (signal []int16) {
	const pieces = 64
	random := rand.NewChaCha8([32]byte{})
	for piece := range pieces {
		msd := make([]byte, inband.MSDBytes)
		_, _ = random.Read(msd)
		other, err := inband.Uplink(inband.LabTables(), msd, mode, 8)
		if err != nil {
			tb.Fatal(err)
		}
		signal = append(signal, other[len(signal):len(other)*(piece+1)/pieces]...)
	}
	return append(signal, make([]int16, 4*inband.FrameSamples)...)
}
