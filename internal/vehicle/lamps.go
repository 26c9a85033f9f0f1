package vehicle

import (
	"time"

	"github.com/ivsd/ivsd/ecall"
)

// The status lamp's half periods, and how long it tells of a failed call.
const (
	slowBlink     = 500 * time.Millisecond
	fastBlink     = 125 * time.Millisecond
	failureNotice = time.Minute
)

// lamps works out what the occupants see.
type lamps struct {
	state       ecall.State
	failed      bool
	since       time.Time // of state and failed
	warning     bool      // a fault that concerns the occupants is present
	checkEnds   time.Time // until then both lamps are lit, to show that they work
	failureEnds time.Time
}

func (l *lamps) show(s ecall.Status, now time.Time) {
	failed := s.Incident != nil && (s.Incident.Outcome == ecall.OutcomeFailed || s.Incident.Outcome == ecall.OutcomeDropped)
	if failed && !l.failed {
		l.failureEnds = now.Add(failureNotice)
	}
	if s.State != l.state {
		l.since = now
	}
	l.state, l.failed = s.State, failed
	if inCall(s) {
		l.failureEnds = time.Time{}
	}
}

// light says which lamps are lit now, and when that changes by itself.
func (l *lamps) light(now time.Time, parked bool) (status, fault bool, next time.Time) {
	var blink time.Duration
	switch checking := now.Before(l.checkEnds) && !parked; {
	case l.state == ecall.Connected:
		status = true
	case l.state == ecall.Calling:
		blink = slowBlink
	case now.Before(l.failureEnds):
		blink = fastBlink
	case checking:
		return true, true, l.checkEnds
	}
	if blink != 0 {
		elapsed := now.Sub(l.since)
		status, next = elapsed%(2*blink) < blink, now.Add(blink-elapsed%blink)
	}
	// A warning that nobody sees would only drain the battery.
	return status, l.warning && !parked, next
}

func inCall(s ecall.Status) bool { return s.State == ecall.Calling || s.State == ecall.Connected }
