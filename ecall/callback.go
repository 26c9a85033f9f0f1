package ecall

import "errors"

var errNoCallback = errors.New("no call-back is expected")

// ring answers whoever calls during T9: the PSAP's number is not known in advance.
// A PSAP that lost the call, or has the MSD, may also be quicker than our redial.
func (m *Machine) ring(in input) error {
	expected := m.phase == idle && m.timers.running(t9) ||
		m.phase == pausing && (m.incident.answered || m.incident.MSDDelivered)
	if !expected {
		in.incoming.HangUp()
		return errNoCallback
	}
	if m.phase == idle && m.earlierMayCallBack() {
		m.returnToEarlier() // a test call since then must not mark this MSD as a test
	}
	m.timers.stop(pauseOver)
	m.phase = answering
	m.call = &call{Call: in.incoming, domain: in.incoming.Domain(), incoming: true}
	m.start(xSetUp)
	m.cfg.Voice.Switch(Muted)
	in.incoming.Answer(m.reporter(m.call))
	return nil
}

func (m *Machine) calledBack(in input) error {
	m.call.byModule = in.report.Transfer.inModule()
	m.pickedUp()
	m.talk()
	return nil
}

// callbackEnded returns to what the call-back interrupted. It does not renew T9,
// or any caller could keep the microphone within reach for ever.
func (m *Machine) callbackEnded() {
	i, c := m.incident, m.call
	m.hangUp()
	switch {
	case i.Outcome != "":
		m.phase = idle
		m.cfg.Voice.Announce(PromptNone)
		if !m.timers.running(t10) {
			m.incident = nil
			m.timers.stop(retention)
		}
	case c.asked || c.answered && !i.owed:
		m.finish(OutcomeCompleted)
	default:
		m.dialRound() // that caller may have been anybody
	}
}
