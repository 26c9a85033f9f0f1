// Package cs makes and takes calls through the cellular module, in the
// circuit-switched domain.
//
// One goroutine conducts one call after another, so a hang-up always reaches the
// module before the next dial. The module's list of calls (+CLCC) is the truth;
// unsolicited codes are only cues to read it.
package cs

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/cellular"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/wake"
)

var (
	faultUnflagged = fault.Define(fault.Kind{
		Code:    "ecall-unflagged",
		Meaning: "With this profile and in-band modem, a CS emergency call carries no eCall flag, so the network may route it to a PSAP that cannot take the MSD.",
		Remedy:  `Set inband.modem = "module", or use a module whose profile can set the flag.`,
		Notice:  true,
	})
	faultNoModuleModem = fault.Define(fault.Kind{
		Code:    "modem-no-inband",
		Meaning: `inband.modem is "module", but the profile has no way to use the module's in-band modem.`,
		Remedy:  `Set inband.modem = "host", or add a way to dial with modem = "module" to the profile.`,
	})
	faultVoicePath = fault.Define(fault.Kind{
		Code:    "modem-voice",
		Meaning: "In the last call, the module refused to switch its voice path on.",
		Remedy:  "Check the [voice] commands of the profile against the module's manual, and reset the module.",
	})
)

// Config connects a Dialer to the rest of the daemon. No function in it may be nil.
type Config struct {
	// ModuleModem leaves the MSD to the module's own in-band modem where it can.
	ModuleModem bool
	// AttachLine joins the module's audio to the voice pump.
	AttachLine func() (detach func())
	// Ring is told of an incoming call. It must not block.
	Ring func(ecall.Incoming)
	// Found is told of an emergency call or an answered incoming one that nobody
	// attends to, again and again while that lasts. It must not block.
	Found func(callback bool)
	// Faults is told what the profile cannot do, and of a voice path that fails.
	Faults *fault.Set
}

// A Dialer is an ecall.Dialer for the CS domain.
type Dialer struct {
	module *cellular.Module
	cfg    Config
	log    *slog.Logger
	events chan cellular.Event
	wake   wake.Signal // a call is queued, or the module's status has changed

	mu        sync.Mutex
	queue     []*call
	interrupt context.CancelFunc // ends whatever is being done between calls

	// The rest belongs to Run.
	hangUpOwed bool           // a call of ours may be left in the module
	stranger   bool           // a call that is not ours may be in the module
	unattended bool           // Found has been told of it
	lastOrder  cellular.Order // without its MSD; a call-back belongs to it
}

// New returns a Dialer that does nothing until Run. Call it before the module's Run.
func New(m *cellular.Module, cfg Config, log *slog.Logger) *Dialer {
	d := &Dialer{module: m, cfg: cfg, log: log, events: make(chan cellular.Event, 64), wake: wake.NewSignal(), interrupt: func() {}}
	d.lastOrder.Service = ecall.ToTest // the one service that can do no harm
	m.Watch(func(e cellular.Event) {
		if e.Kind == cellular.StatusChanged {
			d.wake.Send()
		} else {
			offer(d.events, e) // in a flood, polling makes up for what is lost
		}
	})
	return d
}

// Dial implements ecall.Dialer. It may be called before Run.
func (d *Dialer) Dial(req ecall.Request, report func(ecall.Report)) ecall.Call {
	c := d.newCall()
	c.req, c.report = req, report
	d.mu.Lock()
	defer d.mu.Unlock()
	d.queue = append(d.queue, c)
	d.interrupt()
	return c
}

// Run conducts calls until ctx is done. It does not hang up then, so that the
// next process can take the call over.
func (d *Dialer) Run(ctx context.Context) {
	d.judgeProfile()
	for ctx.Err() == nil {
		idle, stop := context.WithCancel(ctx)
		if c := d.next(stop); c != nil {
			d.conduct(ctx, c, c.place)
		} else if c := d.awaitRing(idle); c != nil {
			d.conduct(ctx, c.call, func(ctx context.Context) ecall.Report { return c.ring(ctx, idle.Done()) })
		}
		stop()
	}
}

