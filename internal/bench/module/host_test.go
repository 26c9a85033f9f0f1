package module

import (
	"io"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// A host is a terminal on one of the module's ports, in simulated time.
type host struct {
	*Module
	t    *testing.T
	port io.ReadWriteCloser

	heardMu sync.Mutex
	heard   []byte
	lost    bool
}

// simulate runs body with a host that has turned echo off and numeric errors on.
func simulate(t *testing.T, cfg Config, body func(*host)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		m := New(cfg)
		defer m.Close()
		h := connect(t, m, Main)
		h.send("ATE0+CMEE=1")
		body(h)
	})
}

func connect(t *testing.T, m *Module, p Port) *host {
	port, err := m.Open(p)
	if err != nil {
		t.Fatal(err)
	}
	h := &host{Module: m, t: t, port: port}
	go func() {
		buf := make([]byte, 4096)
		for {
			n, err := port.Read(buf)
			h.heardMu.Lock()
			h.heard, h.lost = append(h.heard, buf[:n]...), err != nil
			h.heardMu.Unlock()
			if err != nil {
				return
			}
		}
	}()
	return h
}

// bytes is what has come since the last call.
func (h *host) bytes() string {
	synctest.Wait()
	h.heardMu.Lock()
	defer h.heardMu.Unlock()
	got := string(h.heard)
	h.heard = nil
	return got
}

func (h *host) write(text string) {
	h.t.Helper()
	if _, err := io.WriteString(h.port, text); err != nil {
		h.t.Fatal(err)
	}
}

func (h *host) send(command string) string {
	h.t.Helper()
	h.write(command + "\r")
	return h.bytes()
}

func (h *host) compare(what, got string, want []string) {
	h.t.Helper()
	lines := strings.FieldsFunc(got, func(r rune) bool { return r == '\r' || r == '\n' })
	if strings.Join(lines, "|") != strings.Join(want, "|") {
		h.t.Errorf("%s:\n got %q\nwant %q", what, lines, want)
	}
}

// ask sends a command and compares the lines that come at once.
func (h *host) ask(command string, want ...string) {
	h.t.Helper()
	h.compare(command, h.send(command), want)
}

// within compares the lines that come in the next d.
func (h *host) within(d time.Duration, want ...string) {
	h.t.Helper()
	time.Sleep(d)
	h.compare("within "+d.String(), h.bytes(), want)
}

func (h *host) must(err error) {
	h.t.Helper()
	if err != nil {
		h.t.Fatal(err)
	}
}
