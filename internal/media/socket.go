package media

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// maxPacket holds 240 ms of G.711. Longer packets are dropped.
	maxPacket = 2048
	batch     = 4
	// maxPerTick bounds the time that a flood can take from a frame.
	maxPerTick = 256
	// expedited is DSCP 46, the usual marking of voice (RFC 4594).
	expedited = 46 << 2
)

// A socket is a UDP socket that never blocks and that Go's poller does not know.
// A packet then wakes nobody: it waits in the kernel, with its time of arrival,
// for the next tick. That halves the wake-ups of a call.
type socket struct {
	local netip.AddrPort
	tap   func(from, to netip.AddrPort, packet []byte)

	mu   sync.Mutex // Config.Impair may send from any goroutine
	fd   int        // -1 once closed
	peer netip.AddrPort
	to   unix.RawSockaddrInet6 // large enough for either family

	// Used under the session's lock.
	headers [batch]mmsghdr
	inbox   []envelope // made at the first read, so that it never delays an INVITE
}

type mmsghdr struct {
	unix.Msghdr
	size uint32
}

type envelope struct {
	from    unix.RawSockaddrInet6
	vector  unix.Iovec
	control struct {
		unix.Cmsghdr
		arrival unix.Timespec
	}
	data [maxPacket]byte
}

// A datagram is a received packet. Its data is valid until the next one is read.
type datagram struct {
	from    netip.AddrPort
	arrival time.Time
	data    []byte
}

// listenPair binds an even port for RTP and the next for RTCP (RFC 3550 11).
func listenPair(cfg Config) (rtp, rtcp *socket, err error) {
	for range 100 {
		if rtp, err = listen(cfg, 0); err != nil {
			break
		}
		if rtcp, err = listen(cfg, rtp.local.Port()^1); err == nil {
			if rtp.local.Port()%2 == 1 {
				rtp, rtcp = rtcp, rtp
			}
			return rtp, rtcp, nil
		}
		rtp.close()
	}
	return nil, nil, fmt.Errorf("no socket for RTP: %w", err)
}

func listen(cfg Config, port uint16) (*socket, error) {
	var name unix.Sockaddr
	family, level, class := unix.AF_INET6, unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	switch {
	case !cfg.Local.IsValid():
		return nil, errors.New("no local address")
	case cfg.Local.Is4():
		family, level, class = unix.AF_INET, unix.IPPROTO_IP, unix.IP_TOS
		name = &unix.SockaddrInet4{Addr: cfg.Local.As4(), Port: int(port)}
	default:
		name = &unix.SockaddrInet6{Addr: cfg.Local.As16(), Port: int(port), ZoneId: zoneIndex(cfg.Local)}
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	// A call works without either of these.
	_ = unix.SetsockoptInt(fd, level, class, expedited)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)

	s := &socket{fd: fd, tap: cfg.Tap}
	if err := s.bind(name, cfg); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func zoneIndex(addr netip.Addr) uint32 {
	if addr.Zone() != "" {
		if link, err := net.InterfaceByName(addr.Zone()); err == nil {
			return uint32(link.Index)
		}
	}
	return 0
}

func (s *socket) bind(name unix.Sockaddr, cfg Config) (err error) {
	if cfg.Interface != "" {
		if err := unix.BindToDevice(s.fd, cfg.Interface); err != nil {
			return fmt.Errorf("interface %s: %w", cfg.Interface, err)
		}
	}
	if err := unix.Bind(s.fd, name); err != nil {
		return err
	}
	switch name, err = unix.Getsockname(s.fd); name := name.(type) {
	case *unix.SockaddrInet4:
		s.local = netip.AddrPortFrom(cfg.Local, uint16(name.Port))
	case *unix.SockaddrInet6:
		s.local = netip.AddrPortFrom(cfg.Local, uint16(name.Port))
	}
	return err
}

// aim sets where send sends.
func (s *socket) aim(peer netip.AddrPort) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.peer = peer
	s.to = unix.RawSockaddrInet6{Family: unix.AF_INET6, Port: networkOrder(peer.Port())}
	if peer.Addr().Is4() {
		to := (*unix.RawSockaddrInet4)(unsafe.Pointer(&s.to))
		to.Family, to.Addr = unix.AF_INET, peer.Addr().As4()
	} else {
		s.to.Addr = peer.Addr().As16()
	}
}

func networkOrder(port uint16) uint16 {
	return binary.NativeEndian.Uint16([]byte{byte(port >> 8), byte(port)})
}

// send drops a packet that the kernel will not take, as the network would.
func (s *socket) send(packet []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fd < 0 || len(packet) == 0 || !s.peer.IsValid() || s.peer.Addr().IsUnspecified() {
		return
	}
	_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), uintptr(unsafe.Pointer(&packet[0])), uintptr(len(packet)),
		0, uintptr(unsafe.Pointer(&s.to)), unix.SizeofSockaddrInet6)
	if errno == 0 && s.tap != nil {
		s.tap(s.local, s.peer, packet)
	}
}

// waiting yields the packets that have come, up to maxPerTick.
func (s *socket) waiting(yield func(datagram) bool) {
	for range maxPerTick / batch {
		n := s.fill()
		for i := range n {
			d := s.inbox[i].open(&s.headers[i])
			if s.tap != nil {
				s.tap(d.from, s.local, d.data)
			}
			if !yield(d) {
				return
			}
		}
		if n < batch {
			return
		}
	}
}

func (s *socket) fill() int {
	if s.inbox == nil {
		s.inbox = make([]envelope, batch)
	}
	for i := range s.inbox {
		e, h := &s.inbox[i], &s.headers[i]
		e.vector.Base = &e.data[0]
		e.vector.SetLen(maxPacket)
		h.Msghdr = unix.Msghdr{
			Name: (*byte)(unsafe.Pointer(&e.from)), Namelen: unix.SizeofSockaddrInet6,
			Iov: &e.vector, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&e.control)),
		}
		h.SetControllen(int(unsafe.Sizeof(e.control)))
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&s.headers)), batch, 0, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(n)
}

func (e *envelope) open(h *mmsghdr) datagram {
	addr := netip.AddrFrom16(e.from.Addr)
	if e.from.Family == unix.AF_INET {
		addr = netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(&e.from)).Addr)
	}
	seconds, nanoseconds := e.control.arrival.Unix()
	d := datagram{
		from: netip.AddrPortFrom(addr, networkOrder(e.from.Port)),
		// Unsigned, because the seconds of a 32-bit kernel interface wrap in 2038.
		arrival: time.Unix(int64(uint32(seconds)), nanoseconds),
	}
	if h.Flags&unix.MSG_TRUNC == 0 {
		d.data = e.data[:h.size]
	}
	return d
}

func (s *socket) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fd >= 0 {
		_ = unix.Close(s.fd) // nothing waits to be written
		s.fd = -1
	}
}
