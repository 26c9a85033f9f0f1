package ims

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/ivsd/ivsd/ims/internal/aka"
	"github.com/ivsd/ivsd/ims/internal/sipio"
	"github.com/ivsd/ivsd/internal/ipcan"
)

const (
	// askedExpiry is what TS 24.229 5.1.1.2.1 has a UE ask for.
	askedExpiry = 600000 * time.Second
	// deregistrationLimit keeps a silent P-CSCF from holding up the next call.
	deregistrationLimit = time.Second
)

// A registration is a flow with a subscriber. Its fields are guarded by the link's turn.
type registration struct {
	*flow
	subscriber
	credentials aka.Credentials
	callID, tag string
	cseq        uint32
	expiry      time.Duration // to ask for

	secure           *sipio.Endpoint // nil without IPsec
	active, previous *protection     // previous stays for what is still under way on it

	refreshing bool // guarded by Agent.mu
}

// A refusal is a final response above 2xx to a REGISTER.
type refusal struct{ *sipio.Message }

func (r refusal) Error() string { return r.Outcome() }

var (
	errNoCredentials = errors.New("no card, or limited service")
	errNoResponse    = errors.New("no response to REGISTER")
)

// register returns a registered flow, which the caller must release.
func (l *link) register(ctx context.Context) (*flow, error) {
	if f := l.registeredFlow(); f != nil {
		return f, nil
	}
	ctx, cancel := l.bound(ctx)
	defer cancel()
	if err := l.lock(ctx); err != nil {
		return nil, err
	}
	defer l.turn.give()
	if f := l.registeredFlow(); f != nil { // somebody else has had the turn
		return f, nil
	}
	who, ok := l.a.subscriber(l.kind)
	if !ok {
		return nil, errNoCredentials
	}
	pcscfs, err := l.candidates()
	for i, pcscf := range pcscfs {
		// emerg-reg-retry (TS 24.229 5.1.6.1): leave time for up to two more P-CSCFs.
		deadline, _ := ctx.Deadline()
		patience := time.Until(deadline) / time.Duration(min(len(pcscfs)-i, 3))
		var r *registration
		if r, err = l.registerAt(ctx, pcscf, who, patience); err == nil {
			r.hold()
			if old := l.setRegistration(r); old != nil {
				old.retire()
				old.release()
			}
			l.a.parts.Log.Info("registered", "bearer", l.kind, "ipsec", r.active != nil)
			return r.flow, nil
		}
		if !l.worthNext(pcscf, err) || ctx.Err() != nil {
			break
		}
	}
	return nil, err
}

// subscriber says who registers on a bearer of that kind, if anybody can.
func (a *Agent) subscriber(kind ipcan.BearerKind) (subscriber, bool) {
	serving := a.parts.Network.Serving()
	who, ok := subscriberOf(a.parts.Network.Identity(), serving)
	a.mu.Lock()
	defer a.mu.Unlock()
	normal := a.bearers[ipcan.NormalBearer].link
	if kind == ipcan.EmergencyBearer && who.public == who.temporary && normal != nil && normal.registered != nil {
		// TS 24.229 5.1.6.2: with no ISIM, the default identity of the normal registration.
		if uri := normal.registered.binding.Load().identities[0]; hasScheme(uri, "sip") {
			who.public = uri
		}
	}
	return who, ok && !serving.Limited
}

// worthNext reports whether a failure is this P-CSCF's own.
func (l *link) worthNext(pcscf netip.Addr, err error) bool {
	r, refused := errors.AsType[refusal](err)
	if errors.Is(err, errNoResponse) || refused && (r.Status/100 == 5 || r.Status == 305 || r.Status == 408 || r.Status == 600) {
		l.a.history(l.kind).blame(pcscf, nil) // an unregistered call may still go there
		return true
	}
	return errors.Is(err, errNoPort)
}

func (l *link) registerAt(ctx context.Context, pcscf netip.Addr, who subscriber, patience time.Duration) (*registration, error) {
	f, err := l.newFlow(pcscf)
	if err != nil {
		return nil, err
	}
	r := &registration{flow: f, subscriber: who, expiry: askedExpiry}
	r.startOver()
	f.onClose = func() {
		if r.secure != nil {
			r.secure.Close()
		}
		r.active.close()
		r.previous.close()
	}
	if l.a.cfg.IPsec {
		r.secure, err = f.listen(true)
	}
	if err == nil {
		err = r.exchange(ctx, patience)
	}
	if err != nil {
		f.release()
		return nil, err
	}
	return r, nil
}

func (r *registration) startOver() {
	r.callID, r.tag, r.cseq = newID(), newID(), 0
	r.credentials = aka.Credentials{Username: r.private, Domain: r.domain}
}

// registeredFlow returns the link's flow if it is registered. The caller must release it.
func (l *link) registeredFlow() *flow {
	l.a.mu.Lock()
	defer l.a.mu.Unlock()
	if r := l.registered; r != nil && r.valid() && r.hold() {
		return r.flow
	}
	return nil
}

// setRegistration returns the one that it replaces, which the caller must release.
func (l *link) setRegistration(r *registration) (old *registration) {
	l.a.mu.Lock()
	defer l.a.mu.Unlock()
	old, l.registered = l.registered, r
	l.changed.Send()
	return old
}

// distrust makes the next call start afresh, with new ports and a new
// registration. A call that has the flow keeps it.
func (f *flow) distrust() {
	f.retire()
	l := f.link
	l.a.mu.Lock()
	current := l.registered != nil && l.registered.flow == f
	if current {
		l.registered = nil
		l.changed.Send()
	}
	l.a.mu.Unlock()
	if current {
		f.release()
	}
}

func (l *link) startRefresh(r *registration) {
	l.a.mu.Lock()
	defer l.a.mu.Unlock()
	if l.registered == r && r.hold() {
		// The link holds the flow too, so this release cannot be the last.
		if r.refreshing = true; !l.a.spawn(r.refresh) {
			r.release()
		}
	}
}

func (r *registration) refresh() {
	defer r.release()
	l := r.link
	ctx, cancel := context.WithTimeout(r.trusted, transactionLife)
	defer cancel()
	err := l.lock(ctx)
	if err == nil {
		err = r.exchange(ctx, transactionLife)
		l.turn.give()
	}
	if err != nil && r.trusted.Err() == nil {
		l.a.parts.Log.Warn("registration not refreshed", "bearer", l.kind, "error", err)
		r.distrust()
	}
	l.a.mu.Lock()
	defer l.a.mu.Unlock()
	r.refreshing = err != nil
	l.changed.Send()
}

// deregister tells the network that the unit is no longer to be found here. If
// that fails, the registration runs out by itself.
func (r *registration) deregister() {
	ctx, cancel := context.WithTimeout(r.link.a.deadline, deregistrationLimit)
	defer cancel()
	r.expiry = 0
	_ = r.exchange(ctx, deregistrationLimit)
}
