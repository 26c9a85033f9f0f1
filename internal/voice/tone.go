package voice

import (
	"math"

	"github.com/ivsd/ivsd/internal/codec"
)

const (
	toneLevel = 8000 // -12 dBFS
	// faintest is the least amplitude that counts as a tone: -60 dBFS.
	faintest = 32
	// edge is the share of a frame over which a note rises and falls, so that it does not click.
	edge = 0.25
)

// A note is a tone, or a rest at 0 Hz.
type note struct{ hertz, frames int }

// A tune is notes in a row.
type tune []note

func (t tune) frames() (n int) {
	for _, note := range t {
		n += note.frames
	}
	return n
}

// mix adds the tune's frame number at to a frame of either sample rate.
func (t tune) mix(frame []int16, at int) {
	for _, n := range t {
		if at < n.frames {
			n.mix(frame, at)
			return
		}
		at -= n.frames
	}
}

func (n note) mix(frame []int16, at int) {
	for i := range frame {
		t := float64(at) + float64(i)/float64(len(frame)) // in frames
		envelope := min(1, t/edge, (float64(n.frames)-t)/edge)
		frame[i] = sum(frame[i], int16(toneLevel*envelope*math.Sin(2*math.Pi*float64(n.hertz)*t/float64(codec.FramesPerSecond))))
	}
}

func sum(a, b int16) int16 { return int16(max(min(int(a)+int(b), math.MaxInt16), math.MinInt16)) }

// hasTone reports whether one frequency holds at least that share of a frame's
// energy. It is Goertzel's algorithm; multiples of 50 Hz fit a frame exactly.
func hasTone(frame []int16, hertz int, share float64) bool {
	n := float64(len(frame))
	feedback := 2 * math.Cos(2*math.Pi*float64(hertz)/float64(codec.FramesPerSecond)/n)
	var last, before, energy float64
	for _, s := range frame {
		v := float64(s)
		last, before = v+feedback*last-before, last
		energy += v * v
	}
	tone := 2 * (last*last + before*before - feedback*last*before) / n
	return tone >= share*energy && tone >= n*faintest*faintest/2
}
