// Package channel is one direction of a mobile call, for measuring the in-band
// modem: a real speech codec, lost frames, delay, gain and polarity.
package channel

import (
	"math"
	"math/rand/v2"

	"github.com/ivsd/ivsd/inband"
)

// Config describes a channel.
type Config struct {
	Codec    Codec
	DTX      bool
	Erasures float64 // the probability that a frame is lost, independently of the others
	Seed     uint64  // of the erasures

	// Delays in samples before and after the codec, on top of the codec's own.
	// The first sets how the signal meets the codec's frames.
	DelayBefore, DelayAfter int
	// Gains in decibels before and after the codec. They clip at full scale.
	GainBefore, GainAfter float64
	Inverted              bool
}

// A Channel carries frames. It holds C memory until it is closed.
type Channel struct {
	before, after stage
	coder         coder
	erasures      float64
	random        *rand.Rand
}

// New opens a channel.
func New(cfg Config) *Channel {
	c := &Channel{
		before:   newStage(cfg.DelayBefore, cfg.GainBefore),
		after:    newStage(cfg.DelayAfter, cfg.GainAfter),
		coder:    cfg.Codec.open(cfg.DTX),
		erasures: cfg.Erasures,
		random:   rand.New(rand.NewPCG(cfg.Seed, 0)),
	}
	if cfg.Inverted {
		c.before.factor = -c.before.factor
	}
	return c
}

// Pass replaces a frame that goes in by the one that comes out.
func (c *Channel) Pass(frame *inband.Frame) {
	c.before.pass(frame)
	c.coder.pass(frame, c.random.Float64() < c.erasures)
	c.after.pass(frame)
}

// Close frees the codec.
func (c *Channel) Close() { c.coder.close() }

// A stage delays and amplifies.
type stage struct {
	line   []int16
	factor float64
}

func newStage(delay int, decibels float64) stage {
	return stage{make([]int16, delay+inband.FrameSamples), math.Pow(10, decibels/20)}
}

func (s *stage) pass(frame *inband.Frame) {
	kept := copy(s.line, s.line[inband.FrameSamples:])
	copy(s.line[kept:], frame[:])
	for i := range frame {
		frame[i] = Clip(float64(s.line[i]) * s.factor)
	}
}

// Clip makes a sample of v, saturating at full scale.
func Clip(v float64) int16 {
	switch {
	case v > math.MaxInt16:
		return math.MaxInt16
	case v < math.MinInt16:
		return math.MinInt16
	}
	return int16(v)
}
