package ecall

import "time"

// A Memory is what a restarted daemon needs to go on with an incident. It holds
// no position and no MSD.
type Memory struct {
	Incident Incident
	// Age is the time since the trigger.
	Age time.Duration
	// Timestamp and MessageID continue the incident's series of MSDs.
	Timestamp time.Time
	MessageID uint8
	Service   Service
	// Owed is set while a trigger waits for an answered call, Answered once there
	// was one, and InCall while a call or call-back may be alive in the module.
	Owed, Answered, InCall bool
	// T2, T9 and T10 are the times left; zero for a timer that does not run.
	T2, T9, T10 time.Duration
}

func (m *Machine) memory() *Memory {
	i := m.incident
	if i == nil || time.Since(i.began) >= keptFor {
		return nil
	}
	left := func(t event) time.Duration { return max(time.Until(m.timers[t]), 0) }
	return &Memory{
		Incident:  *i.snapshot(),
		Age:       time.Since(i.began),
		Timestamp: i.timestamp,
		MessageID: i.messageID,
		Service:   i.service,
		Owed:      i.owed || m.call != nil && !m.call.joined.IsZero(),
		Answered:  i.answered,
		InCall:    m.call != nil,
		T2:        left(t2),
		T9:        left(t9),
		T10:       left(t10),
	}
}

// Restore goes on from a Memory that was given out the stated time ago. It must
// be called before Run.
func (m *Machine) Restore(mem Memory, ago time.Duration) {
	m.stepped = time.Now()
	i := &incident{
		Incident:  mem.Incident,
		began:     time.Now().Add(-mem.Age - ago),
		timestamp: mem.Timestamp,
		messageID: max(mem.MessageID, 1),
		service:   m.cfg.Settings.service(mem.Incident.Trigger),
		answered:  mem.Answered,
	}
	// The settings of today decide whether 112 may be called, and the record
	// whether it was meant to be.
	if mem.Service == ToTest || mem.Service == ToEmergency && i.service == ToPrivate {
		i.service = mem.Service
	}
	for t, left := range map[event]time.Duration{t2: mem.T2, t9: mem.T9, t10: mem.T10, retention: keptFor - mem.Age} {
		if left > ago {
			m.timers.start(t, left-ago)
		}
	}
	open := i.Outcome == ""
	if open && ago > max(m.cfg.Settings.duration(xPersist), mem.T2) {
		// A unit that was off for so long is in a workshop or a scrapyard by now.
		open, i.Outcome = false, OutcomeFailed
		if !mem.Owed {
			i.Outcome = OutcomeDropped
		}
		i.endAttempt(ResultFailed, "interrupted by a restart")
		m.timers.start(t10, m.cfg.Settings.duration(t10)-ago)
	}
	m.incident = i
	switch {
	case !m.timers.running(retention) || !open && !m.timers.running(t10):
		m.incident, m.timers = nil, deadlines{}
	case open:
		if mem.Owed {
			m.owe()
		}
		// The record may be a step behind, so look for a call whatever it says.
		m.takeOver(&call{})
	case mem.InCall && m.timers.running(t2):
		m.takeOver(&call{incoming: true})
	default:
		m.timers.stop(t2)
	}
	m.settle(Note{Event: string(restarted)}, true)
}

// adopt gives a voice to a call that the machine had lost track of.
func (m *Machine) adopt(in input) error {
	switch {
	case in.report.Callback && (m.phase != idle || !m.timers.running(t9)):
		return errNoCallback
	case in.report.Callback:
	case m.phase == idle:
		// With no record, the MSDs claim no crash and no time. Nothing is owed until
		// the call is seen, so none is made for it.
		m.open(Manual, time.Time{})
		m.leavePrivate()
	case m.incident.service != ToEmergency:
		return errBusy
	}
	m.timers.stop(pauseOver)
	m.takeOver(&call{incoming: in.report.Callback})
	return nil
}

// handedOver follows a call that SRVCC has moved to CS. Later MSDs go in-band
// (TS 23.216 4.2.4.4).
func (m *Machine) handedOver() {
	m.call.HangUp()
	c := *m.call
	m.timers.stop(t3, t5, t6, t7, xSetUp, xRinging)
	m.incident.endAttempt(ResultFailed, "handed over to CS")
	m.takeOver(&c)
}

func (m *Machine) takeOver(c *call) {
	c.domain = CS
	m.phase = takingOver
	m.holdNetwork()
	m.start(xTakeOver)
	i := m.incident
	m.connect(c, Request{
		Service: i.service, To: m.cfg.Settings.address(i.service), Automatic: i.Trigger == Automatic,
		TakeOver: true, OrCallback: c.incoming || m.timers.running(t2) || i.answered && !i.owed,
	})
	m.cfg.Voice.Switch(Muted)
}

func (m *Machine) tookOver(in input) error {
	if in.report.Callback && !m.call.joined.IsZero() {
		m.hangUp() // that caller may be anybody, and a trigger has come meanwhile
		m.reach()
		return nil
	}
	m.call.incoming = m.call.incoming || in.report.Callback
	m.call.byModule = in.report.Transfer.inModule()
	if i := m.incident; !m.timers.running(t2) && !m.call.incoming && (i.owed || !i.answered) {
		m.continueAttempt()
		m.call.due = !i.MSDDelivered
	}
	m.pickedUp()
	m.talk()
	return nil
}

// continueAttempt makes the call found in the module the latest attempt. The
// record may not have got as far as naming it.
func (m *Machine) continueAttempt() {
	i := m.incident
	if n := len(i.Attempts); n == 0 || i.Attempts[n-1] != (Attempt{Domain: CS, Result: ResultCalling}) {
		i.endAttempt(ResultFailed, "interrupted by a restart")
		i.addAttempt(CS)
	}
}

func (m *Machine) nothingToTakeOver() {
	m.incident.endAttempt(ResultFailed, "interrupted by a restart")
	switch i := m.incident; {
	case m.call.incoming || i.answered && !i.owed:
		m.dropped()
	case i.owed:
		m.hangUp()
		m.reach()
	default:
		m.finish(OutcomeCancelled) // the call that was found has gone
	}
}
