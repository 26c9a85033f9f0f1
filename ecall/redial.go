package ecall

import "time"

const (
	// A call that is lost sooner than this after the answer is brief. So many of
	// them in a row are redialled at once; later ones wait for the redial pauses,
	// or a PSAP that answers and hangs up would be called without end.
	briefCall       = 30 * second
	briefWithNoWait = 3
)

// roundFailed decides what follows when every domain has been tried.
func (m *Machine) roundFailed() {
	i, pauses := m.incident, m.cfg.Settings.pauses()
	// TS 22.001 annex E allows one repeat to a number that does not exist. 112 always exists.
	once := !i.Trigger.Emergency() || i.service != ToEmergency && !i.round.hopeful
	switch {
	case i.service == ToPrivate:
		m.leavePrivate()
		m.dialRound()
	case !m.timers.running(xPersist) && !m.timers.running(xRedial):
		m.giveUp()
	case !i.round.real && !i.Trigger.Emergency():
		m.giveUp() // TS 24.301 5.2.2.3.8: no test call in limited service
	case !i.round.real && i.repeats > 0:
		// No network saw that round, so it is not one of the counted repeats.
		m.pause(m.cfg.Settings.duration(xNoService))
	case i.round.early && i.repeats > 0 && !once:
		// Nor is this one, or the edge of a cell would use them all up in seconds.
		m.pause(pauses[i.repeats-1])
	case i.repeats >= len(pauses) || once && i.repeats > 0:
		m.giveUp()
	default:
		m.pause(pauses[i.repeats])
		i.repeats++
	}
}

func (m *Machine) pause(d time.Duration) {
	m.phase = pausing
	m.timers.start(pauseOver, d)
	m.announceWaiting()
}

func (m *Machine) giveUp() {
	switch i := m.incident; {
	case !i.owed:
		m.finish(OutcomeDropped)
	case i.MSDDelivered && !i.answered:
		m.finish(OutcomeDelivered)
	default:
		m.finish(OutcomeFailed)
	}
}

// cleared handles a normal hang-up by the far end. On CS one that comes before
// the MSD's fate is known counts as a drop (EN 16062 7.12.13). On IMS a BYE is
// always the PSAP's own decision.
func (m *Machine) cleared(in input) error {
	if m.call.domain == CS && !m.call.settled || m.call.joinedWithin(in.report.Unseen) {
		return m.lost(in)
	}
	m.completed()
	return nil
}

// lost handles a drop. Its news comes late, so a trigger that has only just joined
// the call may have joined one that was over, and is owed a call of its own.
func (m *Machine) lost(in input) error {
	if m.call.joinedWithin(max(in.report.Unseen, briefCall)) {
		m.owe()
	}
	m.dropped()
	return nil
}

// join leaves a further trigger to the call.
func (c *call) join() {
	c.joined = time.Now()
	if v, ok := c.Call.(Verifier); ok {
		v.Verify()
	}
}

func (c *call) inDoubt() bool {
	v, ok := c.Call.(Verifier)
	return ok && !v.Verified()
}

func (c *call) joinedWithin(d time.Duration) bool { return time.Since(c.joined) < d }

// clearDown ends the call on the PSAP's order.
func (m *Machine) clearDown(in input) error {
	if m.phase == sending || in.call != nil {
		m.incident.MSDDelivered = true // the order is an acknowledgement too
	}
	m.completed()
	return nil
}

// tooLong ends the call at T2. That is our doing and not the PSAP's, so it must not
// cut off a trigger that has only just joined, or whose call has not been seen since.
func (m *Machine) tooLong() {
	if !m.call.joinedWithin(briefCall) && !m.call.inDoubt() {
		m.completed()
		return
	}
	m.hangUp()
	m.incident.Outcome = ""
	m.leavePrivate()
	m.owe()
	m.reach()
}

func (m *Machine) completed() {
	if m.call.incoming {
		m.callbackEnded()
		return
	}
	m.finish(OutcomeCompleted)
}

// dropped redials a lost call at once, and keeps trying for X1 (EN 16062 7.12.13).
func (m *Machine) dropped() {
	i, c := m.incident, m.call
	if c.incoming && !c.asked {
		m.callbackEnded()
		return
	}
	if c.domain == IMS && i.brief >= briefWithNoWait {
		// A module may not announce SRVCC. A redial would find the call, but a pause would not.
		m.handedOver()
		return
	}
	m.hangUp()
	if i.brief++; time.Since(c.since) >= briefCall {
		i.brief = 0
	}
	var wait time.Duration
	if n, pauses := i.brief-briefWithNoWait, m.cfg.Settings.pauses(); n > len(pauses) {
		m.giveUp()
		return
	} else if n > 0 {
		wait = pauses[n-1]
	}
	i.Outcome, i.repeats = "", 0
	m.leavePrivate()
	if !i.owed {
		m.timers.start(xRedial, wait+m.cfg.Settings.duration(xRedial))
	}
	if wait > 0 {
		m.pause(wait)
		return
	}
	m.reach()
}
