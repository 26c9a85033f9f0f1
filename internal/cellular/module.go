// Package cellular drives a cellular module by AT commands (TS 27.007). What differs
// between modules is in a Profile.
//
// A Module keeps its port open, sets the module up whenever it has restarted, and
// keeps a Status of the card and the network so that nothing has to be asked when
// time is short. Its methods work from the moment the port is open, and call
// control goes ahead of everything else.
package cellular

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/ivsd/ivsd/hw/modem"
	"github.com/ivsd/ivsd/internal/device"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/internal/wake"
)

// An Opener opens an AT port. It is called again whenever the port is lost.
// Closing the port must unblock its Read and Write.
type Opener func() (io.ReadWriteCloser, error)

// Serial opens a serial port. A baud rate of 0 means 115200.
func Serial(path string, baud int) Opener {
	return func() (io.ReadWriteCloser, error) { return device.OpenSerial(path, baud) }
}

// Config says how to reach a module.
type Config struct {
	Open    Opener
	Profile *Profile
	// OpenAux, if not nil, opens a second AT port for the commands that can take
	// minutes, so that they never stand in the way of a call.
	OpenAux Opener
	// Reset, if not nil, pulses the module's reset line.
	Reset func() error
	// Trace logs every line on the ports, identities and numbers included.
	Trace bool
}

// A Module is one module.
type Module struct {
	cfg       Config
	log       *slog.Logger
	port, aux *modem.Port
	watchers  []func(Event)
	choreDue  wake.Signal
	healthDue wake.Signal
	cardTurn  chan struct{} // held during an exchange of several APDUs
	lastStray time.Time     // belongs to the main port's goroutine

	mu     sync.Mutex
	status Status
	chores chore
	reopen context.CancelFunc // ends the main port's session
	// reportMode is the <n> that each registration command accepted.
	reportMode [len(registrationCommands)]int
	// callSign is when there last was reason to think that a call is up. It is
	// zero once the module has said that there is none.
	callSign   time.Time
	stage      callStage
	handedOver time.Time   // the last step of an SRVCC
	busyUntil  time.Time   // while a slow command may still occupy the main port
	dialOwed   time.Time   // until when a dial that such a command shut out comes first
	dialWanted func() bool // whether a dial is under way
	// dialBlocks is set if the result of a dial command may come only with the answer.
	dialBlocks bool
	// talks is set once the module has sent a line unasked on this port.
	talks      bool
	expectCall bool
	insisting  bool
	contexts   map[ContextKind]*pdpContext
	isim       []byte // its AID; nil if the card has none
}

// New returns a Module that does nothing until Run.
func New(cfg Config, log *slog.Logger) *Module {
	m := &Module{
		cfg:        cfg,
		log:        log,
		choreDue:   wake.NewSignal(),
		healthDue:  wake.NewSignal(),
		cardTurn:   make(chan struct{}, 1),
		status:     unknownStatus(nil),
		callSign:   time.Now(), // an earlier process may have left a call up
		dialWanted: func() bool { return false },
		contexts:   map[ContextKind]*pdpContext{EmergencyContext: {}, IMSContext: {}},
	}
	m.port = modem.NewPort(modem.Hooks{Line: m.hear, Stray: m.heardStray, Health: m.setHealth, Trace: m.tracer("main")})
	m.aux = modem.NewPort(modem.Hooks{Line: m.hearAux, Health: m.setAuxHealth, Trace: m.tracer("aux")})
	return m
}

// Profile is the profile in use.
func (m *Module) Profile() *Profile { return m.cfg.Profile }

// Watch adds a listener, which must not block. Call it before Run.
func (m *Module) Watch(listen func(Event)) { m.watchers = append(m.watchers, listen) }

// Status is what the module last said.
func (m *Module) Status() Status {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.status
	s.NetworkNumbers = slices.Clone(s.NetworkNumbers)
	return s
}

// Run looks after the module until ctx is done. It leaves calls as they are.
func (m *Module) Run(ctx context.Context) {
	var parts sync.WaitGroup
	parts.Go(func() { m.keepHouse(ctx) })
	parts.Go(func() { m.revive(ctx) })
	if m.cfg.OpenAux != nil {
		parts.Go(func() { device.Keep(ctx, m.cfg.OpenAux, m.aux.Serve, m.setAuxHealth) })
	}
	device.Keep(ctx, m.cfg.Open, m.serve, func(err error) {
		if err != nil && !errors.Is(err, context.Canceled) {
			m.setHealth(err)
		}
	})
	parts.Wait()
}

func (m *Module) serve(ctx context.Context, conn io.ReadWriteCloser) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	m.mu.Lock()
	m.reopen = cancel
	m.mu.Unlock()
	return m.port.Serve(ctx, conn)
}

func (m *Module) tracer(port string) func(bool, string) {
	if !m.cfg.Trace {
		return nil
	}
	return func(sent bool, line string) {
		direction := "AT <"
		if sent {
			direction = "AT >"
		}
		m.log.Info(direction, "port", port, "line", textfile.Escape(line))
	}
}

func (m *Module) setHealth(err error) {
	gone := err != nil && !stalled(err)
	var wasGone bool
	m.update(func(s *Status) {
		wasGone = s.Absent()
		switch s.Health = err; {
		case gone:
			aux := s.AuxHealth
			*s = unknownStatus(err)
			s.AuxHealth = aux
			for _, c := range m.contexts {
				c.active = false
			}
		case err == nil:
			m.busyUntil = time.Time{}
			if limit := time.Now().Add(redialGrace); m.dialOwed.After(limit) {
				m.dialOwed = limit
			}
		}
	})
	if gone && !wasGone {
		m.emit(Event{Kind: Gone})
	} else if err == nil {
		m.schedule(allChores)
	}
	m.healthDue.Send()
}

// heardStray has everything read again that a late result may have mixed up, but
// not over and over for a module that doubles its results.
func (m *Module) heardStray() {
	if time.Since(m.lastStray) > livenessEvery {
		m.schedule(readIdentity | readCard)
	}
	m.lastStray = time.Now()
}

func (m *Module) setAuxHealth(err error) {
	m.update(func(s *Status) { s.AuxHealth = err })
}

// update changes the status, and anything else under the lock.
func (m *Module) update(change func(*Status)) {
	m.mu.Lock()
	change(&m.status)
	m.mu.Unlock()
	m.emit(Event{Kind: StatusChanged})
}

func (m *Module) emit(e Event) {
	for _, listen := range m.watchers {
		listen(e)
	}
}
