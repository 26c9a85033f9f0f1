package vehicle

import "time"

// A crashDecoder reads the crash line by its Pattern and tells a sensor what it sees.
type crashDecoder struct {
	Pattern
	sensor *sensor
	grace  time.Duration

	active     bool
	rose, fell time.Time // rose is zero if the pulse was not seen to begin
	score      int       // crash cycles, less a penalty for others
	beats      int       // healthy cycles in a row

	// Deadlines; zero if not running.
	heldAt time.Time // a Level has lasted
	lookAt time.Time // the chip is to be read
	calmAt time.Time // a line with no heartbeat has come to rest
	lostAt time.Time
}

const (
	// A stray cycle sets the score back by more than a good one adds, so noise
	// gets nowhere, while a disturbed crash signal is only put off.
	strayPenalty = 2
	healthyBeats = 2
)

func (d *crashDecoder) input() *input {
	in := &input{decoder: d, glitch: d.glitch()}
	if d.train() {
		in.slack = 2 * max(d.Crash.Period, d.Healthy.Period)
	}
	return in
}

func (d *crashDecoder) start(active bool, at time.Time) {
	*d = crashDecoder{Pattern: d.Pattern, sensor: d.sensor, grace: d.grace}
	d.enter(active, at)
	d.powerUp(at)
}

// powerUp gives the airbag unit time to start. That puts off only the fault: a
// crash counts from the first moment, in case it is what restarted us.
func (d *crashDecoder) powerUp(at time.Time) {
	if d.heartbeat() || d.active && d.Kind != Level {
		d.lostAt = at.Add(max(d.grace, d.silence()))
	}
}

// lookAgain has a standing Level reported once more.
func (d *crashDecoder) lookAgain(at time.Time) {
	if d.Kind == Level && d.active {
		d.heldAt = at
	}
}

func (d *crashDecoder) change(active bool, at time.Time) {
	switch length := at.Sub(d.rose); {
	case d.Kind == Level && !active && d.heldAt.IsZero():
		d.sensor.lastCrash = at
	case d.rose.IsZero():
	case active:
		d.cycle(length, d.fell.Sub(d.rose), at)
	case d.Kind == Pulse && length >= d.Hold && length <= d.MaxHold:
		d.crash(at)
	}
	if active {
		d.rose = at
	} else {
		d.fell = at
	}
	d.enter(active, at)
}

// enter sets the deadlines for a new level.
func (d *crashDecoder) enter(active bool, at time.Time) {
	d.active, d.heldAt, d.calmAt = active, time.Time{}, time.Time{}
	d.watchPulse(at)
	switch {
	case d.heartbeat():
	case !active:
		d.calmAt, d.lostAt = latest(at.Add(2*d.Crash.Period), d.sensor.rearmAt()), time.Time{}
	case d.Kind == Level:
		d.heldAt = at.Add(d.Hold)
	default:
		d.lostAt = at.Add(max(d.MaxHold, d.silence()))
	}
}

// watchPulse has the chip read a few times while a pulse grows to the length of a
// crash. Two short pulses that each lost an edge would look like a long one.
func (d *crashDecoder) watchPulse(now time.Time) {
	d.lookAt = time.Time{}
	if d.Kind == Pulse && d.active && now.Sub(d.rose) < d.Hold {
		d.lookAt = now.Add(d.Hold / 4)
	}
}

func (d *crashDecoder) cycle(period, active time.Duration, at time.Time) {
	if d.matches(d.Healthy, period, active) {
		d.score, d.beats = 0, min(d.beats+1, healthyBeats)
		if d.beats == healthyBeats {
			d.lostAt = at.Add(d.silence())
			d.sensor.healthy(at)
		}
		return
	}
	d.beats = 0
	switch {
	case d.matches(d.Crash, period, active):
		if d.score = min(d.score+1, d.cycles()); d.score == d.cycles() {
			d.crash(at)
		}
	case d.matches(Wave{Period: 2 * d.Crash.Period}, period, active): // an edge was lost
	case period > 4*d.Crash.Period:
		d.score = 0 // separate bursts do not add up
	default:
		d.score = max(0, d.score-strayPenalty)
	}
}

func (d *crashDecoder) crash(at time.Time) {
	if d.heartbeat() {
		d.lostAt = at.Add(d.silence())
	}
	d.sensor.crash(at)
}

func (d *crashDecoder) doubt(at time.Time) {
	if !d.heldAt.IsZero() {
		d.heldAt = at.Add(d.Hold)
	}
	// The end of an over-long pulse must not be taken for a pulse of its own.
	if !d.rose.IsZero() && (d.Kind != Pulse || d.sensor.state != Disconnected) {
		d.rose = at
		d.watchPulse(at)
	}
}

func (d *crashDecoder) tick(now time.Time) {
	if reached(d.heldAt, now) {
		d.heldAt = time.Time{}
		d.sensor.crash(now)
	}
	if reached(d.lookAt, now) {
		d.watchPulse(now)
	}
	if reached(d.calmAt, now) {
		d.calmAt = time.Time{}
		d.sensor.healthy(now)
	}
	if reached(d.lostAt, now) {
		d.lostAt = time.Time{}
		d.sensor.lost()
	}
}

func (d *crashDecoder) deadline() time.Time {
	return earliest(d.heldAt, d.lookAt, d.calmAt, d.lostAt)
}
