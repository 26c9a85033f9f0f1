// Package modem speaks the command language of V.250 and TS 27.007 on one port: one
// command at a time, the most urgent first, and every line heard in order.
//
// A [Port] opens no device: [Port.Serve] runs it on any byte stream. When a command
// gets no result, the port finds out which results are still to come, so that none
// is taken for that of a later command. Whatever the module sends costs bounded memory.
package modem

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/ivsd/ivsd/internal/wake"
)

// A Priority orders the commands that wait. From CallControl up, a command aborts a
// slow one of lower priority, and waits for a port that is closed or out of order.
type Priority int

// The priorities.
const (
	Background  Priority = iota // nobody is waiting for it, so it leaves others room to follow each other
	Awaited                     // somebody is waiting for it
	CallControl                 // follows, answers or ends a call
	Dial                        // starts a call
)

const (
	defaultTimeout = 3 * time.Second
	// patience is how long a running command may keep an urgent one waiting.
	patience = 300 * time.Millisecond
	// lull is how long the port is kept free after a command that somebody waited
	// for. Its successor is usually on the way, and must not find the port busy.
	lull = 5 * time.Millisecond
	// openWait is how long an urgent command waits for a closed port.
	openWait = 1500 * time.Millisecond
)

// A Command is one command line.
type Command struct {
	Text     string // with "AT", without the line end
	Data     []byte // sent at the module's prompt and ended by Ctrl-Z, if not nil
	Priority Priority
	Timeout  time.Duration // from sending to the result; zero means 3 s
	// StartsCall lets a CallResult end this command, as ATD and ATA need.
	StartsCall bool
	// Sending, if not nil, runs when the command's turn has come. It must not block.
	Sending func()
}

// Hooks hear what happens on a port. They run on the goroutine of Serve, so they
// must not block or call Do. Each may be nil.
type Hooks struct {
	// Line hears every line but echoes and results, asked for or not. during is the
	// command that the line may be a reply to, or empty if there is none.
	Line func(line, during string)
	// Stray hears of a result that no command was waiting for. Replies just
	// before it may have gone to the wrong commands.
	Stray func()
	// Health hears ErrSilent or ErrGarbled when the module stops answering, and
	// nil when the port opens or the module answers again.
	Health func(error)
	// Trace hears every line in both directions.
	Trace func(sent bool, line string)
}

// A Port is one AT port of a module. It outlives the connections that it serves,
// and is safe for concurrent use.
type Port struct {
	hooks Hooks
	wake  wake.Signal

	mu      sync.Mutex
	queue   []*request
	open    bool
	changed time.Time // when open or failing was last set
	failing bool
	blind   string // of SendBlind, still to go out
	restart bool   // of SuspectRestart, still to be acted on

	debt debt // belongs to Serve
}

// NewPort returns a port that is closed until Serve runs.
func NewPort(hooks Hooks) *Port {
	return &Port{hooks: hooks, wake: wake.NewSignal()}
}

// Do runs a command. It returns in bounded time whatever the module does, and at
// once when ctx is done; a command that is still running then is aborted. The error
// is a [Refusal], a [CallResult], that of ctx, or one of ErrClosed, ErrBusy,
// ErrTimeout and ErrAborted. After the last two the command may yet take effect.
func (p *Port) Do(ctx context.Context, c Command) (Reply, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	c.Timeout, c.Priority = cmp.Or(c.Timeout, defaultTimeout), min(max(c.Priority, Background), Dial)
	r := &request{Command: c, giveUp: time.Now().Add(queueWait[c.Priority]), done: make(chan struct{})}
	if err := p.enqueue(r); err != nil {
		return nil, err
	}
	check := time.NewTimer(openWait)
	defer check.Stop()
	for {
		select {
		case <-r.done:
			return r.reply, r.err
		case <-ctx.Done():
			p.cancel(r)
			return nil, ctx.Err()
		case <-check.C:
			if err := p.expire(r); err != nil {
				return nil, err
			}
			check.Reset(openWait)
		}
	}
}

// Usable reports whether the port is open and the module answers on it.
func (p *Port) Usable() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.unusable() == nil
}

// SendBlind sends a command to a module that does not answer, in case it still
// listens. If the port gets back in step first, the command is not sent.
func (p *Port) SendBlind(command string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.failing {
		p.blind = command
		p.wake.Send()
	}
}

func (p *Port) takeBlind() (command string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	command, p.blind = p.blind, ""
	return command
}

// SuspectRestart leaves the running command no more than 3 s. If the module has
// restarted, its result will never come.
func (p *Port) SuspectRestart() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.restart = true
	p.wake.Send()
}

func (p *Port) takeRestart() (restart bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	restart, p.restart = p.restart, false
	return restart
}

func (p *Port) unusable() error {
	switch {
	case !p.open:
		return ErrClosed
	case p.failing:
		return ErrBusy
	}
	return nil
}

// setState fails the commands that are not urgent enough to wait for better times.
func (p *Port) setState(open, failing bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.open, p.failing, p.changed, p.blind = open, failing, time.Now(), ""
	err := p.unusable()
	p.queue = slices.DeleteFunc(p.queue, func(r *request) bool {
		if err == nil || r.Priority >= CallControl {
			return false
		}
		r.finish(err)
		return true
	})
}
