package ims

import (
	"context"
	"errors"
	"fmt"

	"github.com/ivsd/ivsd/ims/internal/body"
	"github.com/ivsd/ivsd/internal/ipcan"
)

// reachEmergency finds a flow for an emergency call (TS 24.229 5.1.6.1). A
// registration that fails at once is followed by an unregistered call, which
// costs little. One that uses up emerg-reg gives the CS domain its turn first.
func (c *call) reachEmergency(ctx context.Context, adv advice) error {
	a := c.a
	if a.cfg.SkipEmergencyRegistration && !adv.mustRegister && !adv.anonymous && c.borrowNormal() {
		return nil
	}
	l, err := a.acquire(ctx, ipcan.EmergencyBearer)
	if err != nil {
		return err
	}
	c.setLink(l)
	err = errNoCredentials
	if !adv.anonymous {
		c.flow, err = l.register(ctx)
	}
	switch {
	case err == nil:
		return nil
	case l.ctx.Err() != nil && errors.Is(err, context.Canceled):
		return errBearerLost
	case l.ctx.Err() != nil, c.wanted.Err() != nil:
		return err
	case ctx.Err() != nil && !errors.Is(err, errNoCredentials), errors.Is(err, errNoResponse):
		c.history().registrationTimedOut()
		return errors.New("not registered within emerg-reg")
	case adv.noAnonymous && !ordersAnonymous(err):
		return fmt.Errorf("the network bars unregistered calls: %w", err)
	case !errors.Is(err, errNoCredentials):
		a.parts.Log.Warn("calling unregistered", "cause", err)
	}
	c.flow, err = l.unregistered(c.wanted)
	return err
}

// ordersAnonymous reports whether a refusal obliges us to call unregistered (TS 24.229 5.1.6.2).
func ordersAnonymous(err error) bool {
	r, ok := errors.AsType[refusal](err)
	if !ok || r.Status != 403 && r.Status != 420 {
		return false
	}
	parts, _ := body.Parse(r.Header, r.Body)
	return parts.Orders(body.CallAnonymously)
}

// borrowNormal takes the normal registration for an emergency call, if the unit has one at home.
func (c *call) borrowNormal() bool {
	if c.a.parts.Network.Serving().Roaming {
		return false
	}
	l := c.a.join(ipcan.NormalBearer)
	if l == nil {
		return false
	}
	if c.flow = l.registeredFlow(); c.flow == nil {
		l.release()
		return false
	}
	c.setLink(l)
	return true
}

// reachNormal finds a flow for any other call, which has to be registered.
func (c *call) reachNormal(ctx context.Context) error {
	if _, ok := c.a.subscriber(ipcan.NormalBearer); !ok {
		return errNoCredentials
	}
	l, err := c.a.acquire(ctx, ipcan.NormalBearer)
	if err != nil {
		return err
	}
	c.setLink(l)
	if c.flow, err = l.register(ctx); err != nil {
		return fmt.Errorf("not registered: %w", err)
	}
	return nil
}
