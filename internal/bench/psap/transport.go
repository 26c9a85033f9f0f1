package psap

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
)

const (
	maxUDPRequest = 1300 // bytes: RFC 3261 18.1.1
	maxConns      = 256
	ioTimeout     = 2 * time.Second // for a connect or a write, which hold the lock
)

// A port is one of our port numbers, on UDP and perhaps on TCP.
type port struct {
	addr netip.AddrPort
	udp  *net.UDPConn
	tcp  *net.TCPListener
}

func (p *port) close() {
	p.udp.Close()
	if p.tcp != nil {
		p.tcp.Close()
	}
}

// A flow is a path to or from the IVS.
type flow struct {
	local *port
	peer  netip.AddrPort
	tcp   bool
}

func (f flow) transport() string {
	if f.tcp {
		return "TCP"
	}
	return "UDP"
}

func (s *Server) openPort(addr netip.AddrPort, tcp bool) (*port, error) {
	for tries := 1; ; tries++ {
		udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(addr))
		if err != nil {
			return nil, fmt.Errorf("%w: choose another address or port", err)
		}
		p := &port{addr: netip.AddrPortFrom(addr.Addr(), udp.LocalAddr().(*net.UDPAddr).AddrPort().Port()), udp: udp}
		// Also without TCP, make sure that the number is not somebody else's there.
		if err = s.acceptTCP(p, true); err == nil {
			s.background(func() { s.readUDP(p) })
			return p, s.acceptTCP(p, tcp)
		}
		udp.Close()
		if addr.Port() != 0 || tries == 20 {
			return nil, fmt.Errorf("%w: choose another port", err)
		}
	}
}

func (s *Server) acceptTCP(p *port, on bool) error {
	switch {
	case on == (p.tcp != nil):
		return nil
	case !on:
		listener := p.tcp
		p.tcp = nil
		return listener.Close()
	}
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(p.addr))
	if err != nil {
		return err
	}
	p.tcp = listener
	s.background(func() {
		for {
			conn, err := listener.AcceptTCP()
			if err != nil {
				return
			}
			adopted := false
			s.locked(func() { adopted = s.adopt(flow{p, remoteOf(conn), true}, conn) })
			if !adopted {
				conn.Close()
			}
		}
	})
	return nil
}

func localOf(conn net.Conn) netip.AddrPort { return unmap(conn.LocalAddr().(*net.TCPAddr).AddrPort()) }
func remoteOf(conn net.Conn) netip.AddrPort {
	return unmap(conn.RemoteAddr().(*net.TCPAddr).AddrPort())
}

func unmap(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

func (s *Server) readUDP(p *port) {
	buffer := make([]byte, sip.MaxSize)
	for {
		n, peer, err := p.udp.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		s.tap(unmap(peer), p.addr, false, buffer[:n])
		s.locked(func() { s.receive(flow{p, unmap(peer), false}, bytes.Clone(buffer[:n])) })
	}
}

// adopt starts reading a connection, unless there are too many.
func (s *Server) adopt(f flow, conn *net.TCPConn) bool {
	if len(s.conns) >= maxConns {
		return false
	}
	if old := s.conns[f]; old != nil {
		old.Close()
	}
	s.conns[f] = conn
	s.background(func() {
		defer conn.Close()
		reader := bufio.NewReader(conn)
		raw, err := sip.Frame(reader)
		for ; err == nil; raw, err = sip.Frame(reader) {
			s.tap(f.peer, localOf(conn), true, raw)
			s.locked(func() { s.receive(f, raw) })
		}
		s.locked(func() {
			s.check(!errors.Is(err, sip.ErrMalformed), "on TCP: %v", err)
			if s.conns[f] == conn {
				delete(s.conns, f)
			}
		})
	})
	return true
}

// connect makes sure that a TCP flow has its connection.
func (s *Server) connect(f flow) bool {
	if s.conns[f] != nil {
		return true
	}
	from := f.local.addr
	if f.local == s.plain {
		from = netip.AddrPortFrom(from.Addr(), 0)
	}
	conn, err := s.dial(from, f.peer)
	if err != nil {
		return false
	}
	if !s.adopt(f, conn) {
		conn.Close()
		return false
	}
	return true
}

func (s *Server) dial(from, to netip.AddrPort) (*net.TCPConn, error) {
	dialer := net.Dialer{Timeout: ioTimeout, Control: func(_, _ string, c syscall.RawConn) error {
		// A protected port is used again while its last connection lingers.
		return c.Control(func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1) })
	}}
	return dialer.DialTCP(s.ctx, "tcp", from, to)
}

// toward is the flow for a request to the sender of what came on arrived, who
// listens on port. No address is ever taken from a header.
func (s *Server) toward(arrived flow, port uint16, size int) flow {
	f := flow{s.plain, netip.AddrPortFrom(arrived.peer.Addr(), port), true}
	if a := s.security.agreementOf(arrived); a != nil {
		f = a.outbound(true)
	} else if s.conns[arrived] != nil {
		return arrived
	}
	f.tcp = (arrived.tcp || size > maxUDPRequest) && !s.behaviour.NoTCP && s.connect(f)
	return f
}

// transmit sends and forgets: a loss shows as a reaction that does not come.
func (s *Server) transmit(f flow, data []byte) {
	if !f.tcp {
		s.tap(f.local.addr, f.peer, false, data)
		_, _ = f.local.udp.WriteToUDPAddrPort(data, f.peer)
	} else if conn := s.conns[f]; conn != nil {
		s.write(conn, data)
	}
}

func (s *Server) write(conn net.Conn, data []byte) {
	s.tap(localOf(conn), remoteOf(conn), true, data)
	_ = conn.SetWriteDeadline(time.Now().Add(ioTimeout))
	if _, err := conn.Write(data); err != nil {
		conn.Close()
	}
}

func (s *Server) tap(from, to netip.AddrPort, tcp bool, data []byte) {
	if s.cfg.Tap != nil {
		s.cfg.Tap(Packet{Time: time.Now(), From: from, To: to, TCP: tcp, Data: data})
	}
}
