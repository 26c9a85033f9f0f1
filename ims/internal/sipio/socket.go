package sipio

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	connectTimeout = 3 * time.Second // enough for one lost SYN
	writeTimeout   = 2 * time.Second
	maxAccepted    = 8  // TCP connections from the P-CSCF
	noProbes       = -1 // Go's TCP keep-alive would wake the radio every 15 s
)

// BindToDevice returns a socket's Control function, which does nothing if
// device is empty.
func BindToDevice(device string) func(network, address string, c syscall.RawConn) error {
	return func(_, _ string, c syscall.RawConn) error {
		if device == "" {
			return nil
		}
		return setOption(c, func(fd int) error { return unix.BindToDevice(fd, device) })
	}
}

func setOption(c syscall.RawConn, set func(fd int) error) (err error) {
	controlErr := c.Control(func(fd uintptr) { err = set(int(fd)) })
	return errors.Join(controlErr, err)
}

// control lets TCP connect from the port that it listens on (TS 24.229 5.1.6.8.2).
func (e *Endpoint) control(network, address string, c syscall.RawConn) error {
	if strings.HasPrefix(network, "tcp") {
		if err := setOption(c, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) }); err != nil {
			return err
		}
	}
	return BindToDevice(e.cfg.Interface)(network, address, c)
}

func (e *Endpoint) listenUDP() (*net.UDPConn, error) {
	lc := net.ListenConfig{Control: e.control}
	conn, err := lc.ListenPacket(context.Background(), "udp", netip.AddrPortFrom(e.cfg.Local, 0).String())
	if err != nil {
		return nil, WithoutAddresses(err)
	}
	return conn.(*net.UDPConn), nil
}

// WithoutAddresses strips a network error of what a log must not hold.
func WithoutAddresses(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}

func addrPort(a net.Addr) netip.AddrPort {
	var ap netip.AddrPort
	switch a := a.(type) {
	case *net.UDPAddr:
		ap = a.AddrPort()
	case *net.TCPAddr:
		ap = a.AddrPort()
	}
	return netip.AddrPortFrom(ap.Addr().Unmap(), ap.Port())
}

func portOf(a net.Addr) uint16 { return addrPort(a).Port() }
