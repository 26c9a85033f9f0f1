package vehicle

import (
	"cmp"
	"errors"
	"math"
	"time"
)

// A Kind is the way in which an airbag unit says "crash".
type Kind string

// The kinds.
const (
	Level Kind = "level" // the line goes active and stays so
	Pulse Kind = "pulse" // one pulse of bounded length
	Burst Kind = "burst" // a train of pulses on a line that is otherwise inactive
	PWM   Kind = "pwm"   // a heartbeat changes its period or its duty
)

// A Wave is a train of pulses.
type Wave struct {
	Period time.Duration
	Duty   int // the active share of the period, in percent; 0 for any
}

// A Pattern describes the signal on the crash line.
type Pattern struct {
	Kind Kind
	// Hold is how long the crash signal must last. MaxHold bounds a Pulse.
	Hold, MaxHold time.Duration
	// Crash is the wave of a Burst or PWM, and must show for Cycles cycles.
	Crash  Wave
	Cycles int
	// Healthy is the heartbeat of a PWM, or the life sign beside a Pulse.
	Healthy Wave
	// Tolerance is in percent of the period, for both the period and the duty.
	Tolerance int
	// Silence is how long the heartbeat may fail, and Glitch is the longest
	// disturbance to ignore. If zero, they follow from the waves.
	Silence, Glitch time.Duration
}

// Check refuses a pattern that is incomplete, or in which a healthy line could
// pass for a crash.
func (p Pattern) Check() error {
	switch {
	case p.train() && p.Crash.Period == 0:
		return errors.New("this kind needs crash_period")
	case !p.train() && p.Crash != Wave{}:
		return errors.New(`crash_period and crash_duty describe a train of pulses: use the kind "burst" or "pwm"`)
	case p.Kind == PWM && !p.heartbeat():
		return errors.New(`this kind needs healthy_period; with no heartbeat, use the kind "burst"`)
	case (p.Kind == Level || p.Kind == Burst) && p.Healthy != Wave{}:
		return errors.New(`a line with a heartbeat has the kind "pwm" or "pulse"`)
	case p.Kind == Pulse && p.MaxHold <= p.Hold:
		return errors.New("this kind needs a max_hold that is longer than hold")
	case p.Kind != Pulse && p.MaxHold != 0:
		return errors.New(`max_hold belongs to the kind "pulse"`)
	case p.Kind == Pulse && p.heartbeat() && p.longestPulse(p.Healthy) >= p.Hold:
		return errors.New("a life sign could pass for a crash: set healthy_duty, and make hold longer than its pulse and the tolerance")
	case p.Kind == PWM && p.confusable():
		return errors.New("the heartbeat could pass for a crash: the periods or the duties must differ by more than twice the tolerance")
	case p.Silence != 0 && p.Silence < 3*p.Healthy.Period:
		return errors.New("silence must be at least three healthy periods")
	case p.Glitch > p.shortestPhase()/2:
		return errors.New("glitch would swallow the signal: make it at most half the shortest pulse or gap")
	}
	return nil
}

func (p Pattern) train() bool     { return p.Kind == Burst || p.Kind == PWM }
func (p Pattern) heartbeat() bool { return p.Healthy.Period != 0 }

// matches judges one cycle, from one activation to the next.
func (p Pattern) matches(w Wave, period, active time.Duration) bool {
	if w.Period == 0 || (period-w.Period).Abs() > percent(w.Period, p.Tolerance) {
		return false
	}
	return w.Duty == 0 || math.Abs(100*float64(active)/float64(period)-float64(w.Duty)) <= float64(p.Tolerance)
}

func (p Pattern) confusable() bool {
	h, c := p.Healthy, p.Crash
	samePeriod := (h.Period - c.Period).Abs() <= percent(h.Period+c.Period, p.Tolerance)
	return samePeriod && (h.Duty == 0 || c.Duty == 0 || max(h.Duty-c.Duty, c.Duty-h.Duty) <= 2*p.Tolerance)
}

func (p Pattern) longestPulse(w Wave) time.Duration {
	return percent(w.Period, cmp.Or(w.Duty, 100)+p.Tolerance)
}

// cycles is how many crash cycles make a crash.
func (p Pattern) cycles() int {
	return max(p.Cycles, int((p.Hold+p.Crash.Period-1)/p.Crash.Period))
}

func (p Pattern) silence() time.Duration {
	return cmp.Or(p.Silence, max(2*time.Second, 5*p.Healthy.Period, 5*p.Crash.Period))
}

func (p Pattern) glitch() time.Duration {
	return cmp.Or(p.Glitch, min(2*time.Millisecond, p.shortestPhase()/4))
}

func (p Pattern) shortestPhase() time.Duration {
	shortest := p.Hold
	for _, w := range []Wave{p.Crash, p.Healthy} {
		if w.Period != 0 {
			duty := cmp.Or(w.Duty, 10)
			shortest = min(shortest, percent(w.Period, min(duty, 100-duty)))
		}
	}
	return shortest
}

func percent(d time.Duration, n int) time.Duration { return d * time.Duration(n) / 100 }
