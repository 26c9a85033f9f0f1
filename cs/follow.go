package cs

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
	"github.com/ivsd/ivsd/internal/cellular"
)

// A plain module does not announce the answer, so its list is polled, and only
// during a call. T3 counts from the answer, which makes the first interval short.
const (
	pollSetUp  = 50 * time.Millisecond
	pollInCall = time.Second
	// pollGap keeps a flood of cues from becoming a flood of commands.
	pollGap = 10 * time.Millisecond
	// listRefusal is how long +CLCC must be refused for the module to count as having none.
	listRefusal = 250 * time.Millisecond
	// setUpSilence is how long the module may be out of reach before the answer.
	// After it, the call is kept: the voice may well outlive the AT port.
	setUpSilence = 20 * time.Second
)

// news is what the module has said since the list was last read.
type news struct {
	ended     modem.CallResult
	gone      bool
	restarted time.Time
	inBand    []ecall.CallEvent // from its in-band modem
}

var inBandEvents = map[cellular.EventKind]ecall.CallEvent{
	cellular.MSDRequested: ecall.MSDRequested,
	cellular.MSDDelivered: ecall.MSDDelivered,
	cellular.MSDFailed:    ecall.MSDFailed,
	cellular.ClearDown:    ecall.ClearDown,
}

func (n *news) add(e cellular.Event) {
	switch e.Kind {
	case cellular.CallEnded:
		n.ended = e.Result
	case cellular.Gone:
		n.gone = true
	case cellular.Restarted:
		n.restarted = time.Now()
	default:
		if event, is := inBandEvents[e.Kind]; is {
			n.inBand = append(n.inBand, event)
		}
	}
}

func (n *news) drain(events <-chan cellular.Event) {
	for range len(events) {
		n.add(<-events)
	}
}

// follow reports a call's progress until it ends, and returns the last report.
// The call may take up to wait to show in the list.
func (c *call) follow(ctx context.Context, wait time.Duration) ecall.Report {
	// The module has just answered, so any loss of it came before this call.
	var n news
	n.drain(c.events)
	n.gone, n.restarted = false, time.Time{}
	c.switchVoice(ctx, cellular.VoiceOnDial)
	before := c.module.Status()
	began := time.Now()
	defer c.module.Insist(false)
	for reached := began; ctx.Err() == nil; {
		n.drain(c.events)
		ended, polled, doubts := n.ended != "", time.Now(), c.doubts.Load()
		var calls []cellular.Call
		err := errLost
		if !n.gone {
			calls, err = c.module.Calls(ctx)
		}
		if n.drain(c.events); n.gone || c.module.Status().Absent() {
			return c.lost()
		}
		l, found := c.find(calls)
		unlisted := errors.Is(err, cellular.ErrNoCallList) && !c.listed
		if err == nil || unlisted {
			reached = time.Now()
		}
		switch {
		case found:
			c.id, c.listed, c.seen, c.cued = l.ID, true, time.Now(), time.Time{}
			c.progress(ctx, l.State)
			if ended {
				n.ended = "" // that was about some other call
			}
		case ended, err == nil && (c.listed || c.answered), unlisted && !n.restarted.IsZero():
			c.inModule = false
			c.relay(&n)
			return c.over(ctx, &n, before)
		case unlisted && time.Since(began) >= listRefusal:
			c.progress(ctx, cellular.Active) // there is no telling, and silence helps nobody
		case err == nil && time.Since(began) > wait:
			return neverStarted
		case !c.answered && time.Since(reached) > setUpSilence:
			return failed("the module stopped answering")
		}
		if found || unlisted {
			c.allayed.Store(doubts)
		}
		c.module.Insist(!c.Verified())
		c.relay(&n)
		c.await(ctx, &n, polled, ended)
	}
	return ecall.Report{}
}

// unseen is ecall.Report.Unseen. A module that is well tells of the end at once.
func (c *call) unseen() time.Duration {
	switch {
	case !c.answered || c.seen.IsZero():
		return 0
	case c.cued.IsZero(), time.Since(c.seen) > 2*pollInCall:
		return time.Since(c.seen)
	}
	return time.Since(c.cued)
}

var neverStarted = failed("the module accepted the dial command but made no call")

var errLost = errors.New("the module's port was lost")

// lost leaves the call alone, should it have outlived the port: a redial adopts it.
func (c *call) lost() ecall.Report {
	c.inModule, c.voiceOn, c.stranger = false, false, true
	if c.answered {
		return ecall.Report{Event: ecall.Dropped, Detail: errLost.Error()}
	}
	return failed(errLost.Error())
}

// find picks this call from the list. Identifiers are used again, so a call-back
// can have that of a call which has only just ended.
func (c *call) find(calls []cellular.Call) (cellular.Call, bool) {
	return pick(calls, func(l cellular.Call) bool {
		return l.Outgoing == c.outgoing && (!c.listed || l.ID == c.id) && (!c.answered || l.State < cellular.Incoming)
	})
}

func (c *call) progress(ctx context.Context, state cellular.CallState) {
	switch {
	case c.answered:
	case state == cellular.Active, state == cellular.Held:
		c.answered = true
		c.detach = c.cfg.AttachLine()
		c.report(ecall.Report{Event: ecall.Answered, Transfer: c.transfer, Callback: c.req.TakeOver && !c.outgoing})
		c.switchVoice(ctx, cellular.VoiceOnAnswer)
	case !c.alerted && (state == cellular.Alerting || (state == cellular.Dialling && c.req.TakeOver)):
		c.alerted = true
		c.report(ecall.Report{Event: ecall.Alerting})
	}
}

func (c *call) switchVoice(ctx context.Context, step cellular.VoiceStep) {
	err := c.module.SwitchVoice(ctx, step)
	if ctx.Err() == nil && (err != nil || !c.voiceOn) {
		c.cfg.Faults.Report(faultVoicePath, err)
	}
	c.voiceOn = true
}

// relay passes on what the module's modem has reported, once the call is answered.
func (c *call) relay(n *news) {
	if !c.answered {
		n.inBand = n.inBand[:min(len(n.inBand), cap(c.events))]
		return
	}
	for _, event := range n.inBand {
		if c.cfg.ModuleModem {
			c.report(ecall.Report{Event: event})
		}
	}
	n.inBand = nil
}

// await waits until the list is worth reading again.
func (c *call) await(ctx context.Context, n *news, polled time.Time, soon bool) {
	every := pollInCall
	if !c.answered || soon || n.ended != "" {
		every = pollSetUp
	}
	select {
	case <-ctx.Done():
	case <-time.After(every):
	case msd := <-c.msd:
		c.updateMSD(ctx, msd)
	case e := <-c.events:
		n.add(e)
		c.cued = cmp.Or(c.cued, time.Now())
		c.keepGap(n, polled)
	}
}

// keepGap waits out pollGap, unless the module says that the call has ended.
func (c *call) keepGap(n *news, polled time.Time) {
	for gap := time.After(pollGap - time.Since(polled)); n.ended == ""; {
		select {
		case e := <-c.events:
			n.add(e)
		case <-gap:
			return
		}
	}
}

func (c *call) updateMSD(ctx context.Context, msd []byte) {
	if len(msd) == 0 {
		return
	}
	c.order.MSD = msd
	if err := c.module.UpdateMSD(ctx, c.order); err != nil && ctx.Err() == nil {
		c.report(ecall.Report{Event: ecall.MSDFailed, Detail: err.Error()})
	}
}
