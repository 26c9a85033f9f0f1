package psap

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/media"
	"github.com/ivsd/ivsd/msd"
)

// A call is one INVITE and all that follows from it.
type call struct {
	Call
	server    *Server
	behaviour Behaviour       // as it was when the call began
	ctx       context.Context // ends with the call
	end       context.CancelFunc
	dialog    *dialog

	byInfo   bool // both sides have listed the eCall package
	msds     int  // how many have come
	msdID    string
	lastMSD  *msd.Message
	inquiry  *inquiry // our request that waits for the IVS's INFO
	offering bool     // our re-INVITE or UPDATE is under way
	// unanswered is set while the reply to an inquiry that we gave up may still come.
	unanswered bool

	session     *media.Session
	description sip.Entity // our latest SDP
	stopAudio   context.CancelFunc
	channel     *channel
}

func (s *Server) newCall(record Call) *call {
	c := &call{Call: record, server: s, behaviour: s.behaviour}
	c.ctx, c.end = context.WithCancel(s.ctx)
	s.report.calls = remember(s.report.calls, c, maxEntries)
	return c
}

func (c *call) over() bool { return c.ctx.Err() != nil }

// finish ends the call, if it is not over yet.
func (c *call) finish(by timeline.Party) {
	if !c.over() {
		c.EndedBy = by
		c.countRTP()
		c.end()
		c.session, c.channel = nil, nil
	}
}

// connect puts the call on the operator's desk, in place of any other.
func (c *call) connect() {
	if s := c.server; s.current != nil {
		s.current.finish("")
	}
	c.Status, c.server.current = 200, c
	c.startAudio()
}

func (s *Server) onInvite(r *request) {
	part, hasMSD := r.Part(msdType)
	c := s.newCall(Call{URI: r.URI, Transport: r.flow.transport(), Anonymous: isAnonymous(r), HasMSD: hasMSD})
	c.dialog = c.acceptDialog(r)
	s.judgeInvite(r, hasMSD)
	if hasMSD {
		c.takeMSD(r, part)
	}
	a := s.behaviour.answer(s.invites)
	s.invites++
	c.byInfo = r.Lists("Recv-Info", infoPackage) && a.Ack != AckNone
	s.script(func() { c.play(r, a) })
}

// play treats an INVITE as the answer says.
func (c *call) play(invite *request, a Answer) {
	s := c.server
	givenUp := func() bool { return invite.cancelled || c.over() }
	var answer []sip.Entity // the SDP, until it has been sent reliably
	if a.Silence != Total {
		s.respond(invite, 100)
	}
	if a.Status == 200 || a.Reliable {
		description, err := c.answerOffer(invite.Message)
		if err != nil {
			s.remark("the offer cannot be accepted: %v", err)
			c.refuse(invite, Answer{Status: 488, Ack: AckNone})
			return
		}
		answer = []sip.Entity{description}
	}
	if a.Silence != Total && a.Silence != After100 {
		answer = c.proceed(invite, a, answer, givenUp)
	}
	pause := a.Delay
	if a.Silence != "" {
		pause = timerC
	}
	if pause > 0 && errors.Is(s.wait(s.ctx, pause, nil, givenUp), net.ErrClosed) {
		return
	}
	switch {
	case givenUp():
		c.finish(timeline.IVS)
		c.refuse(invite, Answer{Status: 487, Ack: AckNone})
	case a.Silence != "":
		c.finish("")
	case a.Status != 200:
		c.refuse(invite, a)
	default:
		c.accept(invite, a, answer)
	}
}

// proceed sends the 18x responses, and returns what is left of the SDP answer to send.
func (c *call) proceed(invite *request, a Answer, answer []sip.Entity, givenUp func() bool) []sip.Entity {
	s, d := c.server, c.dialog
	var early []sip.Entity
	if a.Ack == AckEarly {
		early = acknowledgement(AckYes, c.msdID)
	}
	switch {
	case a.Reliable && invite.Lists("Supported", "100rel"):
		const rseq = 1
		d.rack = fmt.Sprintf("%d %d INVITE", rseq, d.inviteCSeq)
		s.respond(invite, 183, d.opening(invite), header("Require", "100rel"), header("RSeq", strconv.Itoa(rseq)),
			bundle(append(answer, early...)...))
		_ = s.expect(s.ctx, "PRACK", invite.resend, func() bool { return d.rack == "" || givenUp() })
		answer = nil
	case early != nil:
		s.respond(invite, 183, d.opening(invite), bundle(early...))
	}
	if a.Status == 200 {
		s.respond(invite, 180, d.opening(invite))
	}
	return answer
}

func (c *call) refuse(invite *request, a Answer) {
	s := c.server
	parts := acknowledgement(a.Ack, c.msdID)
	var headers sip.Entity
	if a.Status == 380 {
		parts = append(parts, alternativeService(""))
		headers.Add("P-Asserted-Identity", "<"+s.path(invite.flow)+">") // TS 24.229 5.2.10.5
	}
	if a.RetryAfter > 0 {
		headers.Add("Retry-After", strconv.Itoa(a.RetryAfter))
	}
	c.Status, c.Acknowledged = a.Status, c.HasMSD && a.Ack == AckYes
	c.finish("")
	s.respond(invite, a.Status, headers, bundle(parts...))
	resend := invite.resend
	if invite.flow.tcp {
		resend = nil
	}
	acked := func() bool { return invite.acked }
	if invite.cancelled {
		// An IVS that has given up need not stay for the 487.
		_ = s.wait(s.ctx, patience, resend, acked)
		return
	}
	_ = s.expect(s.ctx, fmt.Sprint("ACK for the ", a.Status), resend, acked)
}

func (c *call) accept(invite *request, a Answer, answer []sip.Entity) {
	s := c.server
	c.Acknowledged = c.HasMSD && a.Ack == AckYes
	c.connect()
	description := c.description
	body := bundle(append(answer, acknowledgement(a.Ack, c.msdID)...)...)
	if c.dialog.confirm(invite, c.dialog.opening(invite), body) != nil || !a.Fork || c.over() {
		return
	}
	// The IVS has to take the second answer and release it: TS 24.229 5.1.3.1.
	second := *invite
	second.tag, second.acked = newToken(), false
	d := c.acceptDialog(&second)
	if d.confirm(&second, d.opening(invite), description) == nil {
		_ = s.expect(s.ctx, "BYE for the second 200 of a forked INVITE", nil, func() bool { return d.ended })
	}
}
