package ims

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/ivsd/ivsd/internal/ipcan"
	"github.com/ivsd/ivsd/internal/wake"
)

// linger is how long a bearer outlives its last user: for a redial on the
// emergency one, and until the wait for a call-back begins on the normal one.
var linger = map[ipcan.BearerKind]time.Duration{ipcan.EmergencyBearer: transactionLife, ipcan.NormalBearer: callbackDelay + 2*time.Second}

// handoverLimit is the longest that SRVCC may take from its start to its end.
const handoverLimit = 10 * time.Second

// A slot holds the one link of a kind. Each kind has a history of its own, so that
// no failed test call or normal registration can hold an emergency call back.
type slot struct {
	history history
	turn    turn  // held while the bearer is opened or closed
	link    *link // guarded by Agent.mu
}

func (a *Agent) history(kind ipcan.BearerKind) *history { return &a.bearers[kind].history }

// A link is a bearer and what lives on it.
type link struct {
	a    *Agent
	kind ipcan.BearerKind
	ipcan.Bearer
	ctx     context.Context // ends with the bearer
	cancel  context.CancelFunc
	changed wake.Signal   // tells watch of other users, or another registration
	gone    chan struct{} // closed once the bearer is released

	turn      turn  // held while flows are made, refreshed or dropped
	anonymous *flow // guarded by turn

	// Guarded by Agent.mu.
	registered *registration
	users      int
	closing    bool
}

// acquire returns the link of that kind, bringing its bearer up if need be.
// The caller must release it.
func (a *Agent) acquire(ctx context.Context, kind ipcan.BearerKind) (*link, error) {
	s := a.bearers[kind]
	if err := s.turn.take(ctx); err != nil {
		return nil, fmt.Errorf("no %s bearer: %w", kind, err)
	}
	defer s.turn.give()
	if l := a.join(kind); l != nil {
		return l, nil
	}
	a.mu.Lock()
	old := s.link
	a.mu.Unlock()
	if old != nil {
		<-old.gone
	}
	bearer, err := a.parts.Network.Open(ctx, kind)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, fmt.Errorf("no %s bearer in time", kind)
	} else if err != nil {
		return nil, fmt.Errorf("no %s bearer: %w", kind, err)
	}
	l := &link{a: a, kind: kind, Bearer: bearer, users: 1, turn: newTurn(), changed: wake.NewSignal(), gone: make(chan struct{})}
	l.ctx, l.cancel = context.WithCancel(a.ctx)
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.spawn(l.watch) {
		bearer.Release()
		return nil, a.ctx.Err()
	}
	s.link = l
	return l, nil
}

// join is acquire for a link that is up; otherwise it returns nil.
func (a *Agent) join(kind ipcan.BearerKind) *link {
	a.mu.Lock()
	defer a.mu.Unlock()
	l := a.bearers[kind].link
	if l == nil || l.closing {
		return nil
	}
	l.users++
	l.changed.Send()
	return l
}

func (l *link) release() {
	l.a.mu.Lock()
	defer l.a.mu.Unlock()
	l.users--
	l.changed.Send()
}

// discard gives up a bearer that is of no use, so that the next attempt gets a new one.
func (l *link) discard() {
	l.a.mu.Lock()
	defer l.a.mu.Unlock()
	l.closing = true
	l.cancel()
}

// watch is the link's life: it passes the bearer's news on to the calls, starts
// refreshes, and closes the link when it is lost or no longer wanted.
func (l *link) watch() {
	lost := false
	defer func() { l.close(lost) }()
	var handover <-chan time.Time // runs during SRVCC, which may take the bearer first
	for !lost || handover != nil {
		next, due := l.plan()
		select {
		case <-l.ctx.Done():
			return
		case <-l.changed:
		case <-due:
			next()
		case <-handover:
			handover = nil
			l.tell(ipcan.HandoverAbandoned)
		case event := <-l.Events:
			switch event {
			case ipcan.BearerLost:
				lost = true
				continue
			case ipcan.HandoverStarted:
				handover = time.After(handoverLimit)
			default:
				handover = nil
			}
			l.tell(event)
		}
	}
	l.discard()
	l.tell(ipcan.BearerLost)
}

// plan says what the link has to do next, and when.
func (l *link) plan() (func(), <-chan time.Time) {
	l.a.mu.Lock()
	defer l.a.mu.Unlock()
	r := l.registered
	switch {
	case l.users > 0 && r != nil && r.valid() && !r.refreshing:
		// An emergency registration has users only during a call, and only then
		// is it refreshed (TS 24.229 5.1.6.4).
		return func() { l.startRefresh(r) }, time.After(time.Until(r.binding.Load().refresh))
	case l.users > 0:
		return nil, nil
	case l.a.stopAwaiting != nil && r != nil && r.valid():
		// A PSAP may call back to the contact that it saw, so that stays open.
		return func() {}, time.After(time.Until(r.binding.Load().expiry))
	}
	return l.closeIfIdle, time.After(linger[l.kind])
}

func (l *link) closeIfIdle() {
	l.a.mu.Lock()
	defer l.a.mu.Unlock()
	if l.users == 0 {
		l.closing = true
		l.cancel()
	}
}

func (l *link) tell(event ipcan.BearerEvent) {
	l.a.mu.Lock()
	defer l.a.mu.Unlock()
	for _, c := range l.a.calls {
		if c.link == l {
			c.post(func() { c.onBearer(event) })
		}
	}
}

func (l *link) close(lost bool) {
	a := l.a
	l.discard()
	if !lost && a.ctx.Err() != nil {
		l.awaitCalls()
	}
	_ = l.turn.take(context.Background()) // whoever has it is bound to l.ctx
	defer l.turn.give()
	if r := l.setRegistration(nil); r != nil {
		// An emergency registration is never removed (TS 24.229 5.1.6.6).
		if l.kind == ipcan.NormalBearer && !lost {
			r.deregister()
		}
		r.release()
	}
	if l.anonymous != nil {
		l.anonymous.release()
		l.anonymous = nil
	}
	l.Release()
	close(l.gone)
}

// awaitCalls lets the calls of a daemon that stops say goodbye.
func (l *link) awaitCalls() {
	for {
		l.a.mu.Lock()
		users := l.users
		l.a.mu.Unlock()
		if users == 0 {
			return
		}
		select {
		case <-l.changed:
		case <-l.a.deadline.Done():
			return
		}
	}
}

// bound derives a context that also ends with the bearer.
func (l *link) bound(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(l.ctx, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}

// lock takes the link's turn, unless the link is closing.
func (l *link) lock(ctx context.Context) error {
	if err := l.turn.take(ctx); err != nil {
		return err
	}
	if l.ctx.Err() != nil {
		l.turn.give()
		return errBearerLost
	}
	return nil
}

var errBearerLost = errors.New("bearer lost")

// localFor returns our address in the P-CSCF's family.
func (l *link) localFor(pcscf netip.Addr) (netip.Addr, bool) {
	for _, addr := range l.Addrs {
		if addr.Is4() == pcscf.Is4() {
			return addr, true
		}
	}
	return netip.Addr{}, false
}

// candidates lists the P-CSCFs to try, the best first.
func (l *link) candidates() ([]netip.Addr, error) {
	var reachable []netip.Addr
	for _, pcscf := range l.PCSCFs {
		if _, ok := l.localFor(pcscf); ok {
			reachable = append(reachable, pcscf)
		}
	}
	if len(reachable) == 0 {
		l.discard()
		return nil, errors.New("the network names no P-CSCF that we can reach")
	}
	return l.a.history(l.kind).rank(reachable)
}
