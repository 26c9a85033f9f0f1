// Package module simulates a cellular module (TS 27.007) with its card and the
// network behind it. It shares no code with the daemon's driver.
//
// It opens no device and knows time only through package time, so it also runs
// inside testing/synctest.
package module

import (
	"cmp"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

// IMEI is the module's identity, the example of TS 23.003.
const IMEI = "490154203237518"

// Config is everything that a module is made from.
type Config struct {
	Setup
	Card card.Spec
	// Addrs are the host's addresses on every PDN; 127.0.0.1 if there are none.
	Addrs  []netip.Addr
	PCSCFs []netip.Addr
	// FarEnd, if set, gives the other party of each call that is answered.
	// Without it calls carry no audio.
	FarEnd func(Call) FarEnd
	// Tables are those of the built-in in-band modem; the lab tables if nil.
	Tables   *inband.Tables
	Timeline *timeline.Timeline
}

// A Module is safe for concurrent use.
type Module struct {
	cfg     Config
	dialect dialect
	line    *line
	closed  chan struct{}
	running sync.WaitGroup

	mu sync.Mutex
	// These outlive a restart.
	ports    [portCount]port
	plugged  chan struct{} // closed while the ports are there
	coverage Coverage
	outcomes []Outcome
	history  []*Call
	card     *card.Card
	contexts map[int]*pdn
	shapes   map[Quirk]int
	// held collects the unsolicited codes that a command causes, so that they follow its result.
	held    []string
	holding bool
	session
}

// A session is the state that a restart loses.
type session struct {
	ended     chan struct{} // closed by the next restart
	booting   bool
	mode      Mode
	settings  map[string]int
	radio     radio
	call      *Call
	lastCause Cause
	channels  map[string]int // by the handle that +CCHO gave
	simBusy   time.Time      // until when
	eCall     eCallData
	usbVoice  usbVoice
}

// New returns a module that has been running for a while.
func New(cfg Config) *Module {
	if len(cfg.Addrs) == 0 {
		cfg.Addrs = []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1})}
	}
	cfg.Dialect = cmp.Or(cfg.Dialect, Bench)
	m := &Module{
		cfg: cfg, dialect: dialects[cfg.Dialect], line: newLine(), closed: make(chan struct{}), plugged: make(chan struct{}),
		coverage: Full, outcomes: cfg.Calls, card: card.New(cfg.Card), shapes: map[Quirk]int{},
	}
	if cfg.Coverage != nil {
		m.coverage = *cfg.Coverage
	}
	close(m.plugged)
	m.contexts = m.factoryContexts()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.powerOn()
	m.radio.attached = m.mayAttach()
	m.networkChanged()
	return m
}

// Close ends the module's goroutines and closes its ports.
func (m *Module) Close() {
	m.mu.Lock()
	if m.isClosed() {
		m.mu.Unlock()
		return
	}
	close(m.closed)
	close(m.ended)
	m.unplug()
	m.mu.Unlock()
	m.running.Wait()
}

func (m *Module) isClosed() bool { return isDone(m.closed) }

func isDone(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func (m *Module) powerOn() {
	m.session = session{
		ended: make(chan struct{}), mode: Normal, settings: map[string]int{"+CFUN": 1}, channels: map[string]int{},
	}
	for i := range m.ports {
		m.ports[i].echo, m.ports[i].errorStyle = true, plainErrors
	}
	m.card.Reset()
	m.line.stalled.Store(false)
	m.startQuirks()
}

// Restart reboots the module, which is deaf for the given time. Calls, PDNs and
// settings are lost. The ports stay, as those on a UART do.
func (m *Module) Restart(down time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.restart(down, m.has(Vanish))
}

// Unplug is Restart for a module on USB: its ports are gone meanwhile.
func (m *Module) Unplug(down time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.restart(down, true)
}

func (m *Module) restart(down time.Duration, unplug bool) {
	if m.isClosed() {
		return
	}
	m.tell(timeline.Module, "", "restart", "the module restarts")
	m.booting = true // nothing that follows is reported to the host
	m.endCall(TemporaryFailure, byNetwork)
	m.detach()
	m.networkChanged()
	if unplug {
		m.unplug()
	}
	close(m.ended)
	m.powerOn()
	m.booting = true
	m.after(down, func() {
		m.booting = false
		if !isDone(m.plugged) {
			close(m.plugged)
		}
		m.tell(timeline.Module, "", "ready", "the module is back")
		m.unsolicited("RDY")
		m.networkChanged()
	})
}

// SetMode makes the command ports misbehave until the next restart, or cures them.
func (m *Module) SetMode(mode Mode) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.mode = mode
	m.tell(timeline.Module, "", "mode", "the command ports are now %s", mode)
}

// Condition gives what SetCoverage, SetCard and SetMode have left in force.
func (m *Module) Condition() (Coverage, card.Spec, Mode) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.coverage, m.card.Spec(), m.mode
}

// after runs f under the lock when d has passed, unless the module restarts first.
func (m *Module) after(d time.Duration, f func()) *time.Timer {
	ended := m.ended
	return time.AfterFunc(d, func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		if !isDone(ended) {
			f()
		}
	})
}

// tell puts an event of the radio side on the timeline.
func (m *Module) tell(from, to timeline.Party, name, format string, args ...any) {
	m.cfg.Timeline.Add(timeline.Event{
		From: from, To: to, Layer: timeline.Radio, Name: name, Text: fmt.Sprintf(format, args...),
	})
}

func flag(on bool) int {
	if on {
		return 1
	}
	return 0
}
