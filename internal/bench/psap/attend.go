package psap

import (
	"context"
	"errors"
	"math"
	"time"
)

// inbandAcks is how long five ACKs and five AL-ACKs keep the cabin muted.
const inbandAcks = 4 * time.Second

// A Routine is what an operator does with each call when nobody is at the desk.
type Routine struct {
	// Hold is the time to talk before each step, and to wait for another attempt
	// after a refusal.
	Hold time.Duration
	// Update asks for a second MSD before hanging up.
	Update bool
}

// Attend waits for one eCall, which may take several INVITEs, and sees it
// through. It returns all that has happened since its last call, also when ctx
// ends first, and starts a new report.
func (s *Server) Attend(ctx context.Context, routine Routine) Report {
	var c *call
	s.locked(func() { c = s.awaitCall(ctx, routine.Hold) })
	if c != nil {
		s.serve(ctx, c, routine)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.snapshot()
	s.report = Report{}
	return r
}

// awaitCall returns the next call to be answered, or nil once the IVS has given up.
func (s *Server) awaitCall(ctx context.Context, pause time.Duration) *call {
	latest := func() *call {
		if calls := s.report.calls; len(calls) > 0 {
			return calls[len(calls)-1]
		}
		return nil
	}
	for s.wait(ctx, math.MaxInt64, nil, func() bool { return latest() != nil && (latest().Status != 0 || latest().over()) }) == nil {
		c := latest()
		if c.Status == 200 {
			return c
		}
		if s.wait(ctx, pause, nil, func() bool { return latest() != c }) != nil {
			break
		}
	}
	return nil
}

func (s *Server) serve(ctx context.Context, c *call, routine Routine) {
	talk := func() {
		s.locked(func() {
			pause := routine.Hold
			if msds := s.report.MSDs; len(msds) > 0 && msds[len(msds)-1].Via == viaInband {
				pause += inbandAcks
			}
			_ = s.wait(ctx, pause, nil, c.over)
		})
	}
	// The IVS may hang up, and may say that it has no MSD. Any other failed step is its fault.
	do := func(step func(context.Context) error) {
		if c.over() || ctx.Err() != nil {
			return
		}
		if err := step(ctx); err != nil && !errors.Is(err, errNoCall) && !errors.Is(err, errNoMSD) && ctx.Err() == nil {
			s.locked(func() { _ = s.problem("%v", err) })
		}
	}
	hasModem := !c.behaviour.Desk.NoModem
	if !c.Acknowledged && hasModem {
		do(func(ctx context.Context) error { return s.act(ctx, func(*call) error { return c.awaitInband(ctx) }) })
	}
	talk()
	if routine.Update && (c.byInfo || hasModem) {
		do(s.RequestMSD)
		talk()
	}
	do(s.HangUp)
}

// awaitInband waits for the next MSD. That none comes is the IVS's fault only
// if its modem has the bench's tables.
func (c *call) awaitInband(ctx context.Context) error {
	before := c.msds
	err := c.server.expect(ctx, "in-band MSD (the IVS and the bench need the same modem tables)", nil,
		func() bool { return c.msds > before || c.over() })
	if err == nil && c.msds == before {
		return errNoCall
	}
	return err
}
