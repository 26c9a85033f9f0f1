package rig

import (
	"context"
	"errors"
	"slices"

	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/psap"
)

var errNoCall = errors.New("no call is connected: wait for the answer, or call back")

func (r *Rig) answerOnCS(c module.Call) module.FarEnd {
	d := desk.New(desk.Config{Behaviour: r.cfg.PSAP.Desk, Timeline: r.Timeline, OperatorFirst: c.Incoming || c.HandedOver})
	before := r.answeredOnIMS().Desk
	r.mu.Lock()
	defer r.mu.Unlock()
	r.csDesk, r.imsDeskBefore = d, before
	return d
}

// answeredOnIMS is the latest call that the bench's PSAP has answered, or the zero Call.
func (r *Rig) answeredOnIMS() psap.Call {
	if r.PSAP != nil {
		for _, c := range slices.Backward(r.PSAP.Report().Calls) {
			if c.Desk != nil {
				return c
			}
		}
	}
	return psap.Call{}
}

// Desk is the operator of the latest call to be answered in either domain, or nil.
func (r *Rig) Desk() *desk.Desk {
	onIMS := r.answeredOnIMS().Desk
	r.mu.Lock()
	defer r.mu.Unlock()
	if onIMS != nil && onIMS != r.imsDeskBefore {
		return onIMS
	}
	return r.csDesk
}

// csCall is the module's call in progress, if there is one.
func (r *Rig) csCall() (module.Call, bool) {
	calls := r.Module.Calls()
	if len(calls) == 0 {
		return module.Call{}, false
	}
	return calls[len(calls)-1], calls[len(calls)-1].Ended.IsZero()
}

// onCS reports whether the call in progress, if any, is the module's.
func (r *Rig) onCS() bool {
	_, is := r.csCall()
	return is || r.PSAP == nil
}

// atDesk has the operator of the connected call act. Desk alone may give that of one which is over.
func (r *Rig) atDesk(act func(*desk.Desk) error) error {
	d, onIMS := r.Desk(), r.answeredOnIMS()
	connected := d == onIMS.Desk && onIMS.EndedBy == ""
	if c, is := r.csCall(); is {
		connected = !c.Answered.IsZero()
	}
	if d == nil || !connected {
		return errNoCall
	}
	return act(d)
}

func requestMSD(ctx context.Context, r *Rig) error {
	if r.onCS() {
		return r.atDesk((*desk.Desk).RequestMSD)
	}
	return r.PSAP.RequestMSD(ctx)
}

func clearDown(_ context.Context, r *Rig) error { return r.atDesk((*desk.Desk).ClearDown) }

func hangUp(ctx context.Context, r *Rig) error {
	if r.onCS() {
		return r.Module.Release(module.NormalClearing)
	}
	return r.PSAP.HangUp(ctx)
}
