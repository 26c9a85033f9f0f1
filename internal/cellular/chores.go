package cellular

import (
	"context"
	"errors"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
	"github.com/ivsd/ivsd/internal/wake"
)

// A chore is a set of things to tell or ask the module in the background.
type chore uint

const (
	setUp chore = 1 << iota
	readIdentity
	readRegistration
	readNetwork
	readContexts
	readCard
	checkAlive
	lookOut

	allChores = checkAlive - 1
)

// choreOrder has first what an emergency call needs most.
var choreOrder = []struct {
	chore chore
	run   func(*errand)
}{
	{setUp, (*errand).setUp},
	{readIdentity, (*errand).readIdentity},
	{readRegistration, func(e *errand) { e.readRegistration(true) }},
	{readNetwork, (*errand).readNetwork},
	{readContexts, (*errand).readContexts},
	{readCard, (*errand).readCard},
	{checkAlive, (*errand).checkAlive},
	{lookOut, (*errand).lookOut},
}

const (
	// livenessEvery is the only work that never ends: a hung module has to be
	// found before it is needed.
	livenessEvery = time.Minute
	// lookOutEvery is how often a module that reports nothing is asked for news
	// that is due. It is well within the time that a caller lets it ring.
	lookOutEvery = 2 * time.Second
	firstRetry   = 500 * time.Millisecond
	// Chores may run back to back burstRounds times, and then once every
	// roundPause. So a module that answers each with a new cue costs little.
	burstRounds = 20
	roundPause  = 200 * time.Millisecond
	// patientRounds is how often a chore is repeated for a command that times
	// out. Some modules say nothing to a command that they do not know.
	patientRounds = 3
)

func (m *Module) schedule(c chore) {
	m.mu.Lock()
	m.chores |= c
	m.mu.Unlock()
	m.choreDue.Send()
}

func (m *Module) takeChores() (c chore) {
	m.mu.Lock()
	defer m.mu.Unlock()
	c, m.chores = m.chores, 0
	return c
}

// keepHouse runs the chores as they fall due, and repeats the unfinished ones.
func (m *Module) keepHouse(ctx context.Context) {
	liveness := time.NewTicker(livenessEvery)
	defer liveness.Stop()
	var (
		left    chore
		retry   <-chan time.Time
		news    <-chan time.Time
		retries int
		budget  time.Time
	)
	for {
		var due chore
		select {
		case <-ctx.Done():
			return
		case <-m.choreDue:
		case <-liveness.C:
			due = checkAlive
		case <-news:
			due, news = lookOut, nil
		case <-retry:
			due, retry = left, nil
			retries++
		}
		if earliest := time.Now().Add(-burstRounds * roundPause); budget.Before(earliest) {
			budget = earliest
		}
		if budget = budget.Add(roundPause); time.Now().Before(budget) && !wake.After(ctx, time.Until(budget)) {
			return
		}
		due |= m.takeChores()
		left = left&^due | m.runChores(ctx, due, retries < patientRounds)
		if call, registration := m.newsDue(); news == nil && (call || registration) {
			news = time.After(lookOutEvery)
		}
		if left == 0 {
			retry, retries = nil, 0
		} else if retry == nil {
			retry = time.After(firstRetry << min(retries/2, 5))
		}
	}
}

// runChores returns those that are worth repeating. It drops them if the port is
// unusable, because all chores fall due when it recovers.
func (m *Module) runChores(ctx context.Context, due chore, patient bool) (left chore) {
	for _, c := range choreOrder {
		if due&c.chore == 0 {
			continue
		}
		e := &errand{Module: m, ctx: ctx, impatient: !patient}
		c.run(e)
		if !m.port.Usable() {
			return 0
		}
		if e.unfinished {
			left |= c.chore
		}
	}
	if due&allChores == allChores {
		m.update(func(s *Status) { s.Surveyed = s.Health == nil })
	}
	return left
}

// An errand is a run of commands of which any may be refused.
type errand struct {
	*Module
	ctx       context.Context
	priority  modem.Priority
	timeout   time.Duration
	impatient bool // a time-out counts as a refusal

	unfinished bool // a command met a busy port or card
}

func (e *errand) ask(command string) (modem.Reply, error) {
	reply, err := e.port.Do(e.ctx, modem.Command{Text: command, Priority: e.priority, Timeout: e.timeout})
	e.note(err)
	return reply, err
}

