package psap

import (
	"context"
	"net"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
)

// Callback rings the IVS over its normal registration and waits for the answer.
// If ctx ends first, it cancels the call.
func (s *Server) Callback(ctx context.Context) error {
	err := net.ErrClosed
	s.locked(func() {
		b := s.registrar.binding(false)
		switch {
		case s.current != nil && !s.current.over():
			err = errInCall
		case b == nil:
			err = errNotRegistered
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
		return errNoCall // the IVS has hung up at once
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
