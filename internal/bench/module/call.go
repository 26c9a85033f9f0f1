package module

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

const (
	setupTime  = 100 * time.Millisecond // from dialling to ringing
	answerTime = 300 * time.Millisecond // from dialling, unless the outcome says otherwise
	ringPeriod = time.Second
	// RingTime is how long a call-back rings before the PSAP gives up.
	RingTime = 20 * time.Second

	psapNumber = "+447700900112"
)

// A Category is the emergency service category (TS 24.008 10.5.4.33).
type Category uint8

// The two bits that flag an eCall.
const (
	ManualECall    Category = 0x20
	AutomaticECall Category = 0x40
)

// A callState is <stat> of +CLCC, with one more for the end.
type callState int

const (
	active   callState = 0
	dialling callState = 2
	alerting callState = 3
	ringing  callState = 4
	released callState = 6
)

// A Call is a CS voice call, as the network saw it.
type Call struct {
	Number    string
	Emergency bool
	Category  Category
	// Incoming marks a call-back, and HandedOver a call that came by SRVCC.
	Incoming, HandedOver bool
	// BuiltInModem is set if the module's own in-band modem is on the line.
	BuiltInModem bool
	// Answered and Ended are zero until that has happened.
	Began, Answered, Ended time.Time
	Cause                  Cause
	EndedByHost            bool

	state callState
	over  chan struct{}
}

func (c *Call) String() string {
	switch {
	case c.Category == ManualECall:
		return "emergency call, flagged manual eCall"
	case c.Category == AutomaticECall:
		return "emergency call, flagged automatic eCall"
	case c.Emergency:
		return "emergency call to " + c.Number + ", no eCall flag"
	}
	return "ordinary call to " + c.Number
}

// Why an action of the network's is not possible.
var (
	ErrNoCall      = errors.New("there is no CS call")
	ErrInCall      = errors.New("the module is in a call already")
	ErrUnreachable = errors.New("the module is not registered for CS")
)

// Calls lists the calls so far, the present one included.
func (m *Module) Calls() []Call {
	m.mu.Lock()
	defer m.mu.Unlock()
	calls := make([]Call, len(m.history))
	for i, c := range m.history {
		calls[i] = *c
	}
	return calls
}

// SetOutcomes says how the next outgoing calls go. The last one repeats.
func (m *Module) SetOutcomes(outcomes ...Outcome) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.outcomes = outcomes
}

// Release ends the present call from the network's side.
func (m *Module) Release(cause Cause) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.call == nil {
		return ErrNoCall
	}
	m.endCall(cause, byNetwork)
	return nil
}

// Ring calls the car, as a PSAP that calls back does.
func (m *Module) Ring() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.call != nil {
		return ErrInCall
	}
	if !m.radio.attached || !m.hears(CS) {
		m.tell(timeline.PSAP, timeline.Module, "unreachable", "calls back over CS, but the car cannot be paged")
		return ErrUnreachable
	}
	c := &Call{Number: psapNumber, Incoming: true, BuiltInModem: m.eCall.used}
	m.tell(timeline.PSAP, timeline.Module, "ring", "calls back over CS")
	m.begin(c, ringing)
	m.ring(c)
	m.during(c, RingTime, func() {
		if c.state == ringing {
			m.endCall(NotAnswered, byNetwork)
		}
	})
	return nil
}

func (m *Module) ring(c *Call) {
	if c.state != ringing {
		return
	}
	m.unsolicited([]string{"RING", "+CRING: VOICE"}[m.settings["+CRC"]])
	if m.settings["+CLIP"] == 1 {
		m.unsolicited(fmt.Sprintf("+CLIP: %q,145", c.Number))
	}
	if m.settings["S0"] > 0 {
		m.connect(c)
	}
	m.during(c, ringPeriod, func() { m.ring(c) })
}

// Handover is SRVCC: an IMS call goes on as a CS call that is already answered
// (TS 23.216 6.2.2), and the car is left in CS coverage.
func (m *Module) Handover() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case m.call != nil:
		return ErrInCall
	case !m.hears(CS):
		return ErrUnreachable
	}
	const started, done = 0, 1
	report := func(step int) {
		if m.settings["+CIREP"] == 1 {
			m.unsolicited(fmt.Sprintf("+CIREPH: %d", step))
		}
	}
	m.tell(timeline.Module, "", "srvcc", "SRVCC: the call moves from IMS to CS")
	report(started)
	c := &Call{Number: "112", Emergency: true, HandedOver: true}
	m.begin(c, dialling)
	m.connect(c)
	report(done)
	m.coverage &^= PS | VoIMS | EMS | ECL
	m.networkChanged()
	return nil
}

func (m *Module) begin(c *Call, state callState) {
	c.Began, c.over = time.Now(), make(chan struct{})
	m.call = c
	m.history = append(m.history, c)
	m.enter(c, state)
}

func (m *Module) enter(c *Call, state callState) {
	c.state = state
	if code := m.dialect.progress; code != nil {
		if line := code(m, c); line != "" {
			m.unsolicited(line)
		}
	}
}

// during is after, for as long as the call lasts.
func (m *Module) during(c *Call, d time.Duration, f func()) {
	m.after(d, func() {
		if m.call == c {
			f()
		}
	})
}

