package ecall

import (
	"slices"
	"time"
)

// A round is a first attempt and, with no pause, a second in the other domain.
type round struct {
	tried []Domain
	// real is set once an attempt went to a domain that the module reported.
	real bool
	// hopeful is set once an attempt failed in a way that a repeat may mend.
	hopeful bool
	// early is set if new coverage cut a pause short for it.
	early bool
}

// A call is a Call with the machine's own notes on it.
type call struct {
	Call
	domain   Domain
	incoming bool
	blind    bool // dialled although the module reported no such network
	answered bool
	since    time.Time // of the answer
	joined   time.Time // when a further trigger was left to this call
	asked    bool      // the far end has asked for an MSD
	byModule bool      // the module's modem is on the line, so ours keeps out
	// due is set while the MSD that the call began with is still to go in-band.
	due bool
	// settled is set once the MSD's fate is known, or known to stay unknown.
	settled bool
}

// An abortedAttempt is a second attempt that the user cancelled. A new call soon
// after starts in its domain (TS 22.101 10.1.2.1).
type abortedAttempt struct {
	domain Domain
	at     time.Time
}

const soonAfterAbort = 30 * second

// reach dials as soon as the module is able to.
func (m *Machine) reach() {
	m.timers.stop(t1)
	m.phase = registering
	m.holdNetwork()
	if m.incident.service == ToPrivate {
		m.start(xPrivate)
	}
	if m.ready && !m.coverage.Dormant {
		m.dialRound()
		return
	}
	// A CS call made before registration cannot be called back (TS 24.008 4.4.7).
	m.start(xRegister)
	m.cfg.Voice.Announce(PromptCalling)
}

func (m *Machine) useCoverage(in input) error {
	before := m.coverage
	m.coverage, m.ready = in.coverage, true
	switch m.phase {
	case registering:
		if !m.coverage.Dormant {
			m.dialRound()
		}
	case pausing:
		if improved(before, m.coverage, m.incident.service) {
			m.dialRound()
			m.incident.round.early = true
		}
	case dialling:
		if m.call.blind && !m.coverage.CS && improved(before, m.coverage, m.incident.service) {
			m.abandon("IMS came into reach")
			m.dialRound()
			m.incident.round.early = true
		}
	}
	return nil
}

func (m *Machine) dialRound() {
	m.timers.stop(xRegister, pauseOver)
	m.incident.round = round{}
	m.dialNext()
}

// dialNext makes the round's next attempt, by the coverage of this moment.
func (m *Machine) dialNext() {
	i := m.incident
	order := domains(m.coverage, i.service)
	if len(i.round.tried) == 0 && time.Since(m.aborted.at) < soonAfterAbort && slices.Index(order, m.aborted.domain) > 0 {
		slices.Reverse(order)
	}
	for _, d := range order {
		if !slices.Contains(i.round.tried, d) {
			m.dial(d, false)
			return
		}
	}
	if i.service == ToEmergency && (len(i.round.tried) == 0 || i.repeats > 0) {
		for _, d := range lastResorts(m.coverage) {
			if !slices.Contains(i.round.tried, d) {
				m.dial(d, true)
				return
			}
		}
	}
	m.roundFailed()
}

func (m *Machine) dial(d Domain, blind bool) {
	i := m.incident
	m.connect(&call{domain: d, blind: blind}, Request{
		Service:   i.service,
		To:        m.cfg.Settings.address(i.service),
		Automatic: i.Trigger == Automatic,
		Urgent:    i.Trigger.Emergency(),
		MSD:       m.msd(),
		MSDInSIP:  m.coverage.ECL == Yes,
		Plain:     m.coverage.ECL != Yes && m.coverage.CS,
	})
	m.phase, m.aborted = dialling, abortedAttempt{}
	i.round.tried = append(i.round.tried, d)
	i.round.real = i.round.real || !blind
	i.addAttempt(d)
	m.start(xSetUp)
	m.cfg.Voice.Switch(Muted)
	m.announceWaiting()
}

// connect makes c the current call and hands the request to its domain.
func (m *Machine) connect(c *call, req Request) {
	dialer := m.cfg.CS
	if c.domain == IMS {
		dialer = m.cfg.IMS
	}
	m.call = c
	c.Call = dialer.Dial(req, m.reporter(c))
}

func (m *Machine) reporter(c *call) func(Report) {
	return func(r Report) { m.post(input{event: event(r.Event), call: c, report: r}) }
}

func (m *Machine) announceWaiting() {
	if m.incident.round.real {
		m.cfg.Voice.Announce(PromptCalling)
	} else {
		m.cfg.Voice.Announce(PromptNoService)
	}
}

func (m *Machine) alerting() {
	if m.phase == takingOver {
		// The last daemon's call is still ringing.
		m.phase, m.call.answered = dialling, false
		m.incident.round = round{tried: []Domain{CS}, real: true}
		m.continueAttempt()
		if !m.incident.owed && !m.incident.answered {
			m.owe()
		}
		if m.incident.service == ToPrivate {
			m.start(xPrivate)
		}
	}
	if !m.timers.running(xRinging) {
		m.call.blind = false
		m.timers.stop(xSetUp, xTakeOver)
		m.start(xRinging)
	}
}

// hangUp ends the current call, if there is one, and closes the microphone.
func (m *Machine) hangUp() {
	if m.call == nil {
		return
	}
	m.call.HangUp()
	m.call = nil
	m.timers.stop(t2, t3, t5, t6, t7, xSetUp, xRinging, xTakeOver)
	m.cfg.Voice.Switch(Off)
}

// abandon ends an attempt that was not answered.
func (m *Machine) abandon(why string) {
	m.incident.endAttempt(ResultFailed, why)
	m.hangUp()
}

func (m *Machine) attemptFailed(in input) error {
	i := m.incident
	m.abandon(in.report.Detail)
	i.round.hopeful = i.round.hopeful || !in.report.Permanent
	if in.report.Acknowledged {
		i.MSDDelivered = true
		if m.cfg.Settings.StopAfterAcknowledgedRefusal && i.service != ToPrivate {
			m.finish(OutcomeDelivered)
			return nil
		}
	}
	m.dialNext()
	return nil
}

func (m *Machine) attemptTimedOut(in input) error {
	return m.attemptFailed(input{report: Report{Detail: "no answer within " + string(in.event)}})
}

func (m *Machine) privateTimedOut() {
	m.abandon("no answer within " + string(xPrivate))
	m.leavePrivate()
	m.dialRound()
}

// leavePrivate lets 112 take over from a third-party service that has failed
// ((EU) 2015/758 article 5(3)).
func (m *Machine) leavePrivate() {
	if m.incident.service == ToPrivate {
		m.incident.service = ToEmergency
		m.timers.stop(xPrivate)
	}
}
