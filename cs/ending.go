package cs

import (
	"cmp"
	"context"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
	"github.com/ivsd/ivsd/internal/cellular"
)

func (c *call) lastCause(ctx context.Context) cause {
	report := c.module.LastCause(ctx)
	if c.module.Profile().MeansCleared(report) {
		return clearingCauses[normalClearing]
	}
	return readCause(report)
}

// unanswered words the end of a call that nobody took.
func (c *call) unanswered(ctx context.Context, detail string) ecall.Report {
	cause := c.lastCause(ctx)
	if cause.words != "" {
		detail += ": " + cause.words
	}
	c.module.RefreshSoon()
	r := failed(detail)
	// An emergency number cannot be wrong, whatever the network says.
	r.Permanent = cause.class == noSuchNumber && c.req.Service != ecall.ToEmergency
	return r
}

// over decides how a call ended. A drop is redialled and a clearing is not, so a
// module that gives no cause must not make every call a drop: the PSAP could
// never be rid of us. Then the call counts as cleared unless the module has
// restarted or lost its network.
func (c *call) over(ctx context.Context, n *news, before cellular.Status) ecall.Report {
	if c.answered && !c.listed && c.outgoing && n.ended != "" && n.ended != modem.NoCarrier {
		return ecall.Report{Event: ecall.Dropped, Detail: string(n.ended)} // the answer was only our guess
	}
	if !c.answered {
		return c.unanswered(ctx, cmp.Or(string(n.ended), "ended unanswered"))
	}
	cause := c.lastCause(ctx)
	switch cause.class {
	case normal:
		return ecall.Report{Event: ecall.Cleared, Detail: cause.words}
	case abnormal, noSuchNumber:
		c.module.RefreshSoon()
		return ecall.Report{Event: ecall.Dropped, Detail: cause.words}
	}
	c.module.Refresh(ctx)
	n.drain(c.events)
	after := c.module.Status()
	switch {
	case n.gone, after.Health != nil, time.Since(n.restarted) < setUpSilence:
		return ecall.Report{Event: ecall.Dropped, Detail: "the module restarted"}
	case before.CS.Stat.Registered() && !after.Registered(), before.CS.Stat != cellular.NoCoverage && after.CS.Stat == cellular.NoCoverage && !after.Registered():
		return ecall.Report{Event: ecall.Dropped, Detail: "the network was lost"}
	}
	return ecall.Report{Event: ecall.Cleared, Detail: "no cause given"}
}
