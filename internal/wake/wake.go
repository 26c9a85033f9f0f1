// Package wake has the two ways in which a goroutine waits between rounds of work:
// for a signal, and for a time.
package wake

import (
	"context"
	"time"
)

// A Signal tells one goroutine to look again. Signals sent while it is busy count as
// one, and none is lost.
type Signal chan struct{}

// NewSignal returns a Signal that has not been sent.
func NewSignal() Signal { return make(Signal, 1) }

// Send never blocks.
func (s Signal) Send() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// After waits for d, and reports whether it passed before ctx was done.
func After(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
