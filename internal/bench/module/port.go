package module

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/bench/timeline"
)

// A Port is one of the module's command ports.
type Port int

// The ports. Unsolicited codes appear on Main only.
const (
	Main Port = iota
	Aux
	portCount
)

const (
	maxCommand = 2048 // bytes; a longer line gets ERROR
	queueLen   = 512  // writes that wait for a host that does not read; more are lost, as on a UART
	ctrlZ      = 0x1A
	escape     = 0x1B
)

// ErrUnplugged means that the module's ports are not there at the moment.
var ErrUnplugged = errors.New("the module is unplugged")

type port struct {
	echo       bool
	errorStyle errorStyle
	conn       *connection // nil while no host has the port open
}

// A connection is one opening of a port.
type connection struct {
	port   *port
	stream io.ReadWriteCloser
	out    chan []byte
	in     chan []byte
	gone   chan struct{}
	// prompt, if set, takes the bytes up to Ctrl-Z in place of the next command.
	prompt func([]byte) reply
}

// Open returns the host's end of a port, in memory.
func (m *Module) Open(p Port) (io.ReadWriteCloser, error) {
	host, ours := net.Pipe()
	if _, err := m.Serve(p, ours); err != nil {
		return nil, err
	}
	return host, nil
}

// Serve makes stream the given port, in place of the one before. The module
// closes it, and then gone, when it fails or when the module is unplugged.
func (m *Module) Serve(p Port, stream io.ReadWriteCloser) (gone <-chan struct{}, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !isDone(m.plugged) {
		return nil, ErrUnplugged
	}
	c := &connection{port: &m.ports[p], stream: stream, gone: make(chan struct{})}
	c.in, c.out = make(chan []byte, queueLen), make(chan []byte, queueLen)
	c.port.disconnect()
	c.port.conn = c
	m.running.Go(c.write)
	m.running.Go(func() { m.read(c) })
	m.running.Go(func() { m.interpret(c) })
	return c.gone, nil
}

// Plugged is closed as soon as the ports are there.
func (m *Module) Plugged() <-chan struct{} {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.plugged
}

func (m *Module) unplug() {
	if isDone(m.plugged) {
		m.plugged = make(chan struct{})
	}
	for i := range m.ports {
		m.ports[i].disconnect()
	}
}

func (p *port) disconnect() {
	if p.conn != nil {
		_ = p.conn.stream.Close() // it may have failed already
		close(p.conn.gone)
		p.conn = nil
	}
}

func (c *connection) send(text string) {
	select {
	case c.out <- []byte(text):
	default:
	}
}

func (c *connection) write() {
	for {
		select {
		case b := <-c.out:
			if _, err := c.stream.Write(b); err != nil {
				return
			}
		case <-c.gone:
			return
		}
	}
}

// read keeps taking the host's bytes while a slow command runs.
func (m *Module) read(c *connection) {
	defer close(c.in)
	buf := make([]byte, 512)
	for {
		n, err := c.stream.Read(buf)
		if err != nil {
			m.mu.Lock()
			defer m.mu.Unlock()
			if c.port.conn == c {
				c.port.disconnect()
			}
			return
		}
		select {
		case c.in <- bytes.Clone(buf[:n]):
		default:
		}
	}
}

func (m *Module) interpret(c *connection) {
	var line []byte
	for chunk := range c.in {
		for _, b := range chunk {
			switch {
			case c.prompt != nil && (b == ctrlZ || b == escape):
				m.endPrompt(c, line, b == ctrlZ)
				line = nil
			case c.prompt == nil && b == '\r':
				m.take(c, string(line))
				line = nil
			case len(line) <= maxCommand:
				line = append(line, b)
			}
		}
	}
}

func (m *Module) endPrompt(c *connection, data []byte, confirmed bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	r := ok()
	if confirmed {
		r = c.prompt(data)
	}
	c.prompt = nil
	m.respond(c, r)
}

