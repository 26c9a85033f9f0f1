package logging

import (
	"errors"
	"io"
	"sync"
	"time"

	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/wake"
)

const (
	maxQueued = 256 << 10   // bytes
	patience  = time.Second // with one write, and with the last ones
)

var faultBlocked = fault.Define(fault.Kind{
	Code:    "log-blocked",
	Meaning: "The log cannot be written, and lines may be lost.",
	Remedy:  "Look at whatever reads the daemon's standard error: `systemctl status systemd-journald@ivsd`, or a full disk.",
	Notice:  true,
})

var errStuck = errors.New("a write has not returned for a second")

// A queue is a writer that never blocks. It drops whole lines when it is full.
type queue struct {
	out    io.Writer
	health func(error)
	wake   wake.Signal
	stop   chan struct{}
	done   chan struct{}

	mu      sync.Mutex
	pending []byte
	lost    int
}

func newQueue(out io.Writer, health func(error)) *queue {
	return &queue{out: out, health: health, wake: wake.NewSignal(), stop: make(chan struct{}), done: make(chan struct{})}
}

func (q *queue) Write(line []byte) (int, error) {
	q.mu.Lock()
	if len(q.pending)+len(line) > maxQueued {
		q.lost++
	} else {
		q.pending = append(q.pending, line...)
	}
	q.mu.Unlock()
	q.wake.Send()
	return len(line), nil
}

// drain writes what is queued, until close. It tells noteLoss of dropped lines
// once there is room again.
func (q *queue) drain(noteLoss func(lines int)) {
	defer close(q.done)
	var batch []byte
	for last := false; !last; {
		select {
		case <-q.wake:
		case <-q.stop:
			last = true
		}
		q.mu.Lock()
		batch, q.pending = q.pending, batch[:0]
		lost := q.lost
		q.lost = 0
		q.mu.Unlock()
		if lost > 0 {
			noteLoss(lost)
		}
		if len(batch) > 0 {
			q.write(batch)
		}
	}
}

func (q *queue) write(batch []byte) {
	reported := make(chan struct{})
	alarm := time.AfterFunc(patience, func() {
		q.health(errStuck)
		close(reported)
	})
	_, err := q.out.Write(batch)
	if !alarm.Stop() {
		<-reported // or the fault could be raised after it was cleared
	}
	q.health(err)
}

func (q *queue) close() {
	close(q.stop)
	select {
	case <-q.done:
	case <-time.After(patience):
	}
}