func (d *Dialer) judgeProfile() {
	p := d.module.Profile()
	if !p.Flags(d.cfg.ModuleModem) {
		d.cfg.Faults.Report(faultUnflagged, errors.New("profile "+p.Name()))
	}
	if d.cfg.ModuleModem && !p.HasModem() {
		d.cfg.Faults.Report(faultNoModuleModem, errors.New("profile "+p.Name()))
	}
}

// next takes a call from the queue. If there is none, the next Dial calls interrupt.
func (d *Dialer) next(interrupt context.CancelFunc) *call {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.queue) == 0 {
		d.interrupt = interrupt
		return nil
	}
	c := d.queue[0]
	d.queue = d.queue[1:]
	return c
}

// conduct runs a call to its end, and tidies up after it.
func (d *Dialer) conduct(ctx context.Context, c *call, run func(context.Context) ecall.Report) {
	if c.wanted.Err() != nil && c.outgoing {
		return
	}
	live, stop := context.WithCancel(c.wanted)
	defer stop()
	defer context.AfterFunc(ctx, stop)()
	last := run(live)
	d.unattended = d.stranger // look again at what this call has passed over
	c.detach()
	last.Unseen = c.unseen()
	if live.Err() == nil && c.report != nil {
		c.report(last)
	}
	if ctx.Err() != nil {
		return
	}
	if d.hangUpOwed = d.hangUpOwed || c.inModule; d.hangUpOwed {
		d.hangUp(ctx)
	}
	if c.voiceOn {
		_ = d.module.SwitchVoice(ctx, cellular.VoiceOnEnd) // many modules have done it themselves, and refuse
	}
	if c.req.Service == ecall.ToReconfiguration {
		d.module.RereadCard()
	}
}

// hangUp leaves the debt standing if the module cannot be told now.
func (d *Dialer) hangUp(ctx context.Context) {
	if d.module.Status().Health != nil {
		return
	}
	if err := d.module.HangUp(ctx); err != nil {
		d.log.Debug("cannot hang up yet", "cause", err)
		return
	}
	d.hangUpOwed, d.stranger = false, false
}

// awaitRing returns an incoming call, or nil when ctx is done.
func (d *Dialer) awaitRing(ctx context.Context) *incoming {
	const hangUpEvery, offerEvery = 5 * time.Second, 2 * time.Second
	var retry <-chan time.Time
	for {
		if d.hangUpOwed && retry == nil && d.module.Status().Health == nil {
			retry = time.After(hangUpEvery)
		}
		var again <-chan time.Time
		if d.unattended {
			again = time.After(offerEvery)
		}
		select {
		case <-ctx.Done():
			return nil
		case <-d.wake:
		case <-again:
			if c := d.findRinging(ctx, cellular.Event{Kind: cellular.CallsChanged}); c != nil {
				return c
			}
		case <-retry:
			retry = nil
			d.hangUp(ctx)
		case e := <-d.events:
			if e.Kind != cellular.Ringing && e.Kind != cellular.CallsChanged && (e.Kind != cellular.CallEnded || !d.stranger) {
				continue
			}
			d.stranger = true
			if c := d.findRinging(ctx, e); c != nil {
				return c
			}
		}
	}
}

// forgetEvents drops what the module said before a call began.
func (d *Dialer) forgetEvents() {
	for range len(d.events) {
		if e := <-d.events; e.Kind == cellular.Ringing || e.Kind == cellular.CallsChanged {
			d.stranger = true
		}
	}
}

func offer[T any](c chan<- T, v T) {
	select {
	case c <- v:
	default:
	}
}

func pick(calls []cellular.Call, fits func(cellular.Call) bool) (cellular.Call, bool) {
	for _, c := range calls {
		if fits(c) {
			return c, true
		}
	}
	return cellular.Call{}, false
}
