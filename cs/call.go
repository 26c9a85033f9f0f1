package cs

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
	"github.com/ivsd/ivsd/internal/cellular"
)

const (
	// cardWait is how long a call that is no emergency waits for the card, which
	// says what is an emergency number.
	cardWait = 5 * time.Second
	// How long a call may take to show in the module's list. A module that makes
	// the eCall itself may register first.
	listWait       = 3 * time.Second
	moduleListWait = 10 * time.Second
)

// A call is an attempt, a call that is taken over, or the heart of an incoming one.
type call struct {
	*Dialer
	wanted context.Context // done after HangUp
	unwant context.CancelFunc
	msd    chan []byte
	// doubts counts the calls of Verify, and allayed those that the module has answered since.
	doubts, allayed atomic.Uint32

	// The rest belongs to Run.
	req      ecall.Request
	report   func(ecall.Report) // nil until an incoming call is answered
	order    cellular.Order
	transfer ecall.Transfer
	outgoing bool
	id       int  // in the module's list, once listed
	listed   bool // it has been seen there
	inModule bool // it may be there now, and is ours to end
	alerted  bool
	answered bool
	voiceOn  bool
	detach   func()
	// seen is when it was last known to be up, and cued when there was first reason to doubt that.
	seen, cued time.Time
}

func (d *Dialer) newCall() *call {
	c := &call{
		Dialer: d, msd: make(chan []byte, 4),
		transfer: ecall.ByHost, outgoing: true, detach: func() {},
	}
	c.wanted, c.unwant = context.WithCancel(context.Background())
	return c
}

func (c *call) SendMSD(msd []byte) { offer(c.msd, msd) }
func (c *call) HangUp()            { c.unwant() }

var _ ecall.Verifier = (*call)(nil)

// Verify has a module that is out of reach revived, even if that costs the call:
// it may be over already.
func (c *call) Verify() { c.doubts.Add(1) }

// Verified reports whether the module has shown the call since the last Verify.
func (c *call) Verified() bool { return c.allayed.Load() == c.doubts.Load() }

func failed(detail string) ecall.Report { return ecall.Report{Event: ecall.Failed, Detail: detail} }

// turnedDown reports whether err is a no from the module or from the network, and
// not a failure to reach the module.
func turnedDown(err error) bool {
	_, ended := errors.AsType[modem.CallResult](err)
	return ended || modem.Refused(err)
}

// place carries a request out, and returns the call's last report.
func (c *call) place(ctx context.Context) ecall.Report {
	c.order = cellular.Order{Service: c.req.Service, Automatic: c.req.Automatic, ModuleModem: c.cfg.ModuleModem}
	c.lastOrder, c.order.MSD = c.order, c.req.MSD
	c.forgetEvents()
	if c.req.TakeOver {
		return c.takeOver(ctx)
	}
	if c.req.Service != ecall.ToEmergency {
		if err := c.address(ctx); err != nil {
			return c.refused(ctx, err)
		}
	}
	return c.attempt(ctx)
}

// attempt dials, and follows the call.
func (c *call) attempt(ctx context.Context) ecall.Report {
	if (c.hangUpOwed || c.stranger) && c.makeWay(ctx) == adopted {
		return c.follow(ctx, 0)
	}
	placed, err := c.dial(ctx)
	if turnedDown(err) {
		// The cause may be a call that we did not know of.
		switch c.makeWay(ctx) {
		case adopted:
			return c.follow(ctx, 0)
		case cleared:
			placed, err = c.dial(ctx)
		}
	}
	if err != nil {
		return c.refused(ctx, err)
	}
	wait := listWait
	if c.transfer = ecall.ByHost; placed.ModuleModem {
		wait, c.transfer = moduleListWait, ecall.ByModuleUnreported
	}
	if placed.Reports {
		c.transfer = ecall.ByModule
	}
	last := neverStarted
	if !placed.ModuleModem || !c.joinedAnother(ctx) {
		last = c.follow(ctx, wait)
	}
	if last == neverStarted && !placed.Plain {
		// The module said OK and did nothing. It would do the same at every redial.
		c.order.Plain, c.hangUpOwed = true, true
		return c.attempt(ctx)
	}
	return last
}

// joinedAnother reports whether the module was in some other call already. The
// command that starts an eCall then only replaces the MSD, and says OK.
func (c *call) joinedAnother(ctx context.Context) bool {
	calls, _ := c.module.Calls(ctx) // follow deals with a module that does not tell
	_, other := pick(calls, func(l cellular.Call) bool {
		return l.State == cellular.Active && (!l.Outgoing || c.goesElsewhere(l))
	})
	return other
}

func (c *call) dial(ctx context.Context) (cellular.Placed, error) {
	c.forgetEvents()
	placed, err := c.module.Dial(ctx, c.order)
	// A command that was given up may yet make its call.
	c.inModule = err == nil || ctx.Err() != nil || errors.Is(err, modem.ErrSilent)
	if err == nil {
		c.hangUpOwed = false
	}
	return placed, err
}

// address finds the number for a call that is no emergency.
func (c *call) address(ctx context.Context) error {
	s := c.module.Status()
	for giveUp := time.After(cardWait); !s.Surveyed || s.Card.State == cellular.CardBusy; s = c.module.Status() {
		select {
		case <-c.wake:
		case <-ctx.Done():
			return ctx.Err()
		case <-giveUp:
			return errors.New("the module or its SIM is not ready")
		}
	}
	to := c.req.To
	if to == (ecall.Address{}) {
		switch c.req.Service {
		case ecall.ToTest:
			to = s.Card.Test
		case ecall.ToReconfiguration:
			to = s.Card.Reconfiguration
		}
		// A module that hides the card's files from us may still read them itself.
		c.order.OnCard = to.Number != "" || !s.Card.FilesRead
	}
	c.order.Number = to.Number
	if scheme, number, _ := strings.Cut(to.URI, ":"); to.Number == "" && strings.EqualFold(scheme, "tel") {
		c.order.Number, _, _ = strings.Cut(number, ";")
	}
	return nil
}

// refused words a dial that came to nothing.
func (c *call) refused(ctx context.Context, err error) ecall.Report {
	if result, is := errors.AsType[modem.CallResult](err); is {
		return c.unanswered(ctx, string(result))
	}
	r := failed(err.Error())
	r.Permanent = errors.Is(err, cellular.ErrNoNumber) || errors.Is(err, cellular.ErrBadNumber) || errors.Is(err, cellular.ErrEmergencyNumber)
	if modem.Refused(err) {
		r.Detail = "the module refuses to dial: " + r.Detail
		c.module.RefreshSoon()
	}
	return r
}
