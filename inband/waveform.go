package inband

import (
	"fmt"
	"math"
)

// The audio format and the size of the payload.
const (
	SampleRate   = 8000 // hertz
	FrameSamples = 160
	MSDBytes     = 140 // a shorter MSD is filled up with zeros
)

// A Frame is 20 ms of linear audio.
type Frame = [FrameSamples]int16

// A Mode is the speed of the uplink.
type Mode uint8

// The modes.
const (
	Fast   Mode = iota // 2 ms a symbol
	Robust             // 4 ms a symbol
)

// String returns "fast" or "robust".
func (m Mode) String() string {
	switch m {
	case Fast:
		return "fast"
	case Robust:
		return "robust"
	}
	return fmt.Sprintf("Mode(%d)", uint8(m))
}

// A sync frame is a tone and then a preamble of single-sample chips.
//
//	| tone, 512 | 71 | chip 0 | 21 | chip 1 | 21 | … | chip 68 |
const (
	toneSamples     = 512
	toneAmplitude   = 10000 // ours: only the reference program has the standard's
	firstChip       = 71
	chipSpacing     = 22
	chipCount       = 69
	chipSpan        = (chipCount - 1) * chipSpacing
	preambleSamples = firstChip + chipSpan + 1
	syncSamples     = toneSamples + preambleSamples
)

// chips is five periods of a PN sequence. The outer two are negated and share
// three chips with their neighbours.
var chips = func() (c [chipCount]int8) {
	pn := [15]int8{1, 1, 1, 1, -1, 1, -1, 1, 1, -1, -1, 1, -1, -1, -1}
	for i, chip := range pn {
		c[i], c[12+i], c[27+i], c[42+i], c[54+i] = -chip, chip, chip, chip, -chip
	}
	return c
}()

// A syncFrame is the look of one kind of sync frame.
type syncFrame struct {
	toneHz     int
	chip, rest int16 // a chip is ±chip around centre; the other samples are rest
	centre     int16
}

var feedbackSync = syncFrame{toneHz: 500, chip: 20000, centre: 5000, rest: 12000}

// sine is one period of 100 Hz, of which both tones are harmonics.
var sine = func() (s [SampleRate / 100]int16) {
	for i := range s {
		s[i] = int16(math.Round(toneAmplitude * math.Sin(2*math.Pi*float64(i)/float64(len(s)))))
	}
	return s
}()

func (s *syncFrame) sample(n int) int16 {
	if n < toneSamples {
		return sine[n*s.toneHz/100%len(sine)]
	}
	if n -= toneSamples + firstChip; n >= 0 && n%chipSpacing == 0 {
		return s.centre + s.chip*int16(chips[n/chipSpacing])
	}
	return s.rest
}

// pulse is the shape of every data symbol, in both directions.
var pulse = [...]int16{40, -200, 560, -991, -1400, 7636, 15000, 7636, -1400, -991, 560, -200, 40}

const pulsePeak = len(pulse) / 2

// An alphabet is a set of symbols: one pulse in one of several slots, with either
// sign. The first half of the symbols are positive and move right through the
// slots; the second half are negative and move back.
type alphabet struct {
	samples int // of a symbol
	slots   int
	lead    int // zeros before the pulse of symbol 0
}

// peak gives the sample at which a slot's pulse peaks.
func (a alphabet) peak(slot int) int {
	return (a.lead + pulsePeak + slot*a.samples/a.slots) % a.samples
}

func (a alphabet) slot(symbol int) (slot, sign int) {
	if symbol < a.slots {
		return symbol, 1
	}
	return 2*a.slots - 1 - symbol, -1
}

// sample is the n-th of a symbol. A pulse that passes the end wraps to the start.
func (a alphabet) sample(symbol, n int) int16 {
	slot, sign := a.slot(symbol)
	if i := (n - a.peak(slot) + pulsePeak + a.samples) % a.samples; i < len(pulse) {
		return int16(sign) * pulse[i]
	}
	return 0
}
