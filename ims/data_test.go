package ims

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/internal/edata"
)

// A desk is the PSAP's end of a data channel.
type desk struct {
	t        *testing.T
	listener *net.TCPListener
	conn     net.Conn
	lines    *bufio.Reader
}

func newDesk(t *testing.T) *desk {
	t.Helper()
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(loopback))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	_ = listener.SetDeadline(time.Now().Add(patience))
	return &desk{t: t, listener: listener}
}

func (d *desk) path() string { return fmt.Sprintf("msrp://%s/desk;tcp", d.listener.Addr()) }

func (d *desk) media(setup string) []string {
	return []string{fmt.Sprintf("m=message %d TCP/MSRP *", d.listener.Addr().(*net.TCPAddr).Port), "a=accept-types:*", "a=path:" + d.path(), "a=setup:" + setup}
}

func (d *desk) use(conn net.Conn, err error) {
	d.t.Helper()
	if err != nil {
		d.t.Fatal(err)
	}
	d.t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(patience))
	d.conn, d.lines = conn, bufio.NewReader(conn)
}

// expect reads a frame, and confirms it if it is a SEND.
func (d *desk) expect(pattern string) {
	d.t.Helper()
	var frame string
	for line := ""; !strings.HasPrefix(line, "-------"); frame += line {
		var err error
		if line, err = d.lines.ReadString('\n'); err != nil {
			d.t.Fatalf("%v after %q", err, frame)
		}
	}
	if !regexp.MustCompile(pattern).MatchString(frame) {
		d.t.Fatalf("got %q, want %q", frame, pattern)
	}
	if words := strings.Fields(frame); words[2] == "SEND" {
		fmt.Fprintf(d.conn, "MSRP %s 200 OK\r\nTo-Path: %s\r\nFrom-Path: %s\r\n-------%[1]s$\r\n", words[1], words[6], d.path())
	}
}

func (d *desk) send(to, text string) {
	d.t.Helper()
	fmt.Fprintf(d.conn, "MSRP t123 SEND\r\nTo-Path: %s\r\nFrom-Path: %s\r\nMessage-ID: m1\r\nContent-Type: Text/Plain; charset=utf-8\r\n\r\n%s\r\n-------t123$\r\n", to, d.path(), text)
	d.expect("^MSRP t123 200")
}

func (r *rig) sendData(text string) <-chan error {
	result := make(chan error, 1)
	go func() { result <- r.SendData(r.t.Context(), "application/json", []byte(text)) }()
	return result
}

func expectSent(t *testing.T, result <-chan error) {
	t.Helper()
	if err := receive(t, result, "SendData"); err != nil {
		t.Fatal(err)
	}
}

const (
	ourOffer = "body: m=message 9 TCP/MSRP \\*\r\na=accept-types:application/octet-stream application/json.*\r\na=path:msrp://127.0.0.1:9/\\w+;tcp\r\na=setup:active"
	binds    = "Byte-Range: 1-0/0\r\n-------"
)

func TestWeOpenTheDataChannel(t *testing.T) {
	t.Parallel()
	r, p, a, l := connected(t)
	d := newDesk(t)
	result := r.sendData("{}")
	p.expect("INVITE").has(ourOffer).respond(491)
	p.expect("ACK")
	reinvite := p.expect("INVITE").has(ourOffer, "body: m=audio [1-9]")
	answer := p.sdp(d.media("passive")...)
	reinvite.respond(200, answer)
	p.expect("ACK").has("CSeq: ^3 ")
	d.use(d.listener.Accept())
	d.expect(binds)
	d.expect("Byte-Range: 1-2/2\r\nContent-Type: application/json\r\n\r\n{}\r\n")
	expectSent(t, result)

	path := reinvite.find("body", "a=path:(.*)\r")
	l.ask("INVITE", "200", answer).has("body: a=path:" + path) // a refresh keeps it
	d.send(path, "on our way")
	items := r.parts.Inbox.List()
	if _, data, _ := r.parts.Inbox.Fetch(1); len(items) != 1 || items[0].ContentType != "text/plain" || string(data) != "on our way" {
		t.Errorf("received %+v: %q", items, data)
	}
	a.clear(l)
	if _, err := d.lines.ReadByte(); err == nil {
		t.Error("the channel has outlived the call")
	}
	if err := <-r.sendData("{}"); !errors.Is(err, edata.ErrNoCall) {
		t.Errorf("after the call: %v", err)
	}
}