func (e *errand) note(err error) {
	final := err == nil || (modem.Refused(err) && !errors.Is(err, modem.SIMBusy)) || (e.impatient && errors.Is(err, modem.ErrTimeout))
	e.unfinished = e.unfinished || !final
}

// tell reports whether the module accepted the command.
func (e *errand) tell(command string) bool {
	_, err := e.ask(command)
	return err == nil
}

// standardSetUp changes nothing that a call in progress depends on.
var standardSetUp = []string{
	"AT+CNEM=1",   // report emergency bearer support
	"AT+CIREP=1",  // report IMS voice support and SRVCC
	"AT+COPS=3,2", // name the network by MCC and MNC
	"AT+CGEREP=1", // report lost contexts
	"AT+CEN=1",    // report local emergency numbers
	"AT+CVHU=0",   // let ATH end a voice call
	"ATS0=0",      // never answer by itself
	"AT&D0",       // keep a call up when the port closes
}

func (e *errand) setUp() {
	e.lookForCall()
	if _, err := e.ask("ATE0"); err == nil || modem.Refused(err) {
		e.update(func(s *Status) { s.Answered = true })
	}
	e.tell("AT+CMEE=1")
	for _, name := range registrationCommands {
		if _, err := e.ask("AT" + name + "=2"); modem.Refused(err) {
			e.tell("AT" + name + "=1")
		}
	}
	for _, command := range standardSetUp {
		e.tell(command)
	}
	// This lets ATD return before the far end answers.
	if _, err := e.ask("AT+COLP=0"); modem.Refused(err) {
		e.expectBlockingDial()
	}
	for _, command := range e.cfg.Profile.def.SetUp {
		if _, err := e.ask(command); modem.Refused(err) {
			e.log.Debug("the module refuses a set-up command of its profile", "command", command)
		}
	}
	if reply, _ := e.ask("AT+CFUN?"); radioOff(reply.Row("+CFUN").Int(0)) && !e.Status().radioOff {
		e.note(e.switchRadioOn(e.ctx, e.priority))
	}
}

func (e *errand) readIdentity() {
	isIMEI := func(s string) bool { return decimal(s, 14, 16) }
	reply, _ := e.ask("AT+CGSN")
	imei := reply.Value("+CGSN", isIMEI)
	if imei == "" {
		reply, _ = e.ask("AT+CGSN=1")
		imei = reply.Value("+CGSN", isIMEI)
	}
	if imei != "" {
		e.update(func(s *Status) { s.IMEI = imei })
	}
}

// readRegistration, like readNetwork, only asks. The replies go to Module.hear.
func (e *errand) readRegistration(all bool) {
	status := e.Status()
	for i, r := range status.registrations() {
		if all || r.Stat != NotReported {
			e.tell("AT" + registrationCommands[i] + "?")
		}
	}
}

func (e *errand) readNetwork() {
	if probe := e.cfg.Profile.def.ECL.Query; probe != "" {
		if _, err := e.ask(probe); modem.Refused(err) {
			e.update(func(s *Status) { s.ECL = ecall.Unknown })
		}
	}
	for _, command := range []string{"AT+CNEM?", "AT+CIREP?", "AT+COPS?", "AT+CEN?"} {
		e.tell(command)
	}
}

// checkAlive also finds what a module has changed without saying so.
func (e *errand) checkAlive() {
	if state := e.cardState(); !e.unfinished && state != CardUnknown && state != e.Status().Card.State {
		e.schedule(readCard)
	}
	e.readRegistration(false)
	if e.mayCarryCall() {
		e.lookForCall()
	}
}

// ExpectCall says whether a call-back may come. A module that has sent nothing
// unasked may not say RING either, so it is asked for its calls meanwhile.
func (m *Module) ExpectCall(on bool) {
	m.mu.Lock()
	m.expectCall = on
	m.mu.Unlock()
	m.choreDue.Send()
}

// newsDue is what may happen at any moment without the module saying so. Some
// send their unsolicited codes to one of their ports only.
func (m *Module) newsDue() (call, registration bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := &m.status
	if m.talks || s.Health != nil {
		return false, false
	}
	return m.expectCall, s.Searching() && !s.Registered() && s.Card.State == CardReady
}

func (e *errand) lookOut() {
	call, registration := e.newsDue()
	if call {
		e.lookForCall()
	}
	if registration {
		e.readRegistration(false)
	}
}
