// Package msrp is one end of an MSRP session over TCP (RFC 4975, RFC 6135),
// which carries whole messages in both directions.
package msrp

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/pion/sdp/v3"
)

// MaxSize is the size limit of a message, in bytes.
const MaxSize = 1 << 20

// maxUnbound is how many connections may be waiting to name the session.
const maxUnbound = 4

// ErrClosed is the end of a session for which no better cause is known.
var ErrClosed = errors.New("the data channel is closed")

// Config describes our end.
type Config struct {
	Local netip.Addr
	// Control prepares each socket; it may be nil.
	Control func(network, address string, c syscall.RawConn) error
	// Receive gets each whole message, and may keep data.
	Receive func(contentType string, data []byte)
}

// A Session lasts as long as its connection.
type Session struct {
	cfg      Config
	port     uint16
	path     string
	listener net.Listener // nil if we connect
	ctx      context.Context
	close    context.CancelCauseFunc

	once  sync.Once
	ready chan struct{} // closed once conn and peer are set
	conn  *connection
	peer  Peer
}

// New makes a session that will connect, or listen if passive is set.
func New(cfg Config, passive bool) (*Session, error) {
	s := &Session{cfg: cfg, port: discardPort, ready: make(chan struct{})}
	if passive {
		lc := net.ListenConfig{Control: cfg.Control}
		listener, err := lc.Listen(context.Background(), "tcp", netip.AddrPortFrom(cfg.Local, 0).String())
		if err != nil {
			return nil, errors.New("no port for the data channel")
		}
		s.listener, s.port = listener, listener.Addr().(*net.TCPAddr).AddrPort().Port()
	}
	s.path = "msrp://" + netip.AddrPortFrom(cfg.Local, s.port).String() + "/" + rand.Text() + ";tcp"
	s.ctx, s.close = context.WithCancelCause(context.Background())
	return s, nil
}

// Media is our m-line.
func (s *Session) Media() *sdp.MediaDescription {
	setup := "active"
	if s.listener != nil {
		setup = "passive"
	}
	return &sdp.MediaDescription{
		MediaName: sdp.MediaName{Media: "message", Port: sdp.RangedPort{Value: int(s.port)}, Protos: []string{"TCP", "MSRP"}, Formats: []string{"*"}},
		Attributes: []sdp.Attribute{
			{Key: "accept-types", Value: "application/octet-stream application/json *"},
			{Key: "path", Value: s.path},
			{Key: "setup", Value: setup},
			{Key: "max-size", Value: strconv.Itoa(MaxSize)},
		},
	}
}

// Start connects to the peer, or waits for it, in the background. Call it once.
func (s *Session) Start(peer Peer) {
	if s.listener != nil {
		go s.accept(peer)
	} else {
		go s.connect(peer)
	}
}

// Close ends the session. Send then fails with cause.
func (s *Session) Close(cause error) {
	s.close(cause)
	if s.listener != nil {
		s.listener.Close()
	}
}

// Closed reports whether the session has ended.
func (s *Session) Closed() bool { return s.ctx.Err() != nil }

// Send waits for the connection, and returns when the far end has confirmed the message.
func (s *Session) Send(ctx context.Context, contentType string, data []byte) error {
	select {
	case <-s.ready:
	case <-s.ctx.Done():
		return context.Cause(s.ctx)
	case <-ctx.Done():
		return ctx.Err()
	}
	if contentType == "" || !isText(contentType) || !s.peer.takes(contentType) {
		return fmt.Errorf("the far end does not take %q: it lists %.200q", contentType, s.peer.accepts)
	}
	if uint64(len(data)) > s.peer.maxSize {
		return fmt.Errorf("the far end takes at most %d bytes, and the data has %d", s.peer.maxSize, len(data))
	}
	return s.conn.send(ctx, contentType, data)
}

func (s *Session) wrap(conn net.Conn, peer Peer) *connection {
	return &connection{Conn: conn, local: s.path, remote: peer.Path, receive: s.cfg.Receive, done: make(chan struct{}), waiting: map[string]chan<- int{}}
}

// bind makes c the session's connection, unless another was first.
func (s *Session) bind(c *connection, peer Peer) bool {
	s.once.Do(func() {
		s.conn, s.peer = c, peer
		close(s.ready)
		go func() {
			<-c.done
			s.Close(ErrClosed)
		}()
	})
	return s.conn == c
}

func (s *Session) connect(peer Peer) {
	if !peer.reachableFrom(s.cfg.Local) {
		s.Close(errors.New("the far end's data channel has no usable address"))
		return
	}
	d := net.Dialer{Timeout: patience, Control: s.cfg.Control}
	conn, err := d.DialTCP(s.ctx, "tcp", netip.AddrPortFrom(s.cfg.Local, 0), peer.addr)
	if err != nil {
		s.Close(errors.New("the far end's data channel cannot be reached"))
		return
	}
	c := s.wrap(conn, peer)
	context.AfterFunc(s.ctx, func() { c.Close() })
	go c.read(func() bool { return true })
	if err := c.send(s.ctx, "", nil); err != nil {
		s.Close(err)
		return
	}
	s.bind(c, peer)
}

// accept takes connections until one names the session, which only the far end can.
func (s *Session) accept(peer Peer) {
	timeout := time.AfterFunc(patience, func() { s.Close(errors.New("the far end did not connect to the data channel")) })
	defer timeout.Stop()
	places := make(chan struct{}, maxUnbound)
	for {
		conn, err := s.listener.Accept()
		if err != nil {
			return
		}
		select {
		case places <- struct{}{}:
		default:
			conn.Close()
			continue
		}
		c := s.wrap(conn, peer)
		stop := context.AfterFunc(s.ctx, func() { c.Close() })
		go func() {
			c.read(func() bool {
				s.listener.Close()
				return s.bind(c, peer)
			})
			stop()
			<-places
		}()
	}
}
