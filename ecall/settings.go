package ecall

import (
	"slices"
	"time"
)

// Settings are the integrator's choices. The zero value is safe on a desk: it
// has the standards' timers and never calls 112.
type Settings struct {
	// Live lets automatic and manual triggers call 112. Without it they go to
	// the test address, with the MSD's test flag set.
	Live bool
	// Test and Reconfiguration replace the SIM's addresses.
	Test, Reconfiguration Address
	// Private is a third-party eCall centre, called before 112.
	Private Address
	// Timers replaces defaults, by Timer.Name. A value is held to its bounds.
	Timers map[string]time.Duration
	// RedialPauses has the pause before each repeat, and so their number. If
	// empty, it is DefaultRedialPauses.
	RedialPauses []time.Duration
	// StopAfterAcknowledgedRefusal ends the calling at a 486, 600 or 603 that
	// confirms the MSD. TS 24.229 5.1.6.11.2 wants another attempt.
	StopAfterAcknowledgedRefusal bool
}

// An Address is where a call other than to 112 goes. IMS prefers the URI.
type Address struct {
	Number, URI string
}

// DefaultRedialPauses returns the least pauses that TS 22.001 annex E allows.
func DefaultRedialPauses() []time.Duration {
	return slices.Concat(
		[]time.Duration{5 * second},
		slices.Repeat([]time.Duration{minute}, 3),
		slices.Repeat([]time.Duration{3 * minute}, 6),
	)
}

func (s Settings) pauses() []time.Duration {
	if len(s.RedialPauses) == 0 {
		return DefaultRedialPauses()
	}
	return s.RedialPauses
}

func (s Settings) duration(timer event) time.Duration {
	t := timerTable[slices.IndexFunc(timerTable, func(t Timer) bool { return t.Name == string(timer) })]
	if d, ok := s.Timers[t.Name]; ok {
		return min(max(d, t.Min), t.Max)
	}
	return t.Default
}

// service is whom a trigger calls first.
func (s Settings) service(t Trigger) Service {
	switch {
	case t == Reconfiguration:
		return ToReconfiguration
	case t == Test || !s.Live:
		return ToTest
	case s.Private != Address{}:
		return ToPrivate
	}
	return ToEmergency
}

func (s Settings) address(service Service) Address {
	switch service {
	case ToTest:
		return s.Test
	case ToReconfiguration:
		return s.Reconfiguration
	case ToPrivate:
		return s.Private
	}
	return Address{}
}
