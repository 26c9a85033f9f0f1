package cs

import (
	"context"
	"io"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/attest"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/cellular"
	"github.com/ivsd/ivsd/internal/fault"
)

var crash = ecall.Request{Service: ecall.ToEmergency, Automatic: true, MSD: []byte{3, 1, 2}}

// rig is a Dialer and its Module inside a synctest bubble.
type rig struct {
	*Dialer
	t        testing.TB
	faults   fault.Set
	attached atomic.Int32
	found    atomic.Int32
	rings    chan ecall.Incoming
	kill     func()
}

func newRig(t testing.TB, open cellular.Opener, profile string, moduleModem bool) *rig {
	return newRigWith(t, cellular.Config{Open: open}, profile, moduleModem)
}

func newRigWith(t testing.TB, driver cellular.Config, profile string, moduleModem bool) *rig {
	p, err := cellular.LoadProfile(profile)
	if err != nil {
		t.Fatal(err)
	}
	log := slog.New(slog.DiscardHandler)
	r := &rig{t: t, rings: make(chan ecall.Incoming, 10)}
	driver.Profile = p
	r.Dialer = New(cellular.New(driver, log), Config{
		ModuleModem: moduleModem, Faults: &r.faults,
		Ring:       func(c ecall.Incoming) { r.rings <- c },
		Found:      func(bool) { r.found.Add(1) },
		AttachLine: func() func() { r.attached.Add(1); return func() { r.attached.Add(-1) } },
	}, log)
	return r
}

// start returns once all has been done that takes no time.
func (r *rig) start() *rig {
	r.run()
	synctest.Wait()
	return r
}

func (r *rig) run() {
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	running.Go(func() { r.module.Run(ctx) })
	running.Go(func() { r.Run(ctx) })
	r.kill = func() { cancel(); running.Wait() }
	r.t.Cleanup(r.kill)
}

func bench(t *testing.T, cfg module.Config) (*module.Module, cellular.Opener) {
	m := module.New(cfg)
	t.Cleanup(m.Close)
	return m, func() (io.ReadWriteCloser, error) { return m.Open(module.Main) }
}

// plain is a module with nothing optional, whose calls are answered at once.
func plain(t testing.TB) *attest.Module {
	m := attest.Plain()
	t.Cleanup(m.Close)
	m.Run("ATD", func(string) string { m.On("AT+CLCC", attest.OK("+CLCC: 1,0,0,0,0")); return attest.OK() })
	m.Run("ATH", func(string) string { m.On("AT+CLCC", attest.OK()); return attest.OK() })
	return m
}

// A story is the reports of one call.
type story struct {
	ecall.Call
	t       testing.TB
	mu      sync.Mutex
	reports []ecall.Report
}

func (s *story) add(r ecall.Report) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reports = append(s.reports, r)
}

func (r *rig) call(req ecall.Request) *story {
	s := &story{t: r.t}
	s.Call = r.Dial(req, s.add)
	return s
}

func (s *story) events() (events []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.reports {
		events = append(events, string(r.Event))
	}
	return events
}

// after checks the events so far when d has passed, and returns the last report.
func (s *story) after(d time.Duration, want string) (last ecall.Report) {
	s.t.Helper()
	time.Sleep(d)
	synctest.Wait()
	events := s.events()
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.Equal(events, strings.Fields(want)) {
		s.t.Fatalf("reports %+v, want %s", s.reports, want)
	}
	if len(events) > 0 {
		last = s.reports[len(events)-1]
	}
	return last
}

func isUnflagged(f fault.Fault) bool { return f.Code == faultUnflagged }
