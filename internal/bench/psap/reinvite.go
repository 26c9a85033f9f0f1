package psap

import (
	"context"
	"errors"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
)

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
		err = errNoCall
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

// onOffer serves a re-INVITE or an UPDATE.
func (d *dialog) onOffer(r *request) {
	c, s := d.call, d.call.server
	var body sip.Entity
	var err error
	switch _, offered := r.Part(sdpType); {
	case c.offering && (offered || r.Method == "INVITE"):
		s.respond(r, 491)
		return
	case offered:
		body, err = c.answerOffer(r.Message)
	case r.Method == "INVITE":
		body, err = c.offer()
	}
	if err != nil {
		s.remark("the offer cannot be accepted: %v", err)
		s.respond(r, 488)
		return
	}
	d.retarget(r.Message)
	if r.Method == "UPDATE" {
		s.respond(r, 200, d.introduction(), body)
		return
	}
	d.inviteCSeq = d.remoteCSeq
	s.script(func() { _ = d.confirm(r, d.introduction(), body) })
}
