package ims

import (
	"errors"
	"math/rand/v2"
	"time"

	"github.com/ivsd/ivsd/ims/internal/body"
	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
)

// negotiation is the state of offers and answers in a dialog that exists.
type negotiation struct {
	offering   bool // an offer of ours has no answer yet
	reinvite   *sipio.Transaction
	unacked    *sipio.Incoming // the INVITE whose 2xx we are repeating
	offerIn2xx bool            // so its ACK brings the answer
	interval   time.Duration   // of the session timer, while it is for us to refresh
	minimum    time.Duration   // of that interval, once a 422 has named one
}

// onOffer serves a re-INVITE or an UPDATE (RFC 3261 14.2, RFC 3311 5.2).
func (c *call) onOffer(d *dialog, in *sipio.Incoming) {
	parts, err := body.Parse(in.Header, in.Body)
	offer := parts.SDP()
	early := c.stage != confirmed
	switch {
	case in.Method == "UPDATE" && len(in.Body) == 0:
	case c.offering || c.offerIn2xx || early && (in.Method == "INVITE" || !d.reliableSDP):
		c.reply(in, 491)
		return
	case offer == nil && err != nil:
		c.reply(in, 400)
		return
	}
	var description []byte
	if offer != nil {
		if description, err = c.answer(offer); err != nil {
			c.reply(in, 488)
			return
		}
		if early {
			d.renegotiated, d.apply = true, func() error {
				_, err := c.answer(offer)
				return err
			}
		}
	}
	d.retarget(in.Message)
	c.agree(in, description)
}

// agree sends the 2xx to an INVITE or UPDATE. An INVITE with no offer gets ours.
func (c *call) agree(in *sipio.Incoming, answer []byte) {
	res := &sipio.Message{Status: 200}
	if in.Tag("To") == "" {
		res.Header.AddEach("Record-Route", in.Header.Lines("Record-Route"))
	}
	c.introduce(&res.Header)
	if !c.offersMSD && in.Header.Get("Recv-Info") != "" { // RFC 6086 5.2.3
		res.Header = append(res.Header, field.Field{Name: "Recv-Info"})
	}
	c.addAccess(&res.Header)
	c.agreeSessionTimer(in, &res.Header)
	if in.Method == "INVITE" {
		if c.unacked, c.offerIn2xx = in, answer == nil; c.offerIn2xx {
			answer = c.offer()
		}
	}
	res.SetBody(body.TypeSDP, answer)
	in.Respond(res)
	if in.Method == "INVITE" {
		c.repeat2xx(res, t1, time.Now().Add(transactionLife))
	}
	c.startData()
}

// repeat2xx repeats a 2xx until its ACK comes (RFC 3261 13.3.1.4). If none does,
// a call that has had its first ACK is kept: should it be dead, RTP will show that.
func (c *call) repeat2xx(res *sipio.Message, interval time.Duration, until time.Time) {
	c.resend.start(&c.mailbox, interval, func() {
		switch {
		case time.Now().Before(until):
			c.unacked.Respond(res)
			c.repeat2xx(res, min(2*interval, t2), until)
		case c.unacked == c.ring:
			c.fail(causeNoAck, "no ACK")
		default:
			c.unacked, c.offerIn2xx = nil, false
		}
	})
}

func (c *call) onAck(in *sipio.Incoming) {
	if c.unacked == nil {
		return
	}
	wanted, _ := c.unacked.CSeq()
	if cseq, _ := in.CSeq(); cseq != wanted {
		return
	}
	first, answers := c.unacked == c.ring, c.offerIn2xx
	c.unacked, c.offerIn2xx = nil, false
	c.resend.stop()
	if answers {
		parts, _ := body.Parse(in.Header, in.Body)
		if c.accept(parts.SDP()) != nil && first {
			c.fail(causeNotAcceptable, "ACK without usable audio")
		}
		c.startData()
	}
}

var errGlare = errors.New("another offer is under way")

// glarePause is the wait before a refused offer is made again (RFC 3261 14.1).
func (c *call) glarePause() time.Duration {
	pause := rand.N(2 * time.Second)
	if c.ring == nil {
		pause += 2100 * time.Millisecond
	}
	return pause
}

// modify sends a re-INVITE with an offer, or an UPDATE without. done runs once,
// unless the call ends first; res is nil if there was no final response.
func (c *call) modify(method string, done func(res *sipio.Message, err error)) {
	if c.offering || c.unacked != nil {
		done(nil, errGlare)
		return
	}
	d := c.dialog
	m := c.next(d, method)
	c.introduce(&m.Header)
	if c.interval > 0 {
		m.Header.Add("Supported", "timer")
		m.Header.Add("Session-Expires", field.FormatSeconds(c.interval)+";refresher=uac")
		if c.minimum > 0 {
			m.Header.Add("Min-SE", field.FormatSeconds(c.minimum))
		}
	}
	var again func()
	finished := false
	final := func(res *sipio.Message) {
		accepted := res != nil && res.Status < 300
		if accepted && again == nil {
			d.retarget(res)
			if again = func() {}; method == "INVITE" {
				again = c.acknowledge(d, res)
			}
		} else if accepted {
			again()
		}
		if finished || c.stage == ended {
			return
		}
		finished = true
		done(res, c.modified(method, res))
	}
	if method == "UPDATE" {
		c.send(d, m, final)
		return
	}
	m.SetBody(body.TypeSDP, c.offer())
	if c.reinvite != nil {
		c.reinvite.Forget()
	}
	c.offering, c.reinvite = true, c.send(d, m, final)
	// After a 1xx no timer of SIP's runs, and an open offer blocks all the PSAP's.
	c.offerLimit.start(&c.mailbox, transactionLife, func() {
		if c.reinvite != nil {
			c.reinvite.Cancel(c.a.deadline, causeNoResponse)
		}
		final(nil)
	})
}

// modified takes in the outcome of modify.
func (c *call) modified(method string, res *sipio.Message) error {
	if method == "INVITE" {
		c.offering = false
		c.offerLimit.stop()
	}
	switch {
	case res == nil:
		return errors.New("no response to the " + method)
	case res.Status == 491:
		return errGlare
	case res.Status >= 300:
		return errors.New(res.Outcome())
	}
	c.noteSessionExpires(res.Header.Get("Session-Expires"), "uac")
	if method == "UPDATE" {
		return nil
	}
	parts, _ := body.Parse(res.Header, res.Body)
	return c.accept(parts.SDP())
}
