package radio

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ivsd/ivsd/internal/cellular"
	"github.com/ivsd/ivsd/internal/ipcan"
)

// A context is ended some time after its release, because a dial in the other
// domain often follows at once and must find the port free. A module that is busy
// or in a call is asked again, for as long as a call can last.
const (
	releaseDelay = 2 * time.Second
	releaseEvery = 30 * time.Second
	releaseTries = 125
)

var errNoPS = errors.New("the module is not on 4G or 5G")

// A bearer is one use of a context, from Open until it has been ended.
type bearer struct {
	events chan ipcan.BearerEvent
	cancel func() // calls its ending off
	ending sync.WaitGroup
}

var bearerEvents = map[cellular.EventKind]ipcan.BearerEvent{
	cellular.Gone:              ipcan.BearerLost,
	cellular.ContextLost:       ipcan.BearerLost,
	cellular.HandoverStarted:   ipcan.HandoverStarted,
	cellular.HandoverDone:      ipcan.HandoverDone,
	cellular.HandoverAbandoned: ipcan.HandoverAbandoned,
}

func (r *Radio) tellBearers(e cellular.Event) {
	event, is := bearerEvents[e.Kind]
	if !is {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for kind, b := range r.bearers {
		if e.Kind != cellular.ContextLost || e.Context == kind {
			select {
			case b.events <- event:
			default: // nobody is reading any more
			}
		}
	}
}

// Open implements ipcan.Network.
func (r *Radio) Open(ctx context.Context, want ipcan.BearerKind) (ipcan.Bearer, error) {
	kind, name := cellular.EmergencyContext, r.cfg.Interface
	if want == ipcan.NormalBearer {
		kind, name = cellular.IMSContext, r.cfg.IMSInterface
		// On 2G or 3G the activation is in vain, and could hold up a call-back's ATA for minutes.
		if s := r.module.Status(); s.Surveyed && !r.coverage(s, false, false).PS {
			return ipcan.Bearer{}, errNoPS
		}
	}
	// An attempt that was given up may still be in here, or get here late. The
	// context belongs to the latest caller that is still wanted.
	r.mu.Lock()
	if err := ctx.Err(); err != nil {
		r.mu.Unlock()
		return ipcan.Bearer{}, err
	}
	keep, cancel := context.WithCancel(r.life)
	previous, b := r.bearers[kind], &bearer{events: make(chan ipcan.BearerEvent, 16), cancel: cancel}
	r.bearers[kind] = b
	r.mu.Unlock()
	if previous != nil {
		previous.cancel()
		previous.ending.Wait()
	}

	pdn, err := r.module.Activate(ctx, kind)
	for range len(b.events) {
		<-b.events // about the context as it was before
	}
	l := &link{kind: kind, name: name, pdn: pdn, profile: r.module.Profile()}
	release := func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.bearers[kind] == b {
			b.ending.Go(func() { r.release(keep, l) })
		}
	}
	if err == nil && len(pdn.PCSCFs) == 0 {
		err = errors.New("the network names no P-CSCF")
	}
	if err == nil {
		r.awaitCard(ctx, kind)
		if err = r.host.up(ctx, l); ctx.Err() == nil {
			r.cfg.Faults.Report(faultInterface, err)
		}
	}
	if err != nil {
		release()
		return ipcan.Bearer{}, err
	}
	return ipcan.Bearer{Addrs: pdn.Addrs, PCSCFs: pdn.PCSCFs, Interface: name, Events: b.events, Release: release}, nil
}

// awaitCard gives the first reading of the card a little time, because the caller
// is about to ask who we are. An emergency needs only the identity, and does
// without it rather than wait long.
func (r *Radio) awaitCard(ctx context.Context, kind cellular.ContextKind) {
	emergency, limit := kind == cellular.EmergencyContext, longSurveyWait
	if emergency {
		limit = surveyWait
	}
	for giveUp := time.Now().Add(limit); ctx.Err() == nil && time.Now().Before(giveUp); time.Sleep(10 * time.Millisecond) {
		if s := r.module.Status(); s.Surveyed || (emergency && s.Card.IMSI != "") {
			return
		}
	}
}

// release ends a bearer unless keep is cancelled first, as the next Open does.
func (r *Radio) release(keep context.Context, l *link) {
	for try, pause := 0, releaseDelay; try < releaseTries; try, pause = try+1, releaseEvery {
		select {
		case <-keep.Done():
		case <-time.After(pause):
		}
		if try == 0 {
			if err := r.host.down(keep, l); err != nil {
				r.log.Warn("cannot take the PDN off its interface", "cause", err)
			}
		}
		// With keep done this sends nothing, but still marks the context as unused.
		if r.module.Deactivate(keep, l.kind) == nil || keep.Err() != nil {
			return
		}
	}
}
