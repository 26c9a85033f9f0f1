package control

import (
	"errors"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ivsd/ivsd/internal/fault"
)

const (
	maxConnections = 128 // more than maxStreams, so that there is always one to drop
	writeTimeout   = 5 * time.Second
	// stallShown is how long the fault outlasts the client that caused it.
	stallShown = 10 * time.Minute
)

var faultStalled = fault.Define(fault.Kind{
	Code:    "control-client-stalled",
	Meaning: "In the last ten minutes a control client was cut off, because it did not read or held too many connections.",
	Remedy:  "Find the program on the control socket that hangs, and mend it.",
	Notice:  true,
})

var (
	errNotReading = errors.New("a client did not read what it asked for")
	errCrowded    = errors.New("too many connections")
)

// connections keeps those who misbehave from standing in the way of a trigger.
type connections struct {
	faults *fault.Set

	mu      sync.Mutex
	open    []*connection // oldest first
	forgive *time.Timer
}

// admit never turns a newcomer away, since it may bring a trigger. It makes
// room by dropping the oldest connection that is not an event stream.
func (cs *connections) admit(conn net.Conn) *connection {
	c := &connection{Conn: conn, all: cs}
	var oldest *connection
	cs.mu.Lock()
	if cs.open = append(cs.open, c); len(cs.open) > maxConnections {
		oldest = cs.open[slices.IndexFunc(cs.open, func(c *connection) bool { return !c.streaming.Load() })]
	}
	cs.mu.Unlock()
	if oldest != nil {
		oldest.cutOff(errCrowded)
	}
	return c
}

func (cs *connections) blame(cause error) {
	cs.mu.Lock()
	if cs.forgive == nil {
		cs.forgive = time.AfterFunc(stallShown, func() { cs.faults.Report(faultStalled, nil) })
	}
	cs.forgive.Reset(stallShown)
	cs.mu.Unlock()
	cs.faults.Report(faultStalled, cause)
}

// A connection is one client's. No write to it waits for long.
type connection struct {
	net.Conn
	all       *connections
	streaming atomic.Bool
}

// connectionKey finds the *connection in a request's context.
type connectionKey struct{}

func (c *connection) Write(p []byte) (int, error) {
	if err := c.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return 0, err
	}
	n, err := c.Conn.Write(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		c.cutOff(errNotReading)
	}
	return n, err
}

func (c *connection) cutOff(cause error) {
	c.all.blame(cause)
	_ = c.Close()
}

func (c *connection) Close() error {
	c.all.mu.Lock()
	c.all.open = slices.DeleteFunc(c.all.open, func(other *connection) bool { return other == c })
	c.all.mu.Unlock()
	return c.Conn.Close()
}

// A doorman is a listener that admits each connection.
type doorman struct {
	net.Listener
	connections *connections
}

func (d doorman) Accept() (net.Conn, error) {
	conn, err := d.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return d.connections.admit(conn), nil
}
