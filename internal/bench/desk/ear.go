package desk

import (
	"fmt"
	"math"
	"math/bits"
	"math/cmplx"
	"time"

	"github.com/ivsd/ivsd/inband"
)

// A Span is a stretch of time, counted from the answer.
type Span struct{ From, To time.Duration }

// A track is the spans in which one kind of sound was heard.
type track struct {
	spans []Span
	open  bool // the last span may still grow
}

func (t *track) last() *Span { return &t.spans[len(t.spans)-1] }

func (t *track) begin(from, to time.Duration) {
	t.spans, t.open = append(t.spans, Span{from, to}), true
}

// An ear tells the IVS's modem from the cabin. It needs neither the modem's
// tables nor its lock, so it also works for a PSAP without eCall.
type ear struct {
	tones, speech track
	tell          func(name, text string)

	// One bit a frame, the newest lowest.
	pulsed    uint32 // frames that look like the modem
	unclaimed uint32 // loud frames that are in no span of tones
}

const (
	loudPower = 184 * 184 // -45 dBFS

	// Tones begin when so many of the latest frames are pulsed. The preamble has ten.
	tonesNeed, tonesOf = 5, 6
	// syncToneFrames is the tone ahead of the preamble, rounded up.
	syncToneFrames = 4
	// tonesHold bridges the modem's pauses, the sync tone and a few lost frames.
	tonesHold = 12

	// speechNeed loud frames are more than tones take to be recognised.
	speechNeed = tonesOf + syncToneFrames + 3
	speechHold = time.Second
)

// hear takes the frame that begins at now.
func (e *ear) hear(frame *inband.Frame, now time.Duration) {
	end := now + frameTime
	loud, pulsed := classify(frame)
	e.pulsed, e.unclaimed = e.pulsed<<1|bit(pulsed), e.unclaimed<<1|bit(loud)
	switch {
	case e.tones.open && latest(e.pulsed, tonesHold) == 0:
		e.tones.open = false
		e.tell("tones-end", fmt.Sprintf("the modem's tones ended %.2f s after the answer", e.tones.last().To.Seconds()))
	case e.tones.open:
		if e.unclaimed = 0; loud {
			e.tones.last().To = end
		}
	case bits.OnesCount32(latest(e.pulsed, tonesOf)) >= tonesNeed:
		from := end - age(latest(e.unclaimed, tonesOf+syncToneFrames))
		e.tones.begin(from, end)
		if e.unclaimed = 0; e.speech.open {
			e.speech.open, e.speech.last().To = false, min(e.speech.last().To, from)
		}
		e.tell("tones", "the modem's tones")
	case e.speech.open && loud:
		e.speech.last().To = end
	case e.speech.open:
		e.speech.open = end-e.speech.last().To < speechHold
	case bits.OnesCount32(e.unclaimed) >= speechNeed:
		e.speech.begin(end-age(e.unclaimed), end)
		e.tell("speech", fmt.Sprintf("the operator hears the cabin, from %.2f s after the answer", e.speech.last().From.Seconds()))
	}
}

func bit(set bool) uint32 {
	if set {
		return 1
	}
	return 0
}

func latest(history uint32, frames int) uint32 { return history & (1<<frames - 1) }

// age is how long ago the oldest marked frame began.
func age(history uint32) time.Duration { return time.Duration(bits.Len32(history)) * frameTime }

// classify looks for what marks the signal of TS 26.267 even after a speech
// codec: narrow pulses on a rigid grid, of 22 samples in the preamble and of 4
// in the data. Such a grid is a spectral line in the signal's power.
func classify(frame *inband.Frame) (loud, pulsed bool) {
	var x signal
	var mean, energy float64
	for _, s := range frame {
		mean += float64(s) / inband.FrameSamples
	}
	for i, s := range frame {
		x[i] = float64(s) - mean
		energy += x[i] * x[i]
	}
	if energy < loudPower*inband.FrameSamples {
		return false, false
	}
	const minLine = 0.3 // the clean data signal has 0.64
	line := max(x.line(4), min(x.line(22), x.line(22.0/2), x.line(22.0/3)))
	return true, line > minLine*energy && !x.repeats()
}

type signal [inband.FrameSamples]float64

// line is the part of the energy that comes and goes with a period, in samples.
func (x *signal) line(period float64) float64 {
	var total complex128
	step := cmplx.Rect(1, 2*math.Pi/period)
	for _, v := range x {
		total = total*step + complex(v*v, 0)
	}
	return cmplx.Abs(total)
}

// repeats reports whether the signal is periodic. A tone or a high voice can
// have the modem's line, but the modem's pulses change sign and place at random.
func (x *signal) repeats() bool {
	const shortest, longest, minLikeness = 16, 64, 0.9
	for lag := shortest; lag <= longest; lag++ {
		var product, energy float64
		for i, v := range x[lag:] {
			product += v * x[i]
			energy += (v*v + x[i]*x[i]) / 2
		}
		if product > minLikeness*energy {
			return true
		}
	}
	return false
}
