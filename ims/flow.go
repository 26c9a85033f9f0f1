package ims

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
	"github.com/ivsd/ivsd/internal/fault"
)

var faultPort = fault.Define(fault.Kind{
	Code:    "ims-port",
	Meaning: "No SIP port could be opened on the address that the module gave, so there are no IMS calls.",
	Remedy:  "Check that the module's network interface is up and carries the PDN's address.",
})

// A flow is our ports towards one P-CSCF, registered or not. It stays open while
// its link or a call holds it.
type flow struct {
	link  *link
	pcscf netip.Addr
	// port is the one that calls use. Until a registration has decided between
	// its unprotected and its protected port, nothing else holds the flow.
	port    *sipio.Endpoint
	binding atomic.Pointer[binding] // nil if the flow is unregistered
	// trusted ends when the flow is no longer to be relied on.
	trusted context.Context
	retire  context.CancelFunc

	mu      sync.Mutex
	holders int
	onClose func()
}

// A binding is what a registration gives to the calls.
type binding struct {
	identities      []string // ours: a SIP URI, a tel URI, or both
	gruu            string
	path            []string // its last entry is the P-CSCF
	serviceRoute    []string
	securityVerify  []string
	refresh, expiry time.Time
}

// vouchesFor reports whether a response is the P-CSCF's own, and not one that it
// has passed on (TS 24.229 5.1.6.8.1).
func (b *binding) vouchesFor(res *sipio.Message) bool {
	address := func(value string) string { return field.Bare(field.URI(value)) }
	return len(b.path) > 0 && slices.ContainsFunc(res.Header.List("P-Asserted-Identity"), func(asserted string) bool {
		return strings.EqualFold(address(asserted), address(b.path[len(b.path)-1]))
	})
}

func (l *link) newFlow(pcscf netip.Addr) (*flow, error) {
	f := &flow{link: l, pcscf: pcscf, holders: 1}
	var err error
	if f.port, err = f.listen(false); err != nil {
		return nil, err
	}
	f.trusted, f.retire = context.WithCancel(l.ctx)
	return f, nil
}

func (f *flow) listen(protected bool) (*sipio.Endpoint, error) {
	a := f.link.a
	local, _ := f.link.localFor(f.pcscf)
	cfg := sipio.Config{
		Local: local, Interface: f.link.Interface, Peer: netip.AddrPortFrom(f.pcscf, a.cfg.PCSCFPort), Protected: protected,
		Serve: func(in *sipio.Incoming) { a.serve(f, in) },
	}
	switch a.cfg.Transport {
	case UDP:
		cfg.Force = sipio.UDP
	case TCP:
		cfg.Force = sipio.TCP
	}
	if a.parts.Trace {
		cfg.Trace = func(direction, wire string) { a.parts.Log.Info("SIP", "direction", direction, "message", wire) }
	}
	port, err := sipio.Listen(cfg)
	if err != nil {
		err = fmt.Errorf("%w: %w", errNoPort, sipio.WithoutAddresses(err))
	}
	a.parts.Faults.Report(faultPort, err)
	return port, err
}

var errNoPort = errors.New("no SIP port")

// hold keeps the flow open until release. It fails if the flow has closed.
func (f *flow) hold() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.holders > 0 {
		f.holders++
	}
	return f.holders > 0
}

func (f *flow) release() {
	f.mu.Lock()
	f.holders--
	unused := f.holders == 0
	f.mu.Unlock()
	if unused {
		f.retire()
		f.port.Close()
		if f.onClose != nil {
			f.onClose()
		}
	}
}

// valid reports whether the flow is registered right now.
func (f *flow) valid() bool {
	b := f.binding.Load()
	return b != nil && time.Now().Before(b.expiry)
}

// unregistered returns a flow for an anonymous call, which the caller must release.
func (l *link) unregistered(ctx context.Context) (*flow, error) {
	if err := l.lock(ctx); err != nil {
		return nil, err
	}
	defer l.turn.give()
	pcscfs, err := l.candidates()
	for _, pcscf := range pcscfs {
		if l.anonymous == nil || l.anonymous.pcscf != pcscf || l.anonymous.trusted.Err() != nil {
			var f *flow
			if f, err = l.newFlow(pcscf); err != nil {
				continue
			}
			if l.anonymous != nil {
				l.anonymous.release()
			}
			l.anonymous = f
		}
		l.anonymous.hold()
		return l.anonymous, nil
	}
	if errors.Is(err, errNoPort) {
		l.discard()
	}
	return nil, err
}
