package vehicle

import "time"

// How long a contact must settle.
const (
	buttonBounce   = 20 * time.Millisecond
	ignitionBounce = 100 * time.Millisecond
	antennaBounce  = 500 * time.Millisecond
)

// A button acts once for each press that is held long enough. One that is down at
// first sight is far more often a short circuit than a finger, and does nothing.
type button struct {
	hold, stuckAfter time.Duration
	press            func()

	pressAt, stuckAt time.Time
	stuck            bool
}

func (b *button) start(active bool, at time.Time) {
	b.change(active, at)
	b.pressAt = time.Time{}
}

func (b *button) change(active bool, at time.Time) {
	b.pressAt, b.stuckAt, b.stuck = time.Time{}, time.Time{}, false
	if active {
		b.pressAt, b.stuckAt = at.Add(b.hold), at.Add(b.stuckAfter)
	}
}

func (b *button) doubt(at time.Time) {
	if !b.pressAt.IsZero() {
		b.pressAt = at.Add(b.hold)
	}
}

func (b *button) tick(now time.Time) {
	if reached(b.pressAt, now) {
		b.pressAt = time.Time{}
		b.press()
	}
	if reached(b.stuckAt, now) {
		b.stuckAt, b.stuck = time.Time{}, true
	}
}

func (b *button) deadline() time.Time { return earliest(b.pressAt, b.stuckAt) }

// A contact passes a level on.
type contact func(active bool, at time.Time)

func (c contact) start(active bool, at time.Time)  { c(active, at) }
func (c contact) change(active bool, at time.Time) { c(active, at) }
func (contact) doubt(time.Time)                    {}
func (contact) tick(time.Time)                     {}
func (contact) deadline() time.Time                { return time.Time{} }
