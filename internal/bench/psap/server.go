// Package psap is the far side of an eCall over IMS: P-CSCF, registrar and PSAP
// in one. It plays a scripted Behaviour towards one IVS, lets an operator act
// on the call, and judges all that it receives by TS 24.229 and RFC 8147.
//
// It shares no SIP, MIME, digest or MSRP code with the IVS.
package psap

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/milenage"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

// Config describes a Server.
type Config struct {
	// Listen is an IP address and a port. Port 0 picks a free one.
	Listen string
	// AllowRemote permits addresses other than loopback, for listening and for
	// the media streams.
	AllowRemote bool
	Behaviour
	Keys     milenage.Keys  // of the IVS's card; zero for milenage.TestKeys
	Tables   *inband.Tables // nil for the lab tables
	Timeline *timeline.Timeline
	// Tap, if set, sees every packet, from any goroutine. It must not keep Data.
	Tap func(Packet)
}

// Why an address is refused.
var (
	ErrAddress = errors.New("give one IP address and a port, such as 127.0.0.1:5060 or [::1]:5060")
	ErrRemote  = errors.New("not a loopback address: add --allow-remote to serve an IVS on another machine")
)

// A Server is safe for concurrent use.
//
// All its work is done holding mu, which only wait lets go of. So the script of
// a call reads from top to bottom and sees no change between two waits.
type Server struct {
	cfg      Config
	addr     netip.AddrPort
	ctx      context.Context // ends with Close
	cancel   context.CancelFunc
	routines sync.WaitGroup

	mu        sync.Mutex
	changed   chan struct{} // closed by wake
	behaviour Behaviour
	invites   int // under this behaviour
	plain     *port
	conns     map[flow]*net.TCPConn
	served    map[transactionID]*request
	awaited   map[transactionID]*clientTransaction
	dialogs   map[string]*dialog // by our tag
	current   *call              // the latest answered one
	registrar registrar
	security  security
	report    Report
}

// Listen starts a server on UDP and TCP.
func Listen(cfg Config) (*Server, error) {
	addr, err := netip.ParseAddrPort(cfg.Listen)
	if err != nil || addr.Addr().IsUnspecified() {
		return nil, fmt.Errorf("cannot listen on %q: %w", cfg.Listen, ErrAddress)
	}
	s := newServer(cfg)
	s.mu.Lock()
	defer s.mu.Unlock()
	if err = errors.Join(s.permit(addr.Addr()), cfg.Validate()); err == nil {
		s.plain, err = s.openPort(unmap(addr), !cfg.NoTCP)
	}
	if err != nil {
		s.cancel()
		return nil, err
	}
	s.addr = s.plain.addr
	return s, nil
}

func newServer(cfg Config) *Server {
	if cfg.Keys == (milenage.Keys{}) {
		cfg.Keys = milenage.TestKeys
	}
	s := &Server{
		cfg: cfg, behaviour: cfg.Behaviour, changed: make(chan struct{}),
		conns: map[flow]*net.TCPConn{}, dialogs: map[string]*dialog{},
		served: map[transactionID]*request{}, awaited: map[transactionID]*clientTransaction{},
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s
}

func (s *Server) permit(addr netip.Addr) error {
	if addr.IsLoopback() || s.cfg.AllowRemote {
		return nil
	}
	return fmt.Errorf("%s is %w", addr, ErrRemote)
}

// Addr is the P-CSCF's address.
func (s *Server) Addr() netip.AddrPort { return s.addr }

// SetBehaviour applies to all that comes next. Answers and bad MACs are counted anew.
func (s *Server) SetBehaviour(b Behaviour) error {
	if err := b.Validate(); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil {
		return net.ErrClosed
	}
	s.behaviour, s.invites, s.registrar.challenges = b, 0, 0
	err := s.acceptTCP(s.plain, !b.NoTCP)
	if s.security.server != nil {
		err = errors.Join(err, s.acceptTCP(s.security.server, !b.NoTCP))
	}
	return err
}

// Close stops the server, without a BYE, and removes its SAs.
func (s *Server) Close() error {
	s.mu.Lock()
	s.cancel()
	s.plain.close()
	for _, conn := range s.conns {
		conn.Close()
	}
	err := s.security.close()
	s.mu.Unlock()
	s.routines.Wait()
	return err
}