// take deals with one line from the host. What precedes "AT" is noise (V.250 5.2.1).
func (m *Module) take(c *connection, line string) {
	start := strings.Index(upper(line), "AT")
	if start < 0 {
		return
	}
	line = line[start:]
	body := line[len("AT"):]

	m.mu.Lock()
	mode, ended, deaf := m.mode, m.ended, m.booting
	var delay time.Duration
	if !deaf {
		m.trace(timeline.IVS, timeline.Module, commandName(body), line, line)
	}
	if !deaf && mode == Normal {
		if c.port.echo || m.has(Echo) {
			c.send(line + "\r")
		}
		delay = m.delay(upper(body))
	}
	m.mu.Unlock()

	switch {
	case deaf || mode == Mute:
	case mode == Garbage:
		c.send(garbage(line))
	case mode == Endless:
		m.babble(c, ended)
	case delay > 0 && m.cfg.Abortable:
		select {
		case <-time.After(delay):
			m.execute(c, body, ended)
		case <-c.in: // these bytes are lost
			m.execute(c, "", ended)
		case <-ended:
		}
	case c.pause(delay, ended):
		m.execute(c, body, ended)
	}
}

// pause reports whether d passed with the port and the session still there.
func (c *connection) pause(d time.Duration, ended <-chan struct{}) bool {
	if d == 0 {
		return true
	}
	select {
	case <-time.After(d):
		return true
	case <-ended:
	case <-c.gone:
	}
	return false
}

func (m *Module) delay(body string) time.Duration {
	d := m.lateness(body)
	for prefix, slow := range m.cfg.Slow {
		if begins(body, prefix) {
			d = max(d, slow)
		}
	}
	return d
}

// begins compares a command with a prefix from a Setup, with or without its "AT".
func begins(body, prefix string) bool {
	return strings.HasPrefix(body, strings.TrimPrefix(upper(prefix), "AT"))
}

// garbage is the same for the same command, so that a run can be repeated.
func garbage(command string) string {
	var seed [32]byte
	copy(seed[:], command)
	noise := make([]byte, 300)
	_, _ = rand.NewChaCha8(seed).Read(noise) // it never fails
	return string(noise) + "\r\n"
}

// babble sends 400 KB a second with no line end, for as long as the mode lasts.
func (m *Module) babble(c *connection, ended <-chan struct{}) {
	stretch := strings.Repeat("+CREG: 1", 2500)
	for c.pause(50*time.Millisecond, ended) {
		m.mu.Lock()
		mode := m.mode
		m.mu.Unlock()
		if mode != Endless {
			c.send("\r\n")
			return
		}
		if len(c.out) == 0 {
			c.send(stretch)
		}
	}
}

func (m *Module) execute(c *connection, body string, ended <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if isDone(ended) {
		return
	}
	m.holding = true
	r := m.run(c, body)
	m.holding = false
	m.respond(c, r)
	for _, code := range m.held {
		m.unsolicited(code)
	}
	m.held = nil
}

func (m *Module) respond(c *connection, r reply) {
	if r.prompt != nil {
		c.prompt = r.prompt
		c.send("\r\n> ")
		return
	}
	var wire strings.Builder
	for _, code := range append(m.chatter(), r.before...) {
		wire.WriteString(framed(code))
	}
	if len(r.rows) > 0 {
		wire.WriteString(framed(strings.Join(r.rows, "\r\n")))
	}
	if m.has(NUL) {
		wire.WriteByte(0)
	}
	result := r.final(c.port.errorStyle)
	wire.WriteString(framed(result))
	c.send(wire.String())
	m.trace(timeline.Module, timeline.IVS, codeName(result), strings.Join(append(r.rows, result), "  "), wire.String())
}

// unsolicited sends a code on the main port, if anybody is there to hear it.
func (m *Module) unsolicited(code string) {
	c := m.ports[Main].conn
	switch {
	case m.holding:
		m.held = append(m.held, code)
	case c != nil && !m.booting && m.mode == Normal:
		c.send(framed(code))
		m.trace(timeline.Module, timeline.IVS, codeName(code), code, framed(code))
	}
}

func framed(text string) string { return "\r\n" + text + "\r\n" }

func (m *Module) trace(from, to timeline.Party, name, text, wire string) {
	m.cfg.Timeline.Add(timeline.Event{From: from, To: to, Layer: timeline.AT, Name: name, Text: text, Wire: wire, Minor: true})
}

func codeName(code string) string {
	name, _, _ := strings.Cut(code, ":")
	return strings.ReplaceAll(name, " ", "-")
}

// upper changes ASCII letters only, and so keeps every offset.
func upper(s string) string {
	b := []byte(s)
	for i, c := range b {
		if 'a' <= c && c <= 'z' {
			b[i] = c - 'a' + 'A'
		}
	}
	return string(b)
}
