package ims

import (
	"context"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/ims/internal/sipio"
	"github.com/ivsd/ivsd/internal/edata"
	"github.com/ivsd/ivsd/internal/ipcan"
	"github.com/ivsd/ivsd/internal/media"
	"github.com/ivsd/ivsd/internal/wake"
)

// A stage is how far a call has come:
//
//	preparing ─► inviting ─► confirmed ─► ended
//	             ringing  ─►
//
// Any stage can lead to ended. An ended call stays until its CANCEL or BYE has
// had its effect, and tells the machine nothing more.
type stage int

const (
	preparing stage = iota // bearer and registration
	inviting               // our INVITE is out
	ringing                // a call-back waits for the machine's decision
	confirmed
	ended
)

// A call is one attempt or call-back, with all the dialogs that it leads to.
type call struct {
	a  *Agent
	id string
	mailbox
	// wanted ends with HangUp, and so cuts short whatever the call is waiting for.
	wanted context.Context
	unwant context.CancelFunc
	link   *link // written under Agent.mu

	stage  stage
	report func(ecall.Report)
	flow   *flow
	// Our From, with its tag, and our Contact.
	local, contact string
	// offersMSD is set if the eCall info package is in our Recv-Info.
	offersMSD bool

	outgoing
	ring        *sipio.Incoming // a call-back's INVITE
	firstAnswer []byte          // and the SDP for its 200, unless it has no offer
	dialog      *dialog         // the confirmed one
	negotiation
	asked []msdRequest // oldest first
	owed  int          // those, and our INFOs that have no response yet

	audio  *media.Session
	detach func()
	data   *dataChannel

	handingOver bool
	held        *ecall.Report // how the call ends if the handover comes to nothing

	loose int // BYEs and a cancelled INVITE that have no final response yet

	// limit is the time for the present stage.
	limit, resend, refresh, offerLimit timer
}

func (a *Agent) newCall(id string) *call {
	c := &call{a: a, id: id, mailbox: mailbox{wake: wake.NewSignal()}}
	c.wanted, c.unwant = context.WithCancel(a.ctx)
	return c
}

// HangUp ends the call in whatever stage it is.
func (c *call) HangUp() { c.unwant() }

func (c *call) run(first func()) {
	defer c.close()
	first()
	unwanted := c.wanted.Done()
	for c.stage != ended || c.loose > 0 {
		select {
		case <-c.wake:
			c.drain(false)
		case <-unwanted:
			unwanted, c.report = nil, nil
			was := c.stage
			c.finish()
			c.leave(was, causeUser)
		case <-c.a.deadline.Done():
			c.finish()
			return
		}
	}
}

func (c *call) close() {
	c.a.mu.Lock()
	delete(c.a.calls, c.id)
	c.a.mu.Unlock()
	c.drain(true)
	c.unwant()
	c.limit.stop()
	for _, tx := range []*sipio.Transaction{c.invite, c.reinvite} {
		if tx != nil {
			tx.Forget()
		}
	}
	if c.flow != nil {
		c.flow.release()
	}
	if c.link != nil {
		c.link.release()
	}
}

func (c *call) setLink(l *link) {
	c.a.mu.Lock()
	defer c.a.mu.Unlock()
	c.link = l
}

func (c *call) tell(r ecall.Report) {
	if c.report != nil && c.wanted.Err() == nil {
		c.report(r)
	}
}

// connect starts the speech path, once a dialog is confirmed.
func (c *call) connect(d *dialog, transfer ecall.Transfer) {
	c.stage, c.dialog = confirmed, d
	c.limit.stop()
	c.a.mu.Lock()
	c.a.connected = c
	c.a.mu.Unlock()
	c.detach = c.a.parts.Attach(c.audio)
	c.tell(ecall.Report{Event: ecall.Answered, Transfer: transfer})
}

// leave tells the far end that we have gone, in the way that the last stage allows.
// It comes after the report: a redial must not wait for a BYE's TCP connection.
func (c *call) leave(was stage, cause string) {
	switch was {
	case inviting:
		c.abandon(cause)
	case ringing:
		c.ring.Reply(486)
	case confirmed:
		if !c.dialog.over {
			c.bye(c.dialog, cause)
		}
	}
}

// fail ends the call from our side. During SRVCC the packet side is expected to
// die, and a BYE could take the CS leg with it, so that waits for the outcome.
func (c *call) fail(cause, detail string) {
	was, r := c.stage, ecall.Report{Event: ecall.Failed, Detail: detail}
	if was == confirmed {
		r.Event = ecall.Dropped
	}
	c.end(r)
	if !c.handingOver {
		c.leave(was, cause)
	}
}

// end ends the call with its last report.
func (c *call) end(r ecall.Report) {
	switch {
	case c.stage == ended:
	case !c.handingOver:
		c.finish()
		c.tell(r)
	case c.held == nil:
		c.held = &r
	}
}

// finish frees all but what the last transactions need.
func (c *call) finish() {
	if c.stage == ended {
		return
	}
	c.stage = ended
	c.a.mu.Lock()
	if c.a.connected == c {
		c.a.connected = nil
	}
	c.a.mu.Unlock()
	if c.detach != nil {
		c.detach()
	}
	if c.audio != nil {
		c.audio.Close()
	}
	c.closeData(edata.ErrNoCall)
	for _, t := range []*timer{&c.resend, &c.refresh, &c.offerLimit} {
		t.stop()
	}
	c.limit.start(&c.mailbox, transactionLife, func() { c.loose = 0 })
}

func (c *call) onBearer(event ipcan.BearerEvent) {
	if event == ipcan.BearerLost {
		c.handingOver = false
		c.fail(causeBearerLost, errBearerLost.Error())
		c.loose = 0 // nothing can come any more
		return
	}
	if c.stage != confirmed && (c.stage != inviting || !c.alerted) {
		return // only a call that is ringing or answered can be handed over
	}
	c.handingOver = event == ipcan.HandoverStarted
	switch {
	case event == ipcan.HandoverDone:
		c.end(ecall.Report{Event: ecall.HandedOver})
	case event == ipcan.HandoverAbandoned && c.held != nil:
		was := c.stage
		c.end(*c.held)
		c.leave(was, causeBearerLost)
	}
}
