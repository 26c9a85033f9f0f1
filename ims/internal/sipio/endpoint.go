package sipio

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// Config describes an Endpoint.
type Config struct {
	Local     netip.Addr
	Interface string // the device to bind to, if any
	// Peer is the P-CSCF. Nothing is sent to, or taken from, another host.
	Peer netip.AddrPort
	// Protected makes the endpoint a protected server port, deaf and mute until
	// a Path of it has been given the P-CSCF's ports.
	Protected bool
	// Force, if set, is used whatever a request's size.
	Force Transport
	// Serve gets each new request in order of arrival. It must not block.
	Serve func(*Incoming)
	// Trace, if set, sees every message.
	Trace func(direction, wire string)
}

// An Endpoint is one port, for both UDP and TCP.
type Endpoint struct {
	cfg      Config
	udp      *net.UDPConn
	listener net.Listener
	readers  sync.WaitGroup

	mu        sync.Mutex
	closed    bool
	current   *Path
	paths     []*Path
	streams   []*stream // oldest first
	clients   map[string]*Transaction
	refused   []*Transaction // INVITEs whose refusal may be repeated, oldest first
	servers   []*Incoming    // oldest first
	drained   time.Time      // when the rate limit will have forgotten the requests so far
	keepAlive *time.Timer
}

// Listen opens an endpoint on a free port.
func Listen(cfg Config) (*Endpoint, error) {
	e := &Endpoint{cfg: cfg, clients: map[string]*Transaction{}}
	if err := e.bind(); err != nil {
		return nil, err
	}
	if !cfg.Protected {
		e.current = &Path{e: e, udp: e.udp, peerServer: cfg.Peer.Port()}
	}
	e.readers.Go(func() { e.readDatagrams(e.udp) })
	e.readers.Go(e.accept)
	return e, nil
}

// bind finds a port that is free in both protocols.
func (e *Endpoint) bind() (err error) {
	const tries = 16
	for range tries {
		if e.udp, err = e.listenUDP(); err != nil {
			return err
		}
		lc := net.ListenConfig{KeepAlive: noProbes, Control: e.control}
		lc.SetMultipathTCP(false)
		if e.listener, err = lc.Listen(context.Background(), "tcp", e.Addr().String()); err == nil {
			return nil
		}
		e.udp.Close()
	}
	return err
}

// Addr is where the endpoint listens, for Via and Contact.
func (e *Endpoint) Addr() netip.AddrPort {
	return netip.AddrPortFrom(e.cfg.Local, portOf(e.udp.LocalAddr()))
}

// Path is the way that requests take now.
func (e *Endpoint) Path() *Path {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.current
}

// Close ends every transaction and closes every socket.
func (e *Endpoint) Close() {
	e.mu.Lock()
	e.closed = true
	if e.keepAlive != nil {
		e.keepAlive.Stop()
	}
	paths, streams, servers := slices.Clone(e.paths), slices.Clone(e.streams), slices.Clone(e.servers)
	e.mu.Unlock()
	e.failClients(func(*Transaction) bool { return true })
	for _, in := range servers {
		in.fsm.Terminate()
	}
	for _, s := range streams {
		s.Close()
	}
	for _, p := range paths {
		p.Close()
	}
	e.udp.Close()
	e.listener.Close()
	e.readers.Wait()
}

// admits reports whether a peer may send to one of our ports. On a protected
// port that is only the port at the other end of an SA: anything else came
// without ESP (TS 24.229 5.1.2A).
func (e *Endpoint) admits(local, remote net.Addr) bool {
	from, to := addrPort(remote), portOf(local)
	if from.Addr().WithZone("") != e.cfg.Peer.Addr().WithZone("") {
		return false
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	return !e.cfg.Protected || slices.ContainsFunc(e.paths, func(p *Path) bool {
		return to == e.Addr().Port() && from.Port() == p.peerClient || to == p.Port() && from.Port() == p.peerServer
	})
}

func (e *Endpoint) accept() {
	for {
		conn, err := e.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // out of descriptors, which may pass
			time.Sleep(100 * time.Millisecond)
		case e.admits(conn.LocalAddr(), conn.RemoteAddr()):
			e.adopt(conn, true)
		default:
			conn.Close()
		}
	}
}
