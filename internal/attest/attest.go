// Package attest is a module for tests that says exactly what it is told to. The
// bench's module behaves; this one recites, so a test can hold it to a transcript.
// It works inside testing/synctest.
package attest

import (
	"bufio"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"time"
)

// Lines frames each line as a module does.
func Lines(lines ...string) string {
	var wire strings.Builder
	for _, line := range lines {
		wire.WriteString("\r\n" + line + "\r\n")
	}
	return wire.String()
}

// OK is Lines with OK at the end.
func OK(lines ...string) string { return Lines(append(lines, "OK")...) }

// A Script gives the bytes that answer a command. While it runs, further commands queue.
type Script func(command string) string

// A Module echoes every command and says ERROR to those that it has no script for.
type Module struct {
	mu      sync.Mutex
	scripts map[string]Script
	heard   []Command
	conn    net.Conn
	out     chan string
	absent  bool
	opened  int
	running sync.WaitGroup
}

// A Command is a line that the module has heard.
type Command struct {
	Text string
	At   time.Time
}

// New returns a module that knows no command.
func New() *Module { return &Module{scripts: map[string]Script{}} }

// Plain returns a registered CS-only module with a SIM, and no optional command
// but +CLCC. It accepts ATD, and then lists no call.
func Plain() *Module {
	m := New()
	for command, reply := range map[string]string{
		"ATE0": OK(), "ATD": OK(), "ATH": OK(), "AT+CLCC": OK(), "AT+CREG=": OK(),
		"AT+CGSN": OK("490154203237518"), "AT+CIMI": OK("001010123456789"),
		"AT+CPIN?": OK("+CPIN: READY"), "AT+CREG?": OK("+CREG: 2,1"),
	} {
		m.On(command, reply)
	}
	return m
}

// On answers the commands that begin with prefix. The longest prefix wins.
func (m *Module) On(prefix, reply string) { m.Run(prefix, func(string) string { return reply }) }

// Run is On with a script.
func (m *Module) Run(prefix string, s Script) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.scripts[prefix] = s
}

// Forget drops all scripts.
func (m *Module) Forget() {
	m.mu.Lock()
	defer m.mu.Unlock()
	clear(m.scripts)
}

// Say sends bytes unasked.
func (m *Module) Say(wire string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	select {
	case m.out <- wire:
	default: // nobody is listening
	}
}

// Heard lists the commands so far that begin with prefix.
func (m *Module) Heard(prefix string) []Command {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(m.heard), func(c Command) bool { return !strings.HasPrefix(c.Text, prefix) })
}

// Texts is Heard without the times.
func (m *Module) Texts(prefix string) []string {
	var texts []string
	for _, c := range m.Heard(prefix) {
		texts = append(texts, c.Text)
	}
	return texts
}

// Opened is how often the port has been opened.
func (m *Module) Opened() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.opened
}

// SetAbsent unplugs the module, or plugs it in again.
func (m *Module) SetAbsent(absent bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.absent = absent; absent && m.conn != nil {
		m.conn.Close()
	}
}

// Close unplugs the module and waits for its scripts to end.
func (m *Module) Close() {
	m.SetAbsent(true)
	m.running.Wait()
}

// Open is a cellular.Opener.
func (m *Module) Open() (io.ReadWriteCloser, error) {
	const backlog = 1024
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.absent {
		return nil, errors.New("no such port")
	}
	host, conn := net.Pipe()
	in, out, closed := make(chan string, backlog), make(chan string, backlog), make(chan struct{})
	m.conn, m.out = conn, out
	m.opened++
	m.running.Go(func() {
		defer close(closed)
		defer close(in)
		for r := bufio.NewReader(conn); ; {
			line, err := r.ReadString('\r')
			if err != nil {
				return
			}
			in <- strings.TrimSuffix(line, "\r")
		}
	})
	m.running.Go(func() {
		for command := range in {
			m.Say(command + "\r" + m.hear(command)(command))
		}
	})
	m.running.Go(func() {
		for {
			select {
			case wire := <-out:
				_, _ = io.WriteString(conn, wire) // the reader sees a closed port too
			case <-closed:
				return
			}
		}
	})
	return host, nil
}

func (m *Module) hear(command string) Script {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.heard = append(m.heard, Command{command, time.Now()})
	for prefix := command; prefix != ""; prefix = prefix[:len(prefix)-1] {
		if s := m.scripts[prefix]; s != nil {
			return s
		}
	}
	return func(string) string { return Lines("ERROR") }
}
