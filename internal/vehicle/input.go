package vehicle

import (
	"time"

	"github.com/ivsd/ivsd/hw/gpio"
)

// A decoder gives a line's debounced level a meaning. It has no clock of its own,
// so a batch of queued edges decodes as it would have one by one.
type decoder interface {
	// start gives the level at first sight.
	start(active bool, at time.Time)
	change(active bool, at time.Time)
	// doubt says that the line may not have been active all the time up to at.
	doubt(at time.Time)
	// tick says that the level has held until now.
	tick(now time.Time)
	// deadline is when tick has something to do; zero for never.
	deadline() time.Time
}

// An input debounces a line for its decoder.
//
// It integrates: the level flips once the wire has spent glitch longer at the
// other level than at this one. So true edges are all delayed alike, which keeps
// periods and duties, and a glitch neither passes nor starts the wait anew.
type input struct {
	decoder
	glitch time.Duration
	// slack puts off the wake-up for a flip that the next edge will reveal anyway.
	slack time.Duration

	known       bool
	wire, level bool
	charge      time.Duration
	at          time.Time
	recheck     time.Time // set while the chip's level contradicts wire
}

func (in *input) edge(e gpio.Edge) {
	in.recheck = time.Time{}
	switch lost := e.Gap || e.Active == in.wire; {
	case !in.known:
		in.known, in.level, in.charge, in.at = true, e.Active, 0, e.At
		in.start(e.Active, e.At)
		in.tick(e.At)
	case lost && in.wire:
		// Time for which nobody saw the line must not count towards a trigger.
		in.charge, in.at = 0, latest(in.at, e.At)
		in.doubt(in.at)
	default:
		in.advance(e.At)
	}
	in.wire = e.Active
}

func (in *input) advance(now time.Time) {
	now = latest(now, in.at)
	switch elapsed := now.Sub(in.at); {
	case in.wire == in.level:
		in.charge = max(0, in.charge-elapsed)
	case in.charge+elapsed < in.glitch:
		in.charge += elapsed
	default:
		flip := in.at.Add(in.glitch - in.charge)
		in.level, in.charge = in.wire, 0
		in.tick(flip)
		in.change(in.level, flip)
	}
	in.at = now
	in.tick(now)
}

// due is when expire has something to do; zero for never.
func (in *input) due() time.Time {
	switch {
	case !in.known:
		return time.Time{}
	case !in.recheck.IsZero():
		return in.recheck
	case in.wire != in.level:
		return earliest(in.deadline(), in.at.Add(in.glitch-in.charge+in.slack))
	}
	return in.deadline()
}

// edgeDelay is how long an edge may take from the kernel to the decoder.
const edgeDelay = 20 * time.Millisecond

// expire acts on the passing of time, but first asks the chip: a glitch whose end
// is still queued, or was lost, must not pass for a steady level.
func (in *input) expire(now time.Time, read func() (bool, error)) {
	active, err := read()
	switch {
	case err != nil || active == in.wire:
		in.recheck = time.Time{}
		in.advance(now)
	case in.recheck.IsZero():
		in.recheck = now.Add(edgeDelay)
	default:
		in.edge(gpio.Edge{Active: active, At: now, Gap: true})
	}
}
