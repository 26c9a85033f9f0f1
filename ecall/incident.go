package ecall

import (
	"errors"
	"slices"
	"time"
)

// An incident is an Incident with the machine's own notes on it.
type incident struct {
	Incident
	began     time.Time // by the monotonic clock
	timestamp time.Time // for every MSD
	t9Ends    time.Time // noted when a later incident begins
	messageID uint8
	service   Service
	// owed is set from a trigger until a call that we dialled is answered.
	owed bool
	// answered is set once any such call was.
	answered bool
	round    round
	repeats  int // pauses spent since the trigger or the last drop
	brief    int // calls in a row that were lost soon after the answer
}

func (i *incident) snapshot() *Incident {
	s := i.Incident
	s.Attempts = append([]Attempt{}, i.Attempts...)
	return &s
}

// maxAttempts bounds the list of attempts, which an hour with no network would
// fill with hundreds. The first and the latest are kept.
const maxAttempts = 64

func (i *incident) addAttempt(d Domain) {
	if len(i.Attempts) == maxAttempts {
		i.Attempts = slices.Delete(i.Attempts, maxAttempts/2, maxAttempts/2+1)
	}
	i.Attempts = append(i.Attempts, Attempt{Domain: d, Result: ResultCalling})
}

// endAttempt gives the latest attempt its result, if it has none yet.
func (i *incident) endAttempt(r Result, detail string) {
	if n := len(i.Attempts); n > 0 && i.Attempts[n-1].Result == ResultCalling {
		i.Attempts[n-1].Result, i.Attempts[n-1].Detail = r, detail
	}
}

var (
	errBusy        = errors.New("a call is already under way")
	errNothing     = errors.New("there is no call to cancel")
	errAutomatic   = errors.New("an automatic eCall cannot be cancelled")
	errAnswered    = errors.New("the eCall was answered; only the PSAP can end it")
	errUnknownCall = errors.New("the eCall may have been answered, and the module is being asked: try again in a moment")
)

// open starts an incident. T9 and T10 of an earlier one run on, so that a
// cancelled button press or a test call cannot cost the PSAP its call-back.
func (m *Machine) open(t Trigger, timestamp time.Time) {
	if m.earlier == nil && m.timers.running(t10) {
		m.earlier, m.incident.t9Ends = m.incident, m.timers[t9]
	}
	m.incident = &incident{
		Incident:  Incident{Trigger: t},
		began:     time.Now(),
		timestamp: timestamp,
		messageID: 1,
		service:   m.cfg.Settings.service(t),
	}
	m.timers.start(retention, keptFor)
}

func (m *Machine) begin(in input) error {
	m.open(in.trigger, m.cfg.Vehicle.Now())
	m.owe()
	if in.trigger == Manual && m.cfg.Settings.duration(t1) > 0 {
		m.phase = cancelWindow
		m.start(t1)
		m.cfg.Voice.Announce(PromptCalling)
		return nil
	}
	m.reach()
	return nil
}

// owe gives a trigger its full claim on a call, whatever was tried before it.
func (m *Machine) owe() {
	m.incident.owed, m.incident.repeats, m.incident.brief = true, 0, 0
	m.timers.stop(xRedial)
	m.start(xPersist)
}

// join handles a trigger that comes while the machine is busy.
func (m *Machine) join(in input) error {
	if !in.trigger.Emergency() {
		return errBusy
	}
	// A test call, or a caller who has not shown itself to be a PSAP, is no
	// answer to an emergency.
	stranger := m.call != nil && m.call.incoming && !m.call.asked
	if !m.incident.Trigger.Emergency() || stranger && m.incident.Outcome != "" {
		m.endCalling()
		return m.begin(in)
	}
	if in.trigger == Automatic {
		m.incident.Trigger = Automatic // for every later attempt and MSD
	}
	if m.phase == takingOver || m.call != nil && m.call.answered {
		m.call.join()
		if m.call.answered && !stranger {
			return nil
		}
	}
	m.owe()
	switch {
	case m.phase == cancelWindow && in.trigger == Automatic:
		m.reach()
	case m.phase == pausing || stranger:
		m.hangUp()
		m.dialRound()
	}
	return nil
}

func (m *Machine) cancel(input) error {
	switch i := m.incident; {
	case m.phase == idle:
		return errNothing
	case i.Trigger == Automatic:
		return errAutomatic
	case i.Trigger == Manual && (i.answered || m.call != nil && m.call.incoming):
		return errAnswered
	case i.Trigger == Manual && m.phase == takingOver:
		return errUnknownCall // a call that has not been found cannot be ended either
	case i.answered:
		m.finish(OutcomeCompleted)
		return nil
	}
	if m.phase == dialling && len(m.incident.round.tried) > 1 {
		m.aborted = abortedAttempt{m.call.domain, time.Now()}
	}
	m.incident.endAttempt(ResultFailed, "cancelled")
	m.finish(OutcomeCancelled)
	return nil
}

// endCalling hangs up, and stops all but the timers that follow a clear-down.
func (m *Machine) endCalling() {
	m.hangUp()
	m.timers.stop(t1, xRegister, xPrivate, xRedial, xPersist, pauseOver)
	m.phase = idle
}

// finish closes the incident. Nothing is dialled for it again.
func (m *Machine) finish(o Outcome) {
	m.endCalling()
	i := m.incident
	i.Outcome, i.owed = o, false
	if o == OutcomeFailed || o == OutcomeDropped {
		m.cfg.Voice.Announce(PromptFailed)
	} else {
		m.cfg.Voice.Announce(PromptNone)
	}
	// A PSAP may ring back a call that it saw but could not take.
	if i.answered || i.MSDDelivered || i.Trigger.Emergency() && o != OutcomeCancelled {
		if i.Trigger.Emergency() || !m.earlierMayCallBack() {
			m.earlier = nil
		}
		m.start(t9)
		m.startT10()
		return
	}
	if m.earlier == nil && (len(i.Attempts) > 0 || m.timers.running(t10)) {
		m.startT10() // TS 24.301 5.5.4: the network has seen us
		return
	}
	// Nobody heard of this incident. Show its outcome once, then return to the
	// one before it, if any.
	m.settle(Note{Event: "outcome", Detail: string(o)}, false)
	m.returnToEarlier()
}

// earlierMayCallBack reports whether the PSAP of an earlier eCall is still in its T9.
func (m *Machine) earlierMayCallBack() bool {
	return m.earlier != nil && m.earlier.Trigger.Emergency() && time.Now().Before(m.earlier.t9Ends)
}

func (m *Machine) returnToEarlier() {
	m.incident, m.earlier = m.earlier, nil
	if m.timers.stop(retention); m.incident != nil {
		m.timers.start(retention, keptFor-time.Since(m.incident.began))
	}
}

// startT10 never lets the unit leave the network while a call-back may come.
func (m *Machine) startT10() {
	m.timers.start(t10, max(m.cfg.Settings.duration(t9), m.cfg.Settings.duration(t10)))
}

// forget drops an incident that is over. One that is not loses only its record.
func (m *Machine) forget() {
	m.earlier = nil
	m.timers.stop(t9, t10)
	if m.phase == idle {
		m.incident = nil
		m.timers.stop(retention)
	}
}
