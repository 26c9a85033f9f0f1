// Package modem speaks the command language of V.250 and TS 27.007 on one port: one
// command at a time, the most urgent first, and every line heard in order.
package modem

import (
	"context"
	"slices"
	"sync"
	"time"
)

// A Priority orders the commands that wait. From Call up, a command does not
// wait out a slow one of lower priority but aborts it.
type Priority int

// The priorities.
const (
	Background Priority = iota
	Needed              // somebody is waiting for it
	Call                // follows, answers or ends a call
	Dial
)

const (
	defaultTimeout = 3 * time.Second
	// patience is how long a running command may keep an urgent one waiting.
	patience = 300 * time.Millisecond
	// openWait is how long an urgent command waits for a closed port.
	openWait = 1500 * time.Millisecond
)

// queueWait is how long a command of each priority waits for its turn.
var queueWait = [...]time.Duration{Background: 10 * time.Second, Needed: 10 * time.Second, Call: 5 * time.Second, Dial: 30 * time.Second}

// A Command is one command line.
type Command struct {
	Text     string // with "AT", without the line end
	Data     []byte // sent at the module's prompt, if not nil
	Priority Priority
	Timeout  time.Duration // from sending to the result; zero for a quick command
	// StartsCall makes NO CARRIER and its like this command's result.
	StartsCall bool
	// Sending, if not nil, runs when the command's turn has come. It must not block.
	Sending func()
}

// Hooks hear what happens on a port. They run on the goroutine of Serve, so they
// must not block or call Do. Each may be nil.
type Hooks struct {
	// Line hears every line but echoes and results. The command that it may be
	// the reply to is during, which is empty if there is none.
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

// A Port outlives the connections that it serves.
type Port struct {
	hooks Hooks
	wake  chan struct{}

	mu      sync.Mutex
	queue   []*request
	open    bool
	changed time.Time // when open or failing was last set
	failing bool
	shout   string
	doubt   bool

	debt debt // belongs to Serve
}

type request struct {
	Command
	giveUp time.Time // when it leaves the queue unsent
	done   chan struct{}
	// These are guarded by Port.mu.
	cancelled bool
	// These belong to Serve until done is closed.
	sent  time.Time
	reply Reply
	err   error
}

func (r *request) finish(err error) {
	r.err = err
	close(r.done)
}

// NewPort returns a port that is closed until Serve runs.
func NewPort(hooks Hooks) *Port {
	return &Port{hooks: hooks, wake: make(chan struct{}, 1)}
}

// Do runs a command. It returns in bounded time whatever the module does, and at
// once when ctx is done; a command that is still running then is aborted.
func (p *Port) Do(ctx context.Context, c Command) (Reply, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if c.Timeout == 0 {
		c.Timeout = defaultTimeout
	}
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

// Shout sends a command to a module that does not answer, in case it still
// listens. If the port gets back in step first, the command is not sent.
func (p *Port) Shout(command string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.failing {
		p.shout = command
		p.poke()
	}
}

func (p *Port) takeShout() (command string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	command, p.shout = p.shout, ""
	return command
}

// Doubt cuts the time-out of the running command down to that of a quick one. It
// is for signs of a restart, after which no result would ever come.
func (p *Port) Doubt() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.doubt = true
	p.poke()
}

func (p *Port) takeDoubt() (doubt bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	doubt, p.doubt = p.doubt, false
	return doubt
}

// DialWaiting reports whether a dial command is waiting for its turn.
func (p *Port) DialWaiting() bool { return p.waiting() == Dial }

func (p *Port) unusable() error {
	switch {
	case !p.open:
		return ErrClosed
	case p.failing:
		return ErrBusy
	}
	return nil
}

func (p *Port) enqueue(r *request) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.unusable(); err != nil && r.Priority < Call {
		return err
	}
	i := slices.IndexFunc(p.queue, func(q *request) bool { return q.Priority < r.Priority })
	if i < 0 {
		i = len(p.queue)
	}
	p.queue = slices.Insert(p.queue, i, r)
	p.poke()
	return nil
}

func (p *Port) cancel(r *request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	r.cancelled = true
	p.remove(r)
	p.poke()
}

// expire takes r out of the queue if it has waited long enough.
func (p *Port) expire(r *request) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case !p.open && time.Since(p.changed) >= openWait && p.remove(r):
		return ErrClosed
	case !time.Now().Before(r.giveUp) && p.remove(r):
		return ErrBusy
	}
	return nil
}

func (p *Port) remove(r *request) bool {
	i := slices.Index(p.queue, r)
	if i >= 0 {
		p.queue = slices.Delete(p.queue, i, i+1)
	}
	return i >= 0
}

func (p *Port) poke() {
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

// next takes the most urgent command out of the queue.
func (p *Port) next() *request {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.queue) == 0 {
		return nil
	}
	r := p.queue[0]
	p.remove(r)
	return r
}

// waiting is the highest priority in the queue.
func (p *Port) waiting() Priority {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.queue) == 0 {
		return Background
	}
	return p.queue[0].Priority
}

// unwanted reports whether the running command r should give way.
func (p *Port) unwanted(r *request) bool {
	waiting := p.waiting()
	p.mu.Lock()
	defer p.mu.Unlock()
	return r.cancelled || (waiting >= Call && waiting > r.Priority)
}

// setState fails the commands that are not urgent enough to wait for better times.
func (p *Port) setState(open, failing bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.open, p.failing, p.changed, p.shout = open, failing, time.Now(), ""
	err := p.unusable()
	p.queue = slices.DeleteFunc(p.queue, func(r *request) bool {
		if err == nil || r.Priority >= Call {
			return false
		}
		r.finish(err)
		return true
	})
}
