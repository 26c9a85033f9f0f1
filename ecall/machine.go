// Package ecall holds the rules of an eCall: one state machine that selects the
// domain, steers the MSD transfer, redials, and answers call-backs.
//
// It decides and does no I/O. One goroutine takes events from a queue and looks
// each up in the state table (table.go); all that it calls returns at once.
package ecall

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ivsd/ivsd/internal/wake"
)

// Config joins a Machine to its parts. Every func and method in it is called on
// the machine's goroutine, and must neither block nor wait for the Machine.
type Config struct {
	Settings Settings
	IMS, CS  Dialer
	Voice    Voice
	Vehicle  Vehicle
	Network  Network
	// Observe hears of every step, after it was taken.
	Observe func(Note, Status)
	// Remember is given what a restart would need, or nil if nothing may be kept.
	// It too comes after the step, so that storage is never ahead of dialling.
	Remember func(*Memory)
}

// A Machine is the eCall state machine. Its methods are safe for concurrent use.
type Machine struct {
	cfg Config

	mu      sync.Mutex
	queue   []input
	wake    wake.Signal
	stopped chan struct{}
	status  atomic.Pointer[Status]

	// The rest belongs to the goroutine of Run.
	stepped  time.Time // when the latest step began
	phase    phase
	ready    bool // the module has reported once
	coverage Coverage
	timers   deadlines
	incident *incident
	earlier  *incident // the one whose T9 or T10 was running when this one began
	call     *call
	aborted  abortedAttempt
	attached bool // what Network was last told
	awaiting bool
}

// An input is an event with whatever belongs to it.
type input struct {
	event    event
	trigger  Trigger
	coverage Coverage
	incoming Incoming
	call     *call // whose report this is
	report   Report
	done     chan<- error
}

var errStopped = errors.New("the daemon is stopping")

// New returns a machine in the state Starting.
func New(cfg Config) *Machine {
	m := &Machine{
		cfg:     cfg,
		wake:    wake.NewSignal(),
		stopped: make(chan struct{}),
		phase:   idle,
		timers:  deadlines{},
	}
	m.publish()
	return m
}

// Trigger starts an incident, or joins the running one. An automatic or manual
// trigger is never refused. It returns as soon as Run has taken the step.
func (m *Machine) Trigger(t Trigger) error {
	t, err := ParseTrigger(string(t))
	if err != nil {
		return err
	}
	return m.ask(input{event: triggered, trigger: t})
}

// Cancel ends a manual eCall that has not been answered, or a test or
// reconfiguration call. Otherwise the error says why not.
func (m *Machine) Cancel() error { return m.ask(input{event: cancelled}) }

// Ping returns once the machine has taken a turn. If it is stuck, so is Ping.
func (m *Machine) Ping() error { return m.ask(input{}) }

// SetCoverage tells the machine what the network offers now.
func (m *Machine) SetCoverage(c Coverage) { m.post(input{event: coverageChanged, coverage: c}) }

// Ring offers an incoming call, which the machine answers or refuses.
func (m *Machine) Ring(in Incoming) { m.post(input{event: rang, incoming: in}) }

// Found tells the machine of an emergency call or a call-back that is up in the
// module with nobody attending to it, as when an earlier daemon's record was lost.
func (m *Machine) Found(callback bool) {
	m.post(input{event: found, report: Report{Callback: callback}})
}

// Hear passes on what the host's in-band modem heard.
func (m *Machine) Hear(s Signal) { m.post(input{event: event(s)}) }

// Status returns the state after the latest step. The caller must not change it.
func (m *Machine) Status() Status { return *m.status.Load() }

func (m *Machine) post(in input) {
	m.mu.Lock()
	m.queue = append(m.queue, in)
	m.mu.Unlock()
	m.wake.Send()
}

func (m *Machine) ask(in input) error {
	done := make(chan error, 1)
	in.done = done
	m.post(in)
	select {
	case err := <-done:
		return err
	case <-m.stopped:
		return errStopped
	}
}

// Run turns the machine until ctx is done. It does not hang up then: the module
// keeps a CS call going, and the next daemon takes it over.
func (m *Machine) Run(ctx context.Context) {
	defer close(m.stopped)
	alarm := time.NewTimer(hour)
	defer alarm.Stop()
	for ctx.Err() == nil {
		in, wait := m.next()
		if in != nil {
			err := m.step(*in)
			if in.done != nil {
				in.done <- err
			}
			continue
		}
		if alarm.Stop(); wait > 0 {
			alarm.Reset(wait)
		}
		select {
		case <-ctx.Done():
		case <-m.wake:
		case <-alarm.C:
		}
	}
}

// next takes the next input. If there is none, it says how long the soonest
// timer has to run; zero means that none runs.
func (m *Machine) next() (*input, time.Duration) {
	var wait time.Duration
	if running := m.timers.countdowns(); len(running) > 0 {
		if wait = time.Until(running[0].Ends); wait <= 0 {
			expired := event(running[0].Name)
			m.timers.stop(expired)
			return &input{event: expired}, 0
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.queue) == 0 {
		return nil, wait
	}
	in := m.queue[0]
	m.queue[0] = input{}
	m.queue = m.queue[1:]
	return &in, 0
}

// step acts on one input and tells the world.
func (m *Machine) step(in input) error {
	if in.call != nil && in.call != m.call {
		return nil // from a call that we have given up
	}
	r := findRule(m.phase, in.event)
	if r == nil {
		return nil
	}
	m.stepped = time.Now()
	phaseBefore, callBefore := m.phase, m.call
	err := r.do(m, in)
	// Changing coverage and refused callers must not wear out the storage.
	idly := err != nil || in.event == coverageChanged && m.phase == phaseBefore && m.call == callBefore
	m.settle(in.note(err), !idly)
	return err
}

// settle brings the network, the observer and the record in line with the state.
func (m *Machine) settle(n Note, remember bool) {
	m.holdNetwork()
	status := m.publish()
	if remember {
		m.cfg.Remember(m.memory())
	}
	n.Time = m.stepped
	m.cfg.Observe(n, status)
}

// holdNetwork derives what is asked of the network from the state, so that no
// path through the table can leave an eCall-only unit registered.
func (m *Machine) holdNetwork() {
	attached := m.timers.running(t10) || m.phase != idle && m.phase != cancelWindow
	if attached != m.attached {
		m.attached = attached
		m.cfg.Network.StayAttached(attached)
	}
	awaiting := m.timers.running(t9) || m.call != nil && m.call.incoming
	if awaiting != m.awaiting {
		m.awaiting = awaiting
		m.cfg.Network.AwaitCallback(awaiting)
	}
}

func (m *Machine) publish() Status {
	s := Status{State: m.state(), Phase: string(m.phase), Coverage: m.coverage, Timers: m.timers.countdowns()}
	if m.incident != nil {
		s.Incident = m.incident.snapshot()
	}
	m.status.Store(&s)
	return s
}

func (m *Machine) state() State {
	switch {
	case m.call != nil && m.call.answered:
		return Connected
	case m.phase != idle && m.phase != answering:
		return Calling
	case m.timers.running(t9):
		return Callback
	case m.phase == answering:
		return Calling
	case !m.ready:
		return Starting
	}
	return Idle
}

func (m *Machine) start(t event) { m.timers.start(t, m.cfg.Settings.duration(t)) }
