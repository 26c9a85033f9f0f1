package ims

import (
	"sync"
	"time"

	"github.com/ivsd/ivsd/internal/wake"
)

// A mailbox is a call's queue of work. All of a call's state belongs to the one
// goroutine that empties it.
type mailbox struct {
	wake wake.Signal

	mu     sync.Mutex
	queue  []func()
	closed bool
}

// maxBacklog is the length of the queue at which the network has to wait.
const maxBacklog = 256

// post never blocks. It fails once the call is over.
func (m *mailbox) post(work func()) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.closed {
		return false
	}
	m.queue = append(m.queue, work)
	m.wake.Send()
	return true
}

func (m *mailbox) crowded() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.queue) >= maxBacklog
}

// drain does all that has been posted, and with closing refuses any more.
func (m *mailbox) drain(closing bool) {
	m.mu.Lock()
	queue := m.queue
	m.queue, m.closed = nil, closing
	m.mu.Unlock()
	for _, work := range queue {
		work()
	}
}

// A timer runs its work on the call's goroutine. An expiry that has lost the
// race with stop does nothing.
type timer struct {
	running *time.Timer
}

func (t *timer) start(m *mailbox, d time.Duration, work func()) {
	t.stop()
	var this *time.Timer
	this = time.AfterFunc(d, func() {
		m.post(func() {
			if t.running == this {
				t.running = nil
				work()
			}
		})
	})
	t.running = this
}

func (t *timer) stop() {
	if t.running != nil {
		t.running.Stop()
		t.running = nil
	}
}