func TestThePSAPOpensTheDataChannel(t *testing.T) {
	t.Parallel()
	for setup, method := range map[string]string{"active": "INVITE", "actpass": "UPDATE"} {
		r, p, a, l := connected(t)
		d := newDesk(t)
		res := l.ask(method, "200", p.sdp(d.media(setup)...))
		if setup == "active" {
			d.use(net.Dial("tcp", res.has("body: setup:passive").find("body", "msrp://(.*?)/")))
		} else {
			res.has(ourOffer)
			d.use(d.listener.Accept())
			d.expect(binds)
		}
		d.send(res.find("body", "a=path:(.*)\r"), "hello")
		result := r.sendData("[1]")
		d.expect(`\[1\]`)
		expectSent(t, result)
		l.ask(method, "200", p.sdp("m=message 0 TCP/MSRP *")).has("body: m=message 0 ")
		if _, err := d.lines.ReadByte(); err == nil {
			t.Error("the channel is still open")
		}
		a.clear(l)
	}
}

func TestDataChannelInTheFirstInvite(t *testing.T) {
	t.Parallel()
	r, p := start(t, func(c *Config, _ *fakeNetwork) { c.DataInInvite = true })
	d := newDesk(t)
	a := r.dial()
	p.expect("INVITE").has(ourOffer, "Call-Info: cid").respond(200, p.sdp(d.media("passive")...))
	a.expect(answeredByHost)
	d.use(d.listener.Accept())
	d.expect(binds)
}

func TestARefusedOfferIsRepeatedWithoutTheDataChannel(t *testing.T) {
	t.Parallel()
	together(t, map[string]int{"here": 488, "anywhere": 606}, func(t *testing.T, status int) {
		r, p := start(t, func(c *Config, _ *fakeNetwork) { c.DataInInvite = true })
		r.refuse(p, status).has(ourOffer)
		if next := r.refuse(p, 486).has("Call-Info: cid"); strings.Contains(next.body, "m=message") {
			t.Error("the data channel stands in the way of every attempt")
		}
	})
}

func TestAFailedDataChannelLeavesTheCallAlone(t *testing.T) {
	t.Parallel()
	r, p, a, l := connected(t)
	if err := r.SendData(t.Context(), "a/b", make([]byte, edata.MaxSize+1)); !errors.Is(err, edata.ErrTooLarge) {
		t.Errorf("too much data: %v", err)
	}
	d := newDesk(t)
	for _, c := range []struct {
		status int
		sdp    []string
		want   string
	}{
		{488, nil, "488 Not Acceptable Here"},
		{200, []string{"m=message 0 TCP/MSRP *"}, "declined"},
		{200, []string{"m=message 7 TCP/MSRP *", "a=path:nonsense"}, "no usable MSRP path"},
		{200, d.media("passive"), "closed"},
	} {
		result := r.sendData("{}")
		reinvite := p.expect("INVITE")
		if n := strings.Count(reinvite.body, "m=message"); n != 1 {
			t.Errorf("%d m-lines for MSRP", n)
		}
		reinvite.respond(c.status, p.sdp(c.sdp...))
		p.expect("ACK")
		if c.want == "closed" {
			d.use(d.listener.Accept())
			fmt.Fprint(d.conn, "HTTP/1.1 400 Bad Request\r\n")
		}
		if err := receive(t, result, "SendData"); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
	a.clear(l)
}
