package vehicle

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/hw/can"
	"github.com/ivsd/ivsd/internal/dbc"
	"github.com/ivsd/ivsd/internal/msdblock"
)

// Bus lists the CAN signals. Those that the vehicle lacks are nil.
type Bus struct {
	Interface                          string
	Crash, Ignition, Occupants         *Signal
	Impact, Rollover, DeltaVX, DeltaVY *Signal
	RangeLimit                         msdblock.DeltaV
}

// A Signal is one value on the bus. The lists hold raw values.
type Signal struct {
	ID   can.ID
	Bits dbc.Signal
	// Timeout is zero for a signal that is sent only when something happens.
	Timeout time.Duration
	Invalid []int64                   // these mean "not available"
	Active  []int64                   // these mean crash, ignition on or rolled over
	Places  map[int64]msdblock.Impact // for Impact
}

// eventLife is how long a signal without a time-out describes a crash.
const eventLife = 10 * time.Second

// A reading is the latest value of a signal, which is nil if it is not configured.
type reading struct {
	*Signal
	name string
	life time.Duration // zero for ever

	raw     int64
	known   bool
	expires time.Time
	missing bool // it has timed out
}

func (r *reading) active() bool { return slices.Contains(r.Active, r.raw) }

// take reports whether the frame carries the signal.
func (r *reading) take(f can.Frame, at time.Time) bool {
	if r.Signal == nil || f.ID != r.ID {
		return false
	}
	raw, long := r.Bits.Raw(f.Data[:f.Length])
	if !long {
		return false
	}
	r.raw, r.known, r.missing, r.expires = raw, !slices.Contains(r.Invalid, raw), false, time.Time{}
	if r.life != 0 {
		r.expires = at.Add(r.life)
	}
	return true
}

// A bus follows the configured signals.
type bus struct {
	crash, ignition, occupants, impact, rollover, x, y reading

	all   []*reading // those configured
	grace time.Duration

	sensor      *sensor
	setIgnition func(Ignition, time.Time)
	calmAt      time.Time // when a crash signal without a time-out counts as healthy

	// From a crash to the end of its incident, held gathers what the signals
	// said. The crash may take the bus down, or the senders may move on.
	holding bool
	held    facts
}

func newBus(c Bus, grace time.Duration) *bus {
	b := &bus{grace: grace}
	add := func(r *reading, name string, s *Signal, lifeOfEvent time.Duration) {
		if s != nil {
			*r = reading{Signal: s, name: name, life: s.Timeout}
			if s.Timeout == 0 {
				r.life = lifeOfEvent
			}
			b.all = append(b.all, r)
		}
	}
	// The crash signal comes last, so that the rest of its frame is in the MSD.
	add(&b.ignition, "ignition", c.Ignition, 0)
	add(&b.occupants, "occupants", c.Occupants, 0)
	add(&b.impact, "impact", c.Impact, eventLife)
	add(&b.rollover, "rollover", c.Rollover, eventLife)
	add(&b.x, "delta_v_x", c.DeltaVX, eventLife)
	add(&b.y, "delta_v_y", c.DeltaVY, eventLife)
	add(&b.crash, "crash", c.Crash, 0)
	return b
}

func (b *bus) ids() (ids []can.ID) {
	for _, r := range b.all {
		ids = append(ids, r.ID)
	}
	return ids
}

// powerUp gives the senders time to start.
func (b *bus) powerUp(at time.Time) {
	for _, r := range b.all {
		if r.Timeout != 0 && !r.known {
			r.missing, r.expires = false, at.Add(max(b.grace, r.Timeout))
		}
	}
	b.awaitCalm(at)
}

func (b *bus) awaitCalm(at time.Time) {
	if b.sensor != nil && b.crash.Timeout == 0 {
		b.calmAt = at.Add(b.sensor.rearm)
	}
}

func (b *bus) frame(f can.Frame, at time.Time) {
	for _, r := range b.all {
		if r.take(f, at) {
			b.changed(r, at)
		}
	}
	if b.holding {
		b.held = b.held.merge(b.present())
	}
}

func (b *bus) changed(r *reading, at time.Time) {
	switch {
	case r == &b.ignition && r.known:
		b.setIgnition(ignitionOf(r.active()), at)
	case r == &b.ignition:
		b.setIgnition(IgnitionUnknown, at)
	case r != &b.crash:
	case !r.known:
		b.sensor.lost()
	case r.active():
		b.awaitCalm(at)
		b.sensor.crash(at)
	default:
		b.sensor.healthy(at)
	}
}

func (b *bus) tick(now time.Time) {
	for _, r := range b.all {
		if reached(r.expires, now) {
			r.known, r.missing, r.expires = false, r.Timeout != 0, time.Time{}
			b.changed(r, now)
		}
	}
	if reached(b.calmAt, now) {
		b.calmAt = time.Time{}
		b.sensor.healthy(now)
	}
}

func (b *bus) deadline() time.Time {
	first := b.calmAt
	for _, r := range b.all {
		first = earliest(first, r.expires)
	}
	return first
}

func (b *bus) timeouts() error {
	var names []string
	for _, r := range b.all {
		if r.missing {
			names = append(names, r.name)
		}
	}
	if names == nil {
		return nil
	}
	return fmt.Errorf("no frame for %s", strings.Join(names, ", "))
}

// hold begins to keep the facts of a crash, or of a further one in the same call.
func (b *bus) hold(newIncident bool) {
	if newIncident || !b.holding {
		b.holding, b.held = true, noFacts
	}
	b.held = b.held.merge(b.present())
}

func (b *bus) facts() facts {
	if b.holding {
		return b.held
	}
	return b.present()
}

func (b *bus) present() facts {
	f := noFacts
	if r := b.occupants; r.known {
		if n := math.Round(r.Bits.Scale(r.raw)); n >= 0 && n < unknownOccupants {
			f.occupants = uint8(n)
		}
	}
	if r := b.impact; r.known {
		f.impact = r.Places[r.raw]
	}
	if r := b.rollover; r.known {
		f.rolloverKnown, f.rollover = true, r.active()
	}
	f.x, f.y = b.x.deltaV(), b.y.deltaV()
	return f
}

func (r *reading) deltaV() msdblock.DeltaV {
	if !r.known {
		return msdblock.UnknownDeltaV
	}
	const limit = float64(msdblock.MaxDeltaV)
	return msdblock.DeltaV(math.Round(min(max(r.Bits.Scale(r.raw), -limit), limit)))
}
