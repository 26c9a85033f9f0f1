package psap

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

// psapNumber is the identity that the network asserts for the PSAP.
const psapNumber = "tel:112"

// Why an action of the operator cannot be done.
var (
	errNoCall        = errors.New("there is no call")
	errNoMSD         = errors.New("the IVS says that it cannot give an MSD")
	errInCall        = errors.New("there is a call already: hang up first")
	errNotRegistered = errors.New("the IVS has no normal registration, which a call-back needs")
)

// act does something on the call in progress, once its set-up is complete.
func (s *Server) act(ctx context.Context, action func(*call) error) error {
	err := net.ErrClosed
	s.locked(func() {
		c := s.current
		if err = errNoCall; c == nil {
			return
		}
		err = s.wait(ctx, patience, nil, func() bool { return c.dialog.unacked == nil || c.over() })
		switch {
		case c.over():
			err = errNoCall
		case err == nil:
			err = action(c)
		}
	})
	return err
}

// Desk is that of the latest call to be answered, or nil.
func (s *Server) Desk() *desk.Desk {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.current == nil {
		return nil
	}
	return s.current.Desk
}

// RequestMSD asks for an MSD and waits for it: by INFO, or in-band on a call
// without the eCall package.
func (s *Server) RequestMSD(ctx context.Context) error {
	return s.act(ctx, func(c *call) error {
		if c.byInfo {
			reason, err := c.inquire(ctx, controlRequest{sendData, msdDatatype})
			if reason != "" {
				return fmt.Errorf("%w: %s", errNoMSD, reason)
			}
			return err
		}
		if err := c.Desk.RequestMSD(); err != nil {
			return err
		}
		return c.awaitInband(ctx)
	})
}

// Request asks for any action of RFC 8147 or RFC 8148, such as "honk". It
// returns the reason with which the IVS refuses, or "" if it complies.
func (s *Server) Request(ctx context.Context, action, datatype string) (reason string, err error) {
	err = s.act(ctx, func(c *call) (err error) {
		if !c.byInfo {
			return errors.New("this call has no eCall info package, so only an MSD can be asked for")
		}
		reason, err = c.inquire(ctx, controlRequest{action, datatype})
		return err
	})
	return reason, err
}

// HangUp clears the call with a BYE.
func (s *Server) HangUp(ctx context.Context) error {
	return s.act(ctx, func(c *call) error {
		c.finish(timeline.PSAP)
		_, err := c.dialog.transact(ctx, "BYE")
		return err
	})
}

// CutMedia stops RTP and RTCP and leaves the dialog standing.
func (s *Server) CutMedia() error {
	return s.act(s.ctx, func(c *call) error {
		c.stopAudio()
		s.note(timeline.Voice, "media-cut", "RTP stops")
		return nil
	})
}

// Vanish ends the call without a word to the IVS, as when it has moved to CS.
func (s *Server) Vanish() error {
	return s.act(s.ctx, func(c *call) error {
		c.finish("")
		return nil
	})
}
