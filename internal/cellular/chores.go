package cellular

import (
	"context"
	"time"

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
