package sipio

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/emiago/sipgo/sip"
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
		return nil, Anonymous(err)
	}
	return conn.(*net.UDPConn), nil
}

// Anonymous strips a network error of its addresses, which a log must not hold.
func Anonymous(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}

// A stream is a TCP connection with the P-CSCF.
type stream struct {
	net.Conn
	e        *Endpoint
	accepted bool
	once     sync.Once
}

// adopt starts to read a connection.
func (e *Endpoint) adopt(conn net.Conn, accepted bool) *stream {
	s := &stream{Conn: conn, e: e, accepted: accepted}
	e.mu.Lock()
	e.streams = append(e.streams, s)
	closed := e.closed
	theirs := slices.DeleteFunc(slices.Clone(e.streams), func(s *stream) bool { return !s.accepted })
	e.mu.Unlock()
	if closed {
		s.Close()
		return s
	}
	if len(theirs) > maxAccepted {
		theirs[0].Close()
	}
	go e.readStream(s)
	return s
}

// Close fails the requests that wait for a response on this connection.
func (s *stream) Close() error {
	s.once.Do(func() {
		s.Conn.Close()
		s.e.mu.Lock()
		s.e.streams = slices.DeleteFunc(s.e.streams, func(other *stream) bool { return other == s })
		s.e.mu.Unlock()
		// A failed write closes it too, from inside the very transaction that is to fail.
		go s.e.failClients(func(t *Transaction) bool { return t.wire.stream == s })
	})
	return nil
}

// findStream returns the newest connection that matches.
func (e *Endpoint) findStream(match func(*stream) bool) *stream {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, s := range slices.Backward(e.streams) {
		if match(s) {
			return s
		}
	}
	return nil
}

// A wire is where one transaction's messages go. It is a sip.Connection whose
// socket belongs to the endpoint.
type wire struct {
	e      *Endpoint
	stream *stream
	udp    *net.UDPConn // without a stream
	to     netip.AddrPort

	mu   sync.Mutex
	last []byte
}

func (w *wire) transport() Transport {
	if w.stream != nil {
		return TCP
	}
	return UDP
}

func (w *wire) WriteMsg(msg sip.Message) error {
	var b bytes.Buffer
	msg.StringWrite(&b)
	w.mu.Lock()
	w.last = b.Bytes()
	w.mu.Unlock()
	return w.repeat()
}

// repeat sends the latest message again.
func (w *wire) repeat() error {
	w.mu.Lock()
	data := w.last
	w.mu.Unlock()
	if w.e.cfg.Trace != nil {
		w.e.cfg.Trace("out", string(data))
	}
	return w.write(data)
}

func (w *wire) write(data []byte) error {
	if w.stream == nil {
		_, err := w.udp.WriteToUDPAddrPort(data, w.to)
		return Anonymous(err)
	}
	_ = w.stream.SetWriteDeadline(time.Now().Add(writeTimeout)) // fails only if Write will
	_, err := w.stream.Write(data)
	if err != nil {
		w.stream.Close()
	}
	return Anonymous(err)
}

func (w *wire) LocalAddr() net.Addr    { return w.e.udp.LocalAddr() }
func (w *wire) Ref(int) int            { return 1 }
func (w *wire) TryClose() (int, error) { return 1, nil }
func (w *wire) Close() error           { return nil }
