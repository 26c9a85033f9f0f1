// Package voice is the pump that moves 20 ms frames between the cabin and the far
// end. The in-band modem and the prompts are positions of its switch.
package voice

import (
	"context"
	"log/slog"
	"slices"
	"sync"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/wake"
)

// Config describes a pump.
type Config struct {
	Cabin Cabin
	// Tables are those of the host's in-band modem; nil if there is none.
	Tables *inband.Tables
	// PromptDir may hold a recording for each prompt, such as calling.wav.
	PromptDir  string
	EchoCancel bool
	// Hear is told what the modem heard. It must not block.
	Hear   func(ecall.Signal)
	Faults *fault.Set
}

// A Pump implements [ecall.Voice]. Its methods leave orders and return at once;
// Run carries them out at the next frame.
type Pump struct {
	cfg  Config
	log  *slog.Logger
	wake wake.Signal
	beat metronome

	mu     sync.Mutex
	orders orders
}

// orders is what the pump should be doing. The counters make a repeated order new.
type orders struct {
	position      ecall.Position
	msd           []byte // to send from this move on
	moves         int
	prompt        ecall.Prompt
	announcements int
	link          Link
	attachments   int
	test          *speakerTest
}

var _ ecall.Voice = (*Pump)(nil)

// New returns a pump with its switch at Off.
func New(cfg Config, log *slog.Logger) *Pump {
	return &Pump{cfg: cfg, log: log, beat: byKernel, wake: wake.NewSignal(), orders: orders{position: ecall.Off}}
}

func (p *Pump) order(change func(*orders)) {
	p.mu.Lock()
	change(&p.orders)
	p.mu.Unlock()
	p.wake.Send()
}

func (p *Pump) current() orders {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.orders
}

// HasModem implements [ecall.Voice].
func (p *Pump) HasModem() bool { return p.cfg.Tables != nil }

// Switch implements [ecall.Voice].
func (p *Pump) Switch(to ecall.Position) {
	p.order(func(o *orders) { o.position, o.msd, o.moves = to, nil, o.moves+1 })
}

// SendMSD implements [ecall.Voice].
func (p *Pump) SendMSD(msd []byte) {
	p.order(func(o *orders) {
		if o.position != ecall.Off {
			o.position, o.msd, o.moves = ecall.Muted, slices.Clone(msd), o.moves+1
		}
	})
}

// Announce implements [ecall.Voice].
func (p *Pump) Announce(prompt ecall.Prompt) {
	p.order(func(o *orders) { o.prompt, o.announcements = prompt, o.announcements+1 })
}

// Attach makes l the far end in place of any other, until detach is called. A
// detach that comes after another Attach does nothing.
func (p *Pump) Attach(l Link) (detach func()) {
	var mine int
	p.order(func(o *orders) {
		mine = o.attachments + 1
		o.link, o.attachments = l, mine
	})
	return func() {
		p.order(func(o *orders) {
			if o.attachments == mine {
				o.link, o.attachments = nil, mine+1
			}
		})
	}
}

// Run pumps until ctx is done. With no call, prompt or test it sleeps.
func (p *Pump) Run(ctx context.Context) {
	e := newEngine(p.cfg, p.log)
	defer e.obey(orders{position: ecall.Off, attachments: -1, announcements: -1})
	if p.cfg.PromptDir != "" {
		// Storage may hang. Until the recordings are in, the tones stand in for them.
		go func() { p.cfg.Faults.Report(faultPrompts, e.announcer.load(p.cfg.PromptDir)) }()
	}
	frame := func() bool {
		busy := e.obey(p.current())
		if busy {
			e.frame()
		}
		return busy
	}
	for {
		if e.obey(p.current()) {
			p.beat(ctx, frame)
		}
		select {
		case <-ctx.Done():
			return
		case <-p.wake:
		}
	}
}
