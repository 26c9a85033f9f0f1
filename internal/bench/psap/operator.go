package psap

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

// psapNumber is the identity that the network asserts for the PSAP.
const psapNumber = "tel:112"

// Why an action of the operator cannot be done.
var (
	ErrNoCall        = errors.New("there is no call")
	ErrNoMSD         = errors.New("the IVS says that it cannot give an MSD")
	ErrInCall        = errors.New("there is a call already: hang up first")
	ErrNotRegistered = errors.New("the IVS has no normal registration, which a call-back needs")
)

// act does something on the call in progress, once its set-up is complete.
func (s *Server) act(ctx context.Context, action func(*call) error) error {
	err := net.ErrClosed
	s.locked(func() {
		c := s.current
		if err = ErrNoCall; c == nil {
			return
		}
		err = s.wait(ctx, patience, nil, func() bool { return c.dialog.unacked == nil || c.over() })
		switch {
		case c.over():
			err = ErrNoCall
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
				return fmt.Errorf("%w: %s", ErrNoMSD, reason)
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

// A Change is a re-INVITE or an UPDATE. The zero value is a re-INVITE that
// offers the session as it is, and takes the call off hold.
type Change struct {
	Update bool `toml:"update"` // by UPDATE
	NoSDP  bool `toml:"no_sdp"` // a bare refresh; to a re-INVITE the IVS makes the offer
	Hold   bool `toml:"hold"`
}

// Reinvite changes or refreshes the session.
func (s *Server) Reinvite(ctx context.Context, change Change) error {
	return s.act(ctx, func(c *call) error { return c.renegotiate(ctx, change) })
}

func (c *call) renegotiate(ctx context.Context, change Change) error {
	if c.offering {
		return errors.New("another re-INVITE or UPDATE is under way")
	}
	c.offering = true
	defer func() { c.offering = false }()
	s, d, method := c.server, c.dialog, "INVITE"
	if change.Update {
		method = "UPDATE"
	}
	c.session.Hold(change.Hold)
	var offer, answer sip.Entity
	var err error
	if !change.NoSDP {
		if offer, err = c.offer(); err != nil {
			return err
		}
	}
	t, err := d.transact(ctx, method, d.introduction(), offer)
	if err != nil {
		return err
	}
	d.retarget(t.final)
	s.check(!c.byInfo || t.final.Has("Recv-Info"), "200 to %s: Recv-Info is missing (RFC 6086 5.2.3)", method)
	switch {
	case c.over():
		err = ErrNoCall
	case !change.NoSDP:
		err = c.takeAnswer(t.final)
	case !change.Update:
		answer, err = c.answerOffer(t.final)
		s.check(err == nil, "200 to an INVITE without SDP: %v", err)
	}
	if !change.Update {
		d.acknowledge(t, answer)
	}
	return err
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

// Callback rings the IVS over its normal registration and waits for the answer.
// If ctx ends first, it cancels the call.
func (s *Server) Callback(ctx context.Context) error {
	err := net.ErrClosed
	s.locked(func() {
		b := s.registrar.binding(false)
		switch {
		case s.current != nil && !s.current.over():
			err = ErrInCall
		case b == nil:
			err = ErrNotRegistered
		default:
			c := s.newCall(Call{URI: sip.URI(b.register.First("Contact")), Callback: true})
			if err = c.ring(ctx, b); err != nil {
				c.finish("")
			}
		}
	})
	return err
}

func (c *call) ring(ctx context.Context, b *binding) error {
	s := c.server
	d := c.newDialog("<"+psapNumber+">", newToken(), b.register.flow)
	d.callID, d.remote, d.target = newToken(), "<"+b.identities()[0]+">", c.URI
	c.dialog, c.byInfo = d, true
	offer, err := c.offer()
	if err != nil {
		return err
	}
	headers := d.introduction()
	for _, uri := range d.recordRoute {
		headers.Add("Record-Route", "<"+uri+">")
	}
	headers.Add("P-Asserted-Identity", "<"+psapNumber+">")
	headers.Add("Priority", "psap-callback") // RFC 7090
	headers.Add("Accept", sdpType+", "+controlType+", "+msdType)
	t, err := d.transact(ctx, "INVITE", headers, offer)
	c.Transport = t.flow.transport()
	if t.final == nil {
		s.script(func() { d.giveUp(t) })
		return err
	}
	if c.Status = t.final.Status; err != nil {
		return err
	}
	if d.establish(t); c.over() {
		return ErrNoCall // the IVS has hung up at once
	}
	c.byInfo = t.final.Lists("Recv-Info", infoPackage)
	if err := c.takeAnswer(t.final); err != nil {
		_, _ = d.transact(ctx, "BYE")
		return err
	}
	c.connect()
	return nil
}

// establish takes the 200 to the INVITE that opened the dialog.
func (d *dialog) establish(t *clientTransaction) {
	d.remote = t.final.Get("To")
	d.retarget(t.final)
	d.acknowledge(t)
}

// giveUp cancels an INVITE of ours, and clears the call if its answer crosses the CANCEL.
func (d *dialog) giveUp(t *clientTransaction) {
	s := d.call.server
	if s.wait(s.ctx, patience, nil, func() bool { return t.proceeding || t.final != nil }) != nil {
		return
	}
	if t.final == nil {
		_, _ = s.transact(s.ctx, t.flow, t.echo("CANCEL", t.request.Get("To")))
	}
	err := s.expect(s.ctx, "final response to the cancelled INVITE", nil, func() bool { return t.final != nil })
	if err != nil {
		return
	}
	if d.call.Status = t.final.Status; t.final.Status < 300 {
		d.establish(t)
		_, _ = d.transact(s.ctx, "BYE")
	}
}
