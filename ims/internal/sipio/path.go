package sipio

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
)

// maxDatagram is the largest request that may go over UDP (RFC 3261 18.1.1).
const maxDatagram = 1300

// A Path is a port that we send from and the P-CSCF's port that we send to.
// An unprotected endpoint has one, from its own port. A protected endpoint has
// one for each set of SAs (TS 33.203 7.1).
type Path struct {
	e   *Endpoint
	udp *net.UDPConn
	// The P-CSCF's ports, guarded by e.mu.
	peerServer, peerClient uint16

	dialling sync.Mutex
	noTCP    atomic.Bool // connecting has timed out, and is not worth another wait
}

// NewPath opens a protected client port.
func (e *Endpoint) NewPath() (*Path, error) {
	udp, err := e.listenUDP()
	if err != nil {
		return nil, err
	}
	p := &Path{e: e, udp: udp}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		udp.Close()
		return nil, net.ErrClosed
	}
	e.paths = append(e.paths, p)
	e.readers.Go(func() { e.readDatagrams(udp) })
	return p, nil
}

// Port is the port that the path sends from.
func (p *Path) Port() uint16 { return portOf(p.udp.LocalAddr()) }

// Addr is where the path's endpoint listens.
func (p *Path) Addr() netip.AddrPort { return p.e.Addr() }

// Peer is where the path leads.
func (p *Path) Peer() netip.AddrPort {
	p.e.mu.Lock()
	defer p.e.mu.Unlock()
	return netip.AddrPortFrom(p.e.cfg.Peer.Addr(), p.peerServer)
}

// Aim gives a new path the P-CSCF's protected ports.
func (p *Path) Aim(server, client uint16) {
	p.e.mu.Lock()
	defer p.e.mu.Unlock()
	p.peerServer, p.peerClient = server, client
	if p.e.current == nil {
		p.e.current = p
	}
}

// Use makes this the endpoint's Path.
func (p *Path) Use() {
	p.e.mu.Lock()
	defer p.e.mu.Unlock()
	p.e.current = p
}

// Close closes a path that came from NewPath, and the connections on its ports.
func (p *Path) Close() {
	p.e.mu.Lock()
	p.e.paths = slices.DeleteFunc(p.e.paths, func(other *Path) bool { return other == p })
	if p.e.current == p && len(p.e.paths) > 0 {
		p.e.current = p.e.paths[0]
	}
	streams := slices.Clone(p.e.streams)
	p.e.mu.Unlock()
	p.udp.Close()
	for _, s := range streams {
		if !p.e.admits(s.LocalAddr(), s.RemoteAddr()) {
			s.Close()
		}
	}
}

// A Hop is what is known of the way to the P-CSCF. Every field may be zero.
type Hop struct {
	Transport Transport
	Port      uint16 // not heeded on a protected path
	NoTCP     bool   // whatever the size and the settings
}

// choose picks the transport for a request of that size. If TCP cannot be had,
// a fragmented datagram is better than nothing (RFC 3261 18.1.1).
func (p *Path) choose(ctx context.Context, size int, hop Hop) (*wire, error) {
	w := &wire{e: p.e, udp: p.udp, to: p.Peer()}
	if hop.Port != 0 && !p.e.cfg.Protected {
		w.to = netip.AddrPortFrom(w.to.Addr(), hop.Port)
	}
	if size > maxDatagram {
		hop.Transport = TCP
	}
	if cmp.Or(p.e.cfg.Force, hop.Transport) == TCP && !hop.NoTCP && !p.noTCP.Load() {
		w.stream = p.connect(ctx, w.to)
	}
	return w, ctx.Err()
}

func (p *Path) connect(ctx context.Context, to netip.AddrPort) *stream {
	p.dialling.Lock()
	defer p.dialling.Unlock()
	if s := p.e.findStream(func(s *stream) bool {
		return portOf(s.LocalAddr()) == p.Port() && portOf(s.RemoteAddr()) == to.Port()
	}); s != nil {
		return s
	}
	d := net.Dialer{Timeout: connectTimeout, KeepAlive: noProbes, Control: p.e.control}
	conn, err := d.DialTCP(ctx, "tcp", netip.AddrPortFrom(p.e.cfg.Local, p.Port()), to)
	if err != nil {
		if e, ok := errors.AsType[net.Error](err); ok && e.Timeout() && ctx.Err() == nil {
			p.noTCP.Store(true)
		}
		return nil
	}
	return p.e.adopt(conn, false)
}
