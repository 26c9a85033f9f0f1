package cs

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/cellular"
)

// ringEvery is longer than the pause between two RINGs.
const ringEvery = 7 * time.Second

// An incoming is a call that rings.
type incoming struct {
	*call
	answer chan func(ecall.Report)

	verdict sync.Mutex
	missed  bool
}

func (c *incoming) Domain() ecall.Domain { return ecall.CS }

func (c *incoming) Answer(report func(ecall.Report)) {
	c.verdict.Lock()
	missed := c.missed
	offer(c.answer, report)
	c.verdict.Unlock()
	if missed {
		report(missedCall)
	}
}

var missedCall = failed("the call is no longer ringing")

// miss sees to it that an Answer which comes too late still gets its report.
func (c *incoming) miss() ecall.Report {
	c.verdict.Lock()
	defer c.verdict.Unlock()
	if c.missed = true; len(c.answer) > 0 {
		c.report = <-c.answer
	}
	return missedCall
}

// findRinging returns nil if no voice call rings. It also notes other calls.
func (d *Dialer) findRinging(ctx context.Context, cue cellular.Event) *incoming {
	calls, err := d.module.Calls(ctx)
	unlisted := errors.Is(err, cellular.ErrNoCallList)
	d.stranger = len(calls) > 0 || (err != nil && !unlisted)
	ringing, found := pick(calls, func(c cellular.Call) bool { return c.State == cellular.Incoming })
	if !found && (!unlisted || cue.Kind != cellular.Ringing) {
		l, left := pick(calls, func(l cellular.Call) bool { return d.toPSAP(l) || !l.Outgoing && l.State == cellular.Active })
		if d.unattended = left && !d.hangUpOwed; d.unattended {
			d.cfg.Found(!l.Outgoing)
		}
		return nil
	}
	c := &incoming{call: d.newCall(), answer: make(chan func(ecall.Report), 1)}
	c.outgoing, c.id, c.listed, c.inModule, c.order = false, ringing.ID, found, true, d.lastOrder
	d.hangUpOwed, d.stranger = false, false // with a call of ours up, this one would be waiting
	return c
}

// ring offers the call, and waits for the verdict or the caller's giving up.
func (c *incoming) ring(ctx context.Context, dialWaits <-chan struct{}) ecall.Report {
	c.cfg.Ring(c)
	for lastRing := time.Now(); ; {
		select {
		case c.report = <-c.answer:
			if err := c.module.Answer(ctx); turnedDown(err) {
				return failed("cannot answer: " + err.Error())
			}
			return c.follow(ctx, 0)
		case <-ctx.Done():
			return c.miss()
		case <-dialWaits:
			return c.miss()
		case e := <-c.events:
			if e.Kind == cellular.Ringing {
				lastRing = time.Now()
				continue
			}
			if e.Kind == cellular.CallEnded && !c.listed {
				lastRing = time.Time{}
			}
		case <-time.After(pollInCall):
		}
		calls, err := c.module.Calls(ctx)
		if _, found := c.find(calls); !found && (err == nil || time.Since(lastRing) > ringEvery) {
			c.inModule = false
			return c.miss()
		}
	}
}
