package ims

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/ims/internal/body"
	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
	"github.com/ivsd/ivsd/internal/ipcan"
)

// maxForks is how many early dialogs an INVITE may have. As many again may answer.
const maxForks = 32

// outgoing is the state of our first INVITE.
type outgoing struct {
	emergency bool
	invite    *sipio.Transaction
	template  dialog // what every fork starts from
	forks     []*dialog
	msdID     string // the Content-ID of the MSD in the INVITE

	proceeding bool // a 1xx has come, so CANCEL is allowed
	alerted    bool
	settled    bool   // a final response has come, or none will
	abandoned  string // the Reason, once we have given up on it
}

func (c *call) onInviteResponse(res *sipio.Message, err error) {
	if err != nil {
		if c.stage == inviting {
			c.learn(nil, nil)
			if c.proceeding { // or the PSAP would answer a call with nobody in it
				c.fail(causeTransport, err.Error())
				return
			}
			if c.invite.Transport() == sipio.TCP && errors.Is(err, sipio.ErrTransport) {
				c.history().lostConnection()
			}
		}
		c.settle()
		c.end(ecall.Report{Event: ecall.Failed, Detail: err.Error()})
		return
	}
	// Whatever can be read of a damaged body is used; the rest counts as absent.
	parts, _ := body.Parse(res.Header, res.Body)
	switch {
	case res.Status < 200:
		c.onProvisional(res, parts)
	case res.Status < 300:
		c.settle()
		c.onAnswer(res, parts)
	default:
		c.settle()
		c.onRefusal(res, parts)
	}
}

func (c *call) settle() {
	if !c.settled && c.abandoned != "" {
		c.loose--
	}
	c.settled = true
}

// abandon gives the INVITE up. CANCEL has to wait for a 1xx (RFC 3261 9.1), and a
// 2xx may yet cross it, but the next attempt waits for neither.
func (c *call) abandon(cause string) {
	if c.settled {
		return
	}
	c.abandoned = cause
	c.loose++
	if c.proceeding {
		c.invite.Cancel(c.a.deadline, cause)
	} else {
		c.invite.Mute()
	}
}

// history is that of the call's kind, even on a borrowed registration.
func (c *call) history() *history {
	if c.emergency {
		return c.a.history(ipcan.EmergencyBearer)
	}
	return c.a.history(ipcan.NormalBearer)
}

func (c *call) learn(res *sipio.Message, parts body.Parts) {
	if c.history().learn(c.flow, res, parts) {
		c.flow.distrust()
	}
}

// fork returns the dialog that a response makes or belongs to; nil if there are too many.
func (c *call) fork(res *sipio.Message) *dialog {
	i := slices.IndexFunc(c.forks, func(d *dialog) bool { return field.Param(d.remote, "tag") == res.Tag("To") })
	if i < 0 {
		if len(c.forks) >= maxForks && (res.Status < 200 || len(c.forks) >= 2*maxForks) {
			return nil
		}
		d := c.template
		if tag := res.Tag("To"); tag != "" {
			d.remote += ";tag=" + tag
		}
		i, c.forks = len(c.forks), append(c.forks, &d)
	}
	d := c.forks[i]
	if d.ack == nil { // RFC 3261 12.1.2, 13.2.2.4
		d.route = res.Header.List("Record-Route")
		slices.Reverse(d.route)
		d.retarget(res)
	}
	return d
}

func (c *call) onProvisional(res *sipio.Message, parts body.Parts) {
	if !c.proceeding && c.abandoned != "" {
		c.invite.Cancel(c.a.deadline, c.abandoned)
	}
	c.proceeding = true
	if c.stage != inviting || res.Status == 100 {
		return
	}
	if res.Tag("To") != "" {
		c.onEarlyDialog(res, parts)
	}
	if res.Status/10 == 18 && !c.alerted {
		c.alerted = true
		c.limit.start(&c.mailbox, c.a.cfg.AnswerTimeout, func() { c.fail(causeNoAnswer, "no answer") })
		c.tell(ecall.Report{Event: ecall.Alerting, Detail: res.Outcome()})
	}
}

func (c *call) onEarlyDialog(res *sipio.Message, parts body.Parts) {
	d := c.fork(res)
	if d == nil {
		return
	}
	rseq, err := strconv.ParseUint(res.Header.Get("RSeq"), 10, 32)
	reliable := err == nil && res.Header.Lists("Require", "100rel")
	if reliable && d.rseq != 0 && rseq != d.rseq+1 { // RFC 3262 4
		return
	}
	d.acknowledged = d.acknowledged || parts.Acknowledges(c.msdID)
	answer := parts.SDP()
	answers := answer != nil && !d.reliableSDP
	if answers {
		d.apply, d.reliableSDP = func() error { return c.accept(answer) }, reliable
	}
	if !reliable {
		return
	}
	d.rseq = rseq
	prack := c.next(d, "PRACK")
	prack.Header.Add("RAck", fmt.Sprintf("%d %d INVITE", rseq, c.template.cseq))
	c.send(d, prack, func(res *sipio.Message) {
		if answers && res != nil && res.Status < 300 && c.stage == inviting && c.a.cfg.Preconditions && wantsConfirmation(answer) {
			c.confirmPreconditions(d)
		}
	})
}

// onAnswer takes a 2xx. TS 24.229 5.1.6.11.2 decides how the MSD travels.
func (c *call) onAnswer(res *sipio.Message, parts body.Parts) {
	d := c.fork(res)
	if d == nil {
		return
	}
	if d.ack != nil {
		d.ack()
		return
	}
	d.ack = c.acknowledge(d, res)
	if c.stage != inviting { // too late, or another fork was first (TS 24.229 5.1.3.1)
		c.bye(d, c.abandoned)
		return
	}
	if d.over { // nothing could end such a call but the RTP time-out
		c.end(ecall.Report{Event: ecall.Failed, Detail: "BYE before the answer"})
		return
	}
	if err := c.acceptFinal(d, parts.SDP()); err != nil {
		c.bye(d, causeNotAcceptable)
		c.a.parts.Log.Warn("answer without usable audio", "error", err)
		c.end(ecall.Report{Event: ecall.Failed, Detail: res.Outcome() + " without usable audio"})
		return
	}
	c.learn(res, parts)
	transfer := ecall.ByHost
	if parts.Acknowledges(c.msdID) || d.acknowledged && c.a.cfg.EarlyAck {
		transfer = ecall.BySIP
	}
	c.connect(d, transfer)
	c.startData()
	c.noteSessionExpires(res.Header.Get("Session-Expires"), "uac")
}

// acceptFinal puts the SDP of a 2xx into effect. If that is missing, stale or of
// no use, what the early dialog agreed holds (RFC 3261 13.2.1).
func (c *call) acceptFinal(d *dialog, answer []byte) error {
	if !d.renegotiated {
		if err := c.accept(answer); err == nil || d.apply == nil {
			return err
		}
	}
	return d.apply()
}

func (c *call) onRefusal(res *sipio.Message, parts body.Parts) {
	if c.stage != inviting {
		return
	}
	c.learn(res, parts)
	r := ecall.Report{Event: ecall.Failed, Detail: res.Outcome()}
	switch res.Status {
	case 486, 600, 603:
		r.Acknowledged = parts.Acknowledges(c.msdID)
	case 404, 410, 484, 604:
		r.Permanent = !c.emergency
	}
	c.end(r)
}
