package sipio

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/emiago/sipgo/sip"
	"pgregory.net/rapid"
)

func readerOf(r io.Reader, over Transport) *reader {
	return &reader{Reader: bufio.NewReader(r), over: over}
}

// summary reads to the end, and describes each message.
func summary(r *reader) string {
	var seen []string
	for {
		a, err := r.next()
		if a != nil {
			seen = append(seen, fmt.Sprintf("%s%d %q %q flaw=%d partial=%t", a.Method, a.Status, a.Header.Get("To"), a.Body, a.flaw, a.partial))
		}
		if err != nil {
			return strings.Join(seen, "; ")
		}
	}
}

func TestTCPMayCutAMessageAnywhere(t *testing.T) {
	const one = "\r\nSIP/2.0 200 OK\r\nT :\r\n <sip:a@b>\r\n\t;tag=1\r\nl: 6\r\n\r\n\x00\x00\r\n\r\n"
	const want = `200 "<sip:a@b> ;tag=1" "\x00\x00\r\n\r\n" flaw=0 partial=false`
	rapid.Check(t, func(t *rapid.T) {
		var pieces []io.Reader
		for rest := one + one; rest != ""; {
			n := rapid.IntRange(1, len(rest)).Draw(t, "size")
			pieces, rest = append(pieces, strings.NewReader(rest[:n])), rest[n:]
		}
		if got := summary(readerOf(io.MultiReader(pieces...), TCP)); got != want+"; "+want {
			t.Error(got)
		}
	})
}

func TestWhatFollowsAnOddMessageIsRead(t *testing.T) {
	const next, nextRead = "BYE sip:x SIP/2.0\r\nl: 0\r\n\r\n", `BYE0 "" "" flaw=0 partial=false`
	oversize := strings.Repeat(next, maxMessage/len(next)+1)
	for name, c := range map[string]struct{ text, want string }{
		"no phrase":          {"SIP/2.0 200\r\nl: 0\r\n\r\n", `200 "" "" flaw=0 partial=false; `},
		"a phrase like SIP":  {"sip/2.0 200 SIP/2.0\r\nl: 0\r\n\r\n", `200 "" "" flaw=0 partial=false; `},
		"bare line feeds":    {"SIP/2.0 180 x\nt: a\nl: 1\n\nb", `180 "a" "b" flaw=0 partial=false; `},
		"no SIP":             {"\x00\xff rubbish\r\nSIP/2.0 99 x\r\nVia: SIP/2.0/TCP\r\n", ""},
		"no colon":           {"INFO sip:x SIP/2.0\r\nwhat\r\nt: a\r\nl: 1\r\n\r\nb", `INFO0 "a" "b" flaw=400 partial=false; `},
		"a space in the URI": {"INFO sip:x y SIP/2.0\r\nl: 0\r\n\r\n", `INFO0 "" "" flaw=400 partial=false; `},
		"another version":    {"INFO sip:x SIP/7.0\r\nl: 0\r\n\r\n", `INFO0 "" "" flaw=505 partial=false; `},
		"no length":          {"INFO sip:x SIP/2.0\r\nc: a/b\r\n\r\nbody\r\n", `INFO0 "" "" flaw=400 partial=true; `},
		"too large":          {fmt.Sprintf("INFO sip:x SIP/2.0\r\nl: %d\r\n\r\n%s", len(oversize), oversize), `INFO0 "" "" flaw=513 partial=true; `},
	} {
		if got := summary(readerOf(strings.NewReader(c.text+next), TCP)); got != c.want+nextRead {
			t.Errorf("%s: %.200s", name, got)
		}
	}
	for text, want := range map[string]string{
		"INFO sip:x SIP/2.0\r\nl: -1\r\n\r\n":                          `INFO0 "" "" flaw=400 partial=true`,
		"INFO sip:x SIP/2.0\r\nl: 4294967296\r\n\r\n":                  `INFO0 "" "" flaw=513 partial=true`,
		"INFO sip:x SIP/2.0\r\n" + strings.Repeat("a:b\n", maxMessage): "",
	} {
		if got := summary(readerOf(strings.NewReader(text+next), TCP)); got != want {
			t.Errorf("%.40q has no known end: %s", text, got)
		}
	}
}

func TestADatagramEndsItsBody(t *testing.T) {
	for text, want := range map[string]string{
		"\r\nSIP/2.0 200 OK\r\n\r\nall":     `200 "" "all" flaw=0 partial=false`,
		"SIP/2.0 200 OK\r\nl: 1\r\n\r\nall": `200 "" "a" flaw=0 partial=false`,
		"SIP/2.0 200 OK\r\nl: 4\r\n\r\nall": `200 "" "" flaw=400 partial=true`,
	} {
		if got := summary(readerOf(strings.NewReader(text), UDP)); got != want {
			t.Errorf("%q: %s", text, got)
		}
	}
}

func TestOnlyAPingGetsAPong(t *testing.T) {
	for text, want := range map[string]int{"\r\n": 0, "\r\n\r\n": 1, "SIP/2.0 100 x\r\nl: 0\r\n\r\n\r\n": 0} {
		r, pongs := readerOf(strings.NewReader(text), TCP), 0
		r.pong = func() { pongs++ }
		if summary(r); pongs != want {
			t.Errorf("%q: %d pongs", text, pongs)
		}
	}
}

// FuzzWire goes on into sipgo, since a panic on its goroutines would end the daemon.
func FuzzWire(f *testing.F) {
	f.Add([]byte("MESSAGE sip:u:p@[::1]:5;a=b?c=d SIP/2.0\r\nv: SIP/2.0/UDP h:5;branch=z9hG4bK1;rport\r\n ;x" + rest))
	f.Add([]byte("SIP/2.0 200 OK\r\nVia: SIP/2.0/TCP [::1]:5;branch=z9hG4bK1;keep=3" + rest))
	f.Fuzz(func(t *testing.T, data []byte) {
		whole, trickled := readerOf(bytes.NewReader(data), TCP), readerOf(iotest.OneByteReader(bytes.NewReader(data)), TCP)
		if a, b := summary(whole), summary(trickled); a != b {
			t.Errorf("at once: %s\nbyte by byte: %s", a, b)
		}
		a, _ := readerOf(bytes.NewReader(data), UDP).next()
		if a == nil {
			return
		}
		_, _ = clientKey(a.Message), serverKey(a.Message, a.Method)
		trying := sip.NewResponseFromRequest(origin(a.Message), 100, "Trying", nil).String()
		if head := strings.TrimSuffix(trying, "\r\n\r\n"); strings.Count(head, "\n") != strings.Count(head, "\r\n") || strings.Contains(head, "\r\n\r\n") {
			t.Errorf("text from the wire has broken a line: %q", trying)
		}
	})
}
