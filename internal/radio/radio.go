// Package radio reads a module in the terms of eCall: its status as coverage and
// faults, its contexts as bearers for IMS. It also keeps an eCall-only unit off
// the network.
package radio

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/cellular"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/ipcan"
	"github.com/ivsd/ivsd/internal/wake"
)

// The first coverage ends the state "starting". It waits for the module's answers
// for surveyWait; or for longSurveyWait, if they are coming and no trigger is waiting.
const surveyWait, longSurveyWait = time.Second, 5 * time.Second

// Config holds the settings and connects a Radio to the rest of the daemon.
type Config struct {
	// ECL overrides the profile's probe, and ECallOnly the SIM, unless Unknown.
	ECL, ECallOnly ecall.Support
	// Interface is the network interface of the emergency PDN, and IMSInterface
	// that of the ordinary one. If empty, the host is left as it is.
	Interface, IMSInterface string
	// NeedsTestAddress is set if every trigger goes to the SIM's test address.
	NeedsTestAddress bool
	SetCoverage      func(ecall.Coverage)
	Faults           *fault.Set
}

// A Radio is an ipcan.Network, and the module's part of an ecall.Network.
type Radio struct {
	module *cellular.Module
	cfg    Config
	log    *slog.Logger
	wake   wake.Signal
	host   host
	// life outlasts any one request, and ends with Run.
	life context.Context
	end  context.CancelFunc

	mu       sync.Mutex
	attached bool // the last StayAttached
	restarts int  // how often the module has restarted or gone
	bearers  map[cellular.ContextKind]*bearer
}

var _ ipcan.Network = (*Radio)(nil)

// New returns a Radio that does nothing until Run. Call it before the module's Run.
func New(m *cellular.Module, cfg Config, log *slog.Logger) *Radio {
	r := &Radio{module: m, cfg: cfg, log: log, wake: wake.NewSignal(), bearers: map[cellular.ContextKind]*bearer{}}
	r.life, r.end = context.WithCancel(context.Background())
	m.Watch(r.hear)
	return r
}

// StayAttached lets an eCall-only unit onto the network, or takes it off again.
// It may be called before Run.
func (r *Radio) StayAttached(on bool) {
	r.mu.Lock()
	r.attached = on
	r.mu.Unlock()
	r.wake.Send()
}

func (r *Radio) hear(e cellular.Event) {
	r.tellBearers(e)
	if e.Kind == cellular.Gone || e.Kind == cellular.Restarted {
		r.mu.Lock()
		r.restarts++
		r.mu.Unlock()
	}
	r.wake.Send()
}

// Run reports coverage and faults until ctx is done.
func (r *Radio) Run(ctx context.Context) {
	defer r.end()
	var (
		dormancy  = newDormancy(r.module, r.cfg.Faults)
		began     = time.Now()
		told      bool
		last      ecall.Coverage
		busyLimit time.Time // when a busy card becomes a fault
	)
	defer dormancy.stop()
	timer := time.NewTimer(surveyWait)
	defer timer.Stop()
	for {
		r.mu.Lock()
		attached, restarts := r.attached, r.restarts
		r.mu.Unlock()
		s, now := r.module.Status(), time.Now()

		only, known := r.eCallOnly(s)
		byHost := only && (!s.Card.ECallOnly || !r.module.Profile().KeepsECallOnly())
		// Until the card has been read, a module that is off the network stays off.
		if attached || known || dormancy.off {
			dormancy.steer(ctx, s, (byHost || !known) && !attached, restarts)
		}
		if s.Card.State != cellular.CardBusy {
			busyLimit = time.Time{}
		} else if busyLimit.IsZero() {
			busyLimit = now.Add(cardBusyFor)
		}
		r.reportFaults(s, !busyLimit.IsZero() && !now.Before(busyLimit))

		c := r.coverage(s, only, dormancy.dormant(s))
		readyBy := began.Add(surveyWait)
		if s.Answered && !attached {
			readyBy = began.Add(longSurveyWait)
		}
		ready := told || s.Surveyed || s.Health != nil || !now.Before(readyBy)
		if ready && (!told || c != last) {
			told, last = true, c
			r.cfg.SetCoverage(c)
		}

		timer.Stop()
		if due := soonest(now, readyBy, busyLimit, dormancy.retryAt, dormancy.giveUpAt, dormancy.wakingUntil); !due.IsZero() {
			timer.Reset(due.Sub(now))
		}
		select {
		case <-ctx.Done():
			return
		case <-r.wake:
		case <-timer.C:
		case err := <-dormancy.done:
			dormancy.finished(err)
		}
	}
}

// eCallOnly is not known while the card that decides it is still to be read.
func (r *Radio) eCallOnly(s cellular.Status) (only, known bool) {
	if r.cfg.ECallOnly != ecall.Unknown {
		return r.cfg.ECallOnly == ecall.Yes, true
	}
	return s.Card.ECallOnly, s.Card.State == cellular.CardReady
}

// soonest is the first of the times that are still to come, or zero.
func soonest(now time.Time, times ...time.Time) (first time.Time) {
	for _, t := range times {
		if t.After(now) && (first.IsZero() || t.Before(first)) {
			first = t
		}
	}
	return first
}
