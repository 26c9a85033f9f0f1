package modem

import (
	"slices"
	"time"
)

// queueWait is how long a command of each priority waits for its turn.
var queueWait = [...]time.Duration{Background: 10 * time.Second, Awaited: 10 * time.Second, CallControl: 5 * time.Second, Dial: 30 * time.Second}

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

func (p *Port) enqueue(r *request) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.unusable(); err != nil && r.Priority < CallControl {
		return err
	}
	i := slices.IndexFunc(p.queue, func(q *request) bool { return q.Priority < r.Priority })
	if i < 0 {
		i = len(p.queue)
	}
	p.queue = slices.Insert(p.queue, i, r)
	p.wake.Send()
	return nil
}

func (p *Port) cancel(r *request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	r.cancelled = true
	p.remove(r)
	p.wake.Send()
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

// next takes the most urgent command out of the queue. In a lull it holds one of
// priority Background back.
func (p *Port) next(inLull bool) (r *request, held bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.queue) == 0 {
		return nil, false
	}
	if r = p.queue[0]; inLull && r.Priority == Background {
		return nil, true
	}
	p.remove(r)
	return r, false
}

// Waiting is the highest priority among the commands that wait for their turn,
// or Background if none does.
func (p *Port) Waiting() Priority {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.queue) == 0 {
		return Background
	}
	return p.queue[0].Priority
}

// unwanted reports whether the running command r should give way.
func (p *Port) unwanted(r *request) bool {
	waiting := p.Waiting()
	p.mu.Lock()
	defer p.mu.Unlock()
	return r.cancelled || (waiting >= CallControl && waiting > r.Priority)
}
