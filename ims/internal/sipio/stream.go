package sipio

import (
	"net"
	"slices"
	"sync"
)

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