// dial starts an outgoing call, whichever command asked for it.
func (m *Module) dial(c *Call) reply {
	if m.call != nil {
		return refused(notAllowed)
	}
	c.Emergency = c.Emergency || m.isEmergencyNumber(c.Number)
	if !c.Emergency && m.card.Spec().ECallOnly && c.Number != card.TestNumber && c.Number != card.ReconfigurationNumber {
		return refused(notAllowed) // fixed dialling
	}
	m.wake()
	if !m.hears(CS) || !c.Emergency && !m.radio.attached {
		m.tell(timeline.Module, timeline.IVS, "no-service", "no CS service for the %s", c)
		m.lastCause = NoCircuit
		return noCarrier
	}
	var outcome Outcome
	if len(m.outcomes) > 0 {
		outcome = m.outcomes[0]
	}
	if len(m.outcomes) > 1 {
		m.outcomes = m.outcomes[1:]
	}
	m.eCall.used = m.eCall.used || c.BuiltInModem
	m.tell(timeline.IVS, timeline.PSAP, "dial", "CS %s", c)
	m.begin(c, dialling)
	m.play(c, outcome)
	return ok()
}

var usualCauses = map[Result]Cause{
	Busy: UserBusy, NoAnswer: NotAnswered, Reject: NoCircuit, Drop: TemporaryFailure, Clear: NormalClearing,
}

func (m *Module) play(c *Call, o Outcome) {
	after := cmp.Or(o.After, answerTime)
	end := func() { m.endCall(cmp.Or(o.Cause, usualCauses[o.Result]), byNetwork) }
	if o.Result == Busy || o.Result == Reject {
		m.during(c, after, end)
		return
	}
	toRinging := min(setupTime, after/2)
	m.during(c, toRinging, func() {
		m.tell(timeline.PSAP, timeline.IVS, "alerting", "ringing")
		m.enter(c, alerting)
		m.during(c, after-toRinging, func() {
			if o.Result == NoAnswer {
				end()
				return
			}
			m.connect(c)
			if o.Result == Drop || o.Result == Clear {
				m.during(c, cmp.Or(o.Lasts, time.Second), end)
			}
		})
	})
}

func (m *Module) connect(c *Call) {
	c.Answered = time.Now()
	switch {
	case c.Incoming:
		m.tell(timeline.IVS, timeline.PSAP, "answered", "answers the call-back")
	case !c.HandedOver:
		m.tell(timeline.PSAP, timeline.IVS, "answered", "answers the CS call")
	}
	m.usbVoice.calls++
	m.startAudio(c)
	m.enter(c, active)
}

// A side is who ended a call.
type side bool

const byNetwork, byHost side = false, true

func (m *Module) endCall(cause Cause, by side) {
	c := m.call
	if c == nil {
		return
	}
	m.call, m.lastCause = nil, cause
	c.Ended, c.Cause, c.EndedByHost = time.Now(), cause, by == byHost
	close(c.over)
	m.usbVoice.on = false
	m.enter(c, released)
	if m.radio.awake {
		m.wake() // the inactivity timer runs from the end of the call
	}
	if by == byHost {
		m.tell(timeline.IVS, timeline.PSAP, "hang-up", "hangs up")
		return
	}
	m.tell(timeline.PSAP, timeline.IVS, "released", "CS call ends: %s (cause %d)", cause, uint8(cause))
	switch {
	case cause == UserBusy:
		m.unsolicited("BUSY")
	case cause == NotAnswered && !c.Incoming:
		m.unsolicited("NO ANSWER")
	default:
		m.unsolicited("NO CARRIER")
	}
}

var voiceNumber = regexp.MustCompile(`^(\+?[0-9*#]+)[IiGg]*;$`)

func (m *Module) dialNumber(r request) reply {
	parts := voiceNumber.FindStringSubmatch(r.text(0))
	if parts == nil {
		return noCarrier // without the semicolon it is a data call
	}
	return m.dial(&Call{Number: parts[1]})
}

func (m *Module) answer(request) reply {
	if m.call == nil || m.call.state != ringing {
		return noCarrier
	}
	m.connect(m.call)
	return ok()
}

func (m *Module) hangUp(request) reply {
	m.endCall(NormalClearing, byHost)
	var r reply
	if m.has(StubbornHook) {
		r.before, m.held = m.held, nil
	}
	return r
}

// callID is that of the voice call.
func (m *Module) callID() int { return 1 + flag(m.has(DataCall)) }

func numberType(number string) int {
	if strings.HasPrefix(number, "+") {
		return 145
	}
	return 129
}

func (m *Module) listCalls(request) reply {
	var rows []string
	if m.has(DataCall) {
		rows = append(rows, `+CLCC: 1,1,0,1,0,"",128`)
	}
	if c := m.call; c != nil {
		rows = append(rows, fmt.Sprintf("+CLCC: %d,%d,%d,0,0,%q,%d", m.callID(), flag(c.Incoming), c.state, c.Number, numberType(c.Number)))
	}
	return ok(rows...)
}

var callCommands = commands{
	"D":     (*Module).dialNumber,
	"A":     (*Module).answer,
	"+CHUP": (*Module).hangUp,
	"+CLCC": (*Module).listCalls,
	"H": func(m *Module, r request) reply {
		if m.settings["+CVHU"] == 1 {
			return ok()
		}
		return m.hangUp(r)
	},
	"+CEER": func(m *Module, _ request) reply {
		if m.lastCause == 0 {
			return ok("+CEER: No cause information available")
		}
		return row("+CEER: %s", m.lastCause)
	},
	"+CECALL=":  (*Module).startECall,
	"+CECALL?":  (*Module).readECall,
	"+CECALL=?": func(*Module, request) reply { return ok("+CECALL: (0-3),(1)") },
}
