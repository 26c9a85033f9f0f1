package ims

import (
	"context"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/ims/internal/body"
	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
	"github.com/ivsd/ivsd/internal/ipcan"
	"github.com/ivsd/ivsd/internal/wake"
)

const (
	// callbackDelay is the pause before the normal registration. It leaves module
	// and P-CSCF to the end of the emergency call, or to its redial; until then a
	// call-back is taken on the emergency registration.
	callbackDelay = 3 * time.Second
	// The pauses between attempts to register double from the first to the last.
	firstRetry, lastRetry = 5 * time.Second, 5 * time.Minute
	// maxCalls limits how many calls a call-back may join, ended ones included.
	maxCalls = 16
)

// AwaitCallback says whether T9 runs. While it does the agent keeps a normal
// registration and offers the calls that come. It returns at once.
func (a *Agent) AwaitCallback(on bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case on == (a.stopAwaiting != nil):
	case on:
		var ctx context.Context
		ctx, a.stopAwaiting = context.WithCancel(a.ctx)
		a.spawn(func() { a.stayRegistered(ctx) })
	default:
		a.stopAwaiting()
		a.stopAwaiting = nil
	}
	for _, s := range a.bearers {
		if s.link != nil {
			s.link.changed.Send()
		}
	}
}

func (a *Agent) stayRegistered(ctx context.Context) {
	retry := firstRetry
	for pause := callbackDelay; wake.After(ctx, pause); {
		began := time.Now()
		err := a.beRegistered(ctx)
		if time.Since(began) > lastRetry {
			retry = firstRetry
		}
		pause, retry = retry, min(2*retry, lastRetry)
		if err != nil && ctx.Err() == nil {
			a.parts.Log.Info("not reachable for a call-back over IMS", "cause", err, "retry", pause)
		}
	}
}

// beRegistered returns when the normal registration is lost, or cannot be had.
func (a *Agent) beRegistered(ctx context.Context) error {
	if _, ok := a.subscriber(ipcan.NormalBearer); !ok {
		return errNoCredentials
	}
	limited, cancel := context.WithTimeout(ctx, transactionLife)
	defer cancel()
	l, err := a.acquire(limited, ipcan.NormalBearer)
	if err != nil {
		return err
	}
	defer l.release()
	f, err := l.register(limited)
	if err != nil {
		return err
	}
	defer f.release()
	select {
	case <-ctx.Done():
	case <-f.trusted.Done():
	}
	return nil
}

// ring takes an INVITE that opens a dialog. The flow has only let it in if it
// came from its P-CSCF, and through the SAs if there are any.
func (a *Agent) ring(f *flow, in *sipio.Incoming) {
	c := a.newCall(in.Header.Get("Call-ID"))
	c.link = f.link
	status := 480
	a.mu.Lock()
	switch {
	case a.stopAwaiting == nil || f.link.closing:
	case a.calls[c.id] != nil:
		status = 482 // RFC 3261 8.2.2.2
	case len(a.calls) >= maxCalls:
		status = 486
	case a.start(c, func() { c.offerCallback(f, in) }):
		status = 0
		c.link.users++
		c.link.changed.Send()
	}
	a.mu.Unlock()
	if status != 0 {
		c.unwant()
		in.Reply(status)
	}
}

func (c *call) offerCallback(f *flow, in *sipio.Incoming) {
	in.Reply(100)
	// The INVITE may be hard on the heels of the 200 that registers us.
	if !f.valid() && f.link.lock(c.wanted) == nil {
		f.link.turn.give()
	}
	if !f.valid() || in.Port() != f.port || !f.hold() {
		in.Reply(403)
		c.finish()
		return
	}
	c.flow, c.ring, c.offersMSD = f, in, true
	if c.refuseExtensions(in) {
		c.finish()
		return
	}
	status, err := 500, c.openAudio()
	if parts, _ := body.Parse(in.Header, in.Body); err == nil && parts.SDP() != nil {
		status = 488
		c.firstAnswer, err = c.answer(parts.SDP())
	}
	if err != nil {
		c.reply(in, status)
		c.finish()
		return
	}
	c.stage = ringing
	c.limit.start(&c.mailbox, transactionLife, func() { c.fail("", "not answered") })
	c.a.parts.Ring(c)
}

// Domain is IMS.
func (c *call) Domain() ecall.Domain { return ecall.IMS }

// Answer accepts a call-back.
func (c *call) Answer(report func(ecall.Report)) {
	gone := func() { report(ecall.Report{Event: ecall.Failed, Detail: "the caller has given up"}) }
	posted := c.post(func() {
		if c.stage != ringing || c.wanted.Err() != nil {
			gone()
			return
		}
		in := c.ring
		d := &dialog{
			local: in.Header.Get("To") + ";tag=" + in.LocalTag, remote: in.Header.Get("From"),
			target: field.URI(in.Header.Get("From")), route: in.Header.List("Record-Route"), transport: in.Transport,
		}
		d.remoteCSeq, _ = in.CSeq()
		d.retarget(in.Message)
		c.report = report
		c.chooseContact()
		c.agree(in, c.firstAnswer)
		c.connect(d, ecall.BySIP)
		c.startData()
	})
	if !posted {
		gone()
	}
}

// onCancel has nothing to do for a re-INVITE, which is answered at once.
func (c *call) onCancel(invite *sipio.Incoming) {
	if c.stage == ringing && invite == c.ring {
		invite.Reply(487)
		c.finish()
	}
}
