package cs

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/cellular"
)

// A clearance is what makeWay did.
type clearance int

const (
	untouched clearance = iota
	cleared
	adopted
)

// makeWay deals with calls that the module already has. A live call to a PSAP is
// worth more than a new one; any other gives way to an eCall (EN 16072).
func (c *call) makeWay(ctx context.Context) clearance {
	if c.module.Status().Health != nil {
		return untouched
	}
	calls, err := c.module.Calls(ctx)
	if err != nil {
		return untouched
	}
	if len(calls) == 0 {
		c.hangUpOwed, c.stranger = false, false
		return untouched
	}
	psap, found := pick(calls, c.toPSAP)
	switch service := c.req.Service; {
	case c.hangUpOwed:
	case found && service == ecall.ToEmergency:
		c.adopt(psap)
		return adopted
	case found, !c.req.Urgent && (service == ecall.ToTest || service == ecall.ToReconfiguration):
		return untouched
	}
	c.hangUp(ctx)
	return cleared
}

// toPSAP allows for the modules that list an emergency call with no number.
func (d *Dialer) toPSAP(l cellular.Call) bool {
	return l.Outgoing && (l.Number == "" || d.module.Status().IsEmergencyNumber(l.Number))
}

func (c *call) adopt(l cellular.Call) {
	c.id, c.outgoing, c.listed, c.inModule = l.ID, l.Outgoing, true, true
	c.hangUpOwed, c.stranger = false, false
	if c.cfg.ModuleModem && c.module.Profile().HasModem() && time.Since(c.module.HandedOver()) > listWait {
		c.transfer = ecall.ByModuleUnreported
	}
}

// mayTakeOver passes over a call that the last daemon had no time to end: a test
// call or a stranger's must not be taken for the eCall that was to replace it.
func (c *call) mayTakeOver(l cellular.Call) bool {
	switch {
	case l.State >= cellular.Incoming:
		return false
	case time.Since(c.module.HandedOver()) < listWait:
		return true // such a call is listed in any odd way
	case !l.Outgoing:
		return c.req.OrCallback
	}
	return !c.goesElsewhere(l)
}

// goesElsewhere reports whether this call may be a trigger's, as in test-number
// mode a test call is, and l surely goes to somebody else.
func (c *call) goesElsewhere(l cellular.Call) bool {
	const subscriberDigits = 6 // what is left of a number in any of its spellings
	tail := func(number string) string { return number[max(0, len(number)-subscriberDigits):] }
	ours := cmp.Or(c.req.To.Number, c.order.Number)
	forHelp := c.req.Service == ecall.ToEmergency || c.req.Service == ecall.ToPrivate || c.req.Service == ecall.ToTest && ours != ""
	ordinary := len(l.Number) >= subscriberDigits && strings.Trim(l.Number, "+0123456789") == ""
	return forHelp && ordinary && !c.toPSAP(l) && tail(l.Number) != tail(ours)
}

// takeOver only looks. Until it has found a call, there is none to hang up.
func (c *call) takeOver(ctx context.Context) ecall.Report {
	const tries = 2 // for a module that is slow to answer, or to open
	if c.req.Service == ecall.ToTest && c.req.To.Number == "" {
		_ = c.address(ctx) // without the card's test number, any call will do
	}
	for failures := 0; ; {
		calls, err := c.module.Calls(ctx)
		if l, found := pick(calls, c.mayTakeOver); found {
			c.adopt(l)
			return c.follow(ctx, 0)
		}
		// After SRVCC the list can lag behind the report.
		handingOver := time.Since(c.module.HandedOver()) < listWait
		switch {
		case errors.Is(err, cellular.ErrNoCallList) && handingOver:
			c.inModule = true
			return c.follow(ctx, 0)
		case err != nil:
			if failures++; failures == tries {
				c.stranger = true
				return failed(err.Error())
			}
		case !handingOver:
			c.stranger = len(calls) > 0
			return failed("no call to take over")
		}
		select {
		case <-ctx.Done():
			return failed(ctx.Err().Error())
		case <-time.After(pollSetUp):
		}
	}
}
