package psap

import (
	"context"
	"errors"
	"net"
	"time"
)

var errTimeout = errors.New("the IVS did not react in time")

// background runs f beside the caller, who holds the lock. Close waits for it.
func (s *Server) background(f func()) {
	if s.ctx.Err() == nil {
		s.routines.Go(f)
	}
}

// locked runs f holding the lock, and wakes those who wait for what it changed.
func (s *Server) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() == nil {
		f()
		s.wake()
	}
}

// script runs f in the background, holding the lock.
func (s *Server) script(f func()) { s.background(func() { s.locked(f) }) }

// later runs f after a pause, holding the lock, unless the server is closed by then.
func (s *Server) later(pause time.Duration, f func()) {
	if s.ctx.Err() == nil {
		time.AfterFunc(pause, func() { s.locked(f) })
	}
}

func (s *Server) wake() {
	close(s.changed)
	s.changed = make(chan struct{})
}

// wait lets go of the lock until done reports true. Meanwhile it calls resend,
// if set, on SIP's retransmission schedule.
func (s *Server) wait(ctx context.Context, limit time.Duration, resend func(), done func() bool) error {
	s.wake()
	interval := t1
	deadline, again := time.After(limit), time.After(interval)
	for !done() {
		var err error
		var due bool
		changed := s.changed
		s.mu.Unlock()
		select {
		case <-changed:
		case <-again:
			due, interval = true, min(2*interval, t2)
			again = time.After(interval)
		case <-deadline:
			err = errTimeout
		case <-ctx.Done():
			err = ctx.Err()
		case <-s.ctx.Done():
		}
		s.mu.Lock()
		switch {
		case s.ctx.Err() != nil:
			return net.ErrClosed
		case done():
		case err != nil:
			return err
		case due && resend != nil:
			resend()
		}
	}
	return nil
}

// expect waits for something that the IVS owes, and complains if it does not come.
func (s *Server) expect(ctx context.Context, what string, resend func(), done func() bool) error {
	err := s.wait(ctx, patience, resend, done)
	if errors.Is(err, errTimeout) {
		return s.problem("no %s came within %v", what, patience)
	}
	return err
}
