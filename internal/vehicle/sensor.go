package vehicle

import (
	"time"

	"github.com/ivsd/ivsd/ecall"
)

// A CrashSignal is what the airbag unit says.
type CrashSignal string

// The signals.
const (
	Unheard      CrashSignal = "unknown"
	Healthy      CrashSignal = "healthy"
	Crash        CrashSignal = "crash"
	Disconnected CrashSignal = "disconnected"
)

// A sensor is one way of hearing of a crash: the line, or CAN. It makes one
// trigger of a crash, however long and however brokenly that is signalled.
type sensor struct {
	name    string
	rearm   time.Duration
	trigger func(s *sensor, at time.Time)

	state      CrashSignal
	watched    bool // it has been healthy, so a crash is seen to begin
	called     bool // this crash has had its trigger
	disarmed   bool // this crash came with the ignition off
	firstCrash time.Time
	lastCrash  time.Time
}

func (s *sensor) crash(at time.Time) {
	if s.state != Crash {
		s.firstCrash = at
	}
	s.state, s.lastCrash = Crash, at
	if !s.called {
		s.trigger(s, at)
	}
}

func (s *sensor) healthy(at time.Time) {
	if !at.Before(s.rearmAt()) {
		s.state, s.watched, s.called, s.disarmed = Healthy, true, false, false
	}
}

func (s *sensor) rearmAt() time.Time { return s.lastCrash.Add(s.rearm) }

func (s *sensor) lost() { s.state = Disconnected }

const (
	// bootTime is how long after the ignition comes on an airbag unit may take to
	// withdraw a crash signal that it gave without power.
	bootTime = time.Second
	// stuckAfter is how long a crash signal may stand before that is a fault.
	stuckAfter = time.Minute
)

// crashed decides whether a crash signal is a trigger.
//
// Only an ignition that is known to have been off for a while prevents it. A signal
// that is there from the start is not judged by the ignition at all: the crash may
// have cut both that and our own power.
func (v *Vehicle) crashed(s *sensor, at time.Time) {
	switch {
	case s.watched && !v.ignition.armed(at):
		if !s.disarmed {
			v.log.Warn("crash signal ignored: the ignition is off", "source", s.name)
		}
		s.disarmed = true
	case s.disarmed && at.Before(v.ignition.armedAt.Add(bootTime)):
	default:
		s.called = true
		v.catchUp()
		if v.bus != nil {
			v.bus.hold(!inCall(v.shown))
		}
		v.publish()
		if taken := v.trigger(s.name, ecall.Automatic, !s.watched); taken && !inCall(v.shown) {
			v.callDue = true
		}
		v.forgetCrash()
	}
}

// forgetCrash lets go of what the bus said about a crash once no call needs it.
func (v *Vehicle) forgetCrash() {
	if v.bus != nil && v.shown.State == ecall.Idle && !v.callDue {
		v.bus.holding = false
	}
}

// sensorsCalm reports that no crash is standing. A sensor that is lost for good
// has no say, or it would make every later crash at start-up pass for the old one.
func (v *Vehicle) sensorsCalm() (calm bool) {
	for _, s := range v.sensors {
		if s.state == Healthy {
			calm = true
		} else if s.state != Disconnected || s.called {
			return false
		}
	}
	return calm
}

// crashSignal is the gravest state among the sensors, or empty if there are none.
func (v *Vehicle) crashSignal() CrashSignal {
	for _, state := range []CrashSignal{Crash, Disconnected, Unheard, Healthy} {
		for _, s := range v.sensors {
			if s.state == state {
				return state
			}
		}
	}
	return ""
}
