package ims

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/netip"
	"net/textproto"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// A peer is a P-CSCF's port that a test drives message by message. It uses none
// of the package's parsing.
type peer struct {
	t     testing.TB
	addr  netip.AddrPort
	udp   *net.UDPConn
	tcp   *net.TCPListener
	inbox chan *seen
	known map[string]bool // so that retransmissions are passed over
	cseq  int
}

var loopback = netip.MustParseAddrPort("127.0.0.1:0")

func newPeer(t testing.TB) *peer { return newPeerAt(t, loopback) }

func newPeerAt(t testing.TB, at netip.AddrPort) *peer {
	t.Helper()
	p := &peer{t: t, inbox: make(chan *seen, 4096), known: map[string]bool{}}
	for tries := 0; p.udp == nil; tries++ {
		var err error
		if p.tcp, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(at)); err == nil {
			p.addr = p.tcp.Addr().(*net.TCPAddr).AddrPort()
			if p.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(p.addr)); err != nil {
				p.tcp.Close()
			}
		}
		if err != nil && tries == 10 {
			t.Fatal(err)
		}
	}
	var conns sync.Map
	t.Cleanup(func() {
		p.udp.Close()
		p.tcp.Close()
		for conn := range conns.Range {
			conn.(net.Conn).Close()
		}
	})
	go func() {
		for buf := make([]byte, 1<<16); ; {
			n, from, err := p.udp.ReadFromUDPAddrPort(buf)
			if err != nil {
				return
			}
			p.read(bytes.NewReader(buf[:n]), from, nil)
		}
	}()
	go func() {
		for {
			conn, err := p.tcp.Accept()
			if err != nil {
				return
			}
			conns.Store(conn, nil)
			go p.read(conn, conn.RemoteAddr().(*net.TCPAddr).AddrPort(), conn)
		}
	}()
	return p
}

// seen is a message from the agent.
type seen struct {
	p     *peer
	start string
	textproto.MIMEHeader
	body string
	from netip.AddrPort
	conn net.Conn // nil over UDP
}

func (p *peer) read(r io.Reader, from netip.AddrPort, conn net.Conn) {
	for text := textproto.NewReader(bufio.NewReader(r)); ; {
		start, err := text.ReadLine()
		if err != nil {
			return
		}
		m := &seen{p: p, start: start, from: from, conn: conn}
		if strings.Contains(start, "SIP/2.0") {
			m.MIMEHeader, _ = text.ReadMIMEHeader()
			length, _ := strconv.Atoi(m.Get("Content-Length"))
			body, _ := io.ReadAll(io.LimitReader(text.R, int64(length)))
			m.body = string(body)
		}
		p.inbox <- m
	}
}

// expect takes the next new message, which must be that request or response.
func (p *peer) expect(what string) *seen {
	p.t.Helper()
	for {
		m := receive(p.t, p.inbox, what)
		key := m.start + m.Get("Via")
		if p.known[key] || strings.HasPrefix(m.start, "SIP/2.0 100") {
			continue
		}
		p.known[key] = true
		if !strings.HasPrefix(strings.TrimPrefix(m.start, "SIP/2.0 "), what) {
			p.t.Fatalf("got %s (%s), want %s", m.start, m.Get("CSeq"), what)
		}
		return m
	}
}

// expectAgain takes a retransmission.
func (p *peer) expectAgain(m *seen) {
	p.t.Helper()
	delete(p.known, m.start+m.Get("Via"))
	if again := p.expect(strings.TrimPrefix(m.start, "SIP/2.0 ")); again.Get("Via") != m.Get("Via") {
		p.t.Fatalf("%s came with a new Via", m.start)
	}
}

// has checks "Name: pattern" against the fields of that name, joined. "Name:"
// means that there is none, and the name "body" stands for the body.
func (m *seen) has(lines ...string) *seen {
	m.p.t.Helper()
	for _, line := range lines {
		name, pattern, _ := strings.Cut(line, ":")
		got := strings.Join(m.Values(name), ", ")
		if name == "body" {
			got = m.body
		}
		if pattern == "" && got != "" || !regexp.MustCompile(strings.TrimSpace(pattern)).MatchString(got) {
			m.p.t.Errorf("%s: %s is %q, want %q", m.start, name, got, pattern)
		}
	}
	return m
}

func (m *seen) find(name, pattern string) string {
	m.p.t.Helper()
	text := m.body
	if name != "body" {
		text = m.Get(name)
	}
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if match == nil {
		m.p.t.Fatalf("%s: no %s in %s %q", m.start, pattern, name, text)
	}
	return match[1]
}

func (m *seen) write(message string) {
	if m.conn != nil {
		_, _ = m.conn.Write([]byte(message))
	} else {
		_, _ = m.p.udp.WriteToUDPAddrPort([]byte(message), m.from)
	}
}

// compose makes a message. A line may end in an empty line and a body.
func compose(head string, lines []string) string {
	body := ""
	for _, line := range lines {
		fields, rest, has := strings.Cut(line, "\r\n\r\n")
		if head += "\r\n" + fields; has {
			body = rest
		}
	}
	return fmt.Sprintf("%s\r\nContent-Length: %d\r\n\r\n%s", head, len(body), body)
}

func (m *seen) respond(status int, lines ...string) { m.respondAs("desk", status, lines...) }

func (m *seen) respondAs(tag string, status int, lines ...string) {
	to := m.Get("To")
	if !strings.Contains(to, "tag=") && status > 100 {
		to += ";tag=" + tag
	}
	head := fmt.Sprintf("SIP/2.0 %d For %s\r\nVia: %s\r\nFrom: %s\r\nTo: %s\r\nCall-ID: %s\r\nCSeq: %s",
		status, testIMSI, m.Get("Via"), m.Get("From"), to, m.Get("Call-ID"), m.Get("CSeq"))
	if !strings.HasPrefix(m.start, "REGISTER") {
		head += fmt.Sprintf("\r\nContact: <sip:%s@%s>", tag, m.p.addr)
	}
	m.write(compose(head, lines))
}

// A leg is the PSAP's side of a dialog.
type leg struct {
	via                  *seen // whose way back it uses
	from, to, id, branch string
}

func (m *seen) leg() *leg {
	return &leg{via: m, from: m.Get("To") + ";tag=desk", to: m.Get("From"), id: m.Get("Call-ID")}
}

// send sends a request. An ACK or CANCEL belongs to the INVITE before it.
func (l *leg) send(method string, lines ...string) {
	p := l.via.p
	if method != "ACK" && method != "CANCEL" {
		p.cseq++
		l.branch = fmt.Sprint("z9hG4bK", p.cseq)
	}
	transport := "UDP"
	if l.via.conn != nil {
		transport = "TCP"
	}
	l.via.write(compose(fmt.Sprintf("%s sip:ivs@%s SIP/2.0\r\nVia: SIP/2.0/%s %s;branch=%s\r\nFrom: %s\r\nTo: %s\r\nCall-ID: %s\r\nCSeq: %d %[1]s\r\nContact: <sip:desk@%[4]s>",
		method, l.via.from, transport, p.addr, l.branch, l.from, l.to, l.id, p.cseq), lines))
}

// ask sends a request and takes its response, which it acknowledges if need be.
func (l *leg) ask(method, status string, lines ...string) *seen {
	l.via.p.t.Helper()
	l.send(method, lines...)
	res := l.via.p.expect(status)
	if method == "INVITE" {
		l.to = res.Get("To")
		l.send("ACK")
	}
	return res
}

// sdp describes PCMA at the peer, with further lines. RTP goes to a port that the test owns.
func (p *peer) sdp(lines ...string) string {
	sink, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(p.addr.Addr(), 0)))
	if err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(func() { sink.Close() })
	return "Content-Type: application/sdp\r\n\r\n" + strings.Join(append([]string{
		"v=0", "o=- 1 1 IN IP4 127.0.0.1", "s=-", "c=IN IP4 127.0.0.1", "t=0 0",
		fmt.Sprintf("m=audio %d RTP/AVP 8", sink.LocalAddr().(*net.UDPAddr).Port), "b=RS:0", "b=RR:0",
	}, lines...), "\r\n") + "\r\n"
}

func multipart(parts ...string) string {
	return "Content-Type: multipart/mixed; boundary=\"b\"\r\n\r\n--b\r\n" + strings.Join(parts, "\r\n--b\r\n") + "\r\n--b--\r\n"
}

func control(inner string) string {
	return "Content-Type: application/EmergencyCallData.Control+xml\r\nContent-ID: <q7@psap.invalid>\r\n\r\n" +
		`<EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">` + inner + "</EmergencyCallData.Control>"
}

// ack is the part that confirms an INVITE's MSD.
func (m *seen) ack() string {
	return control(`<ack received="true" ref="` + m.find("Call-Info", "<cid:(.*)>") + `"/>`)
}

const (
	eCallPackage = "Info-Package: EmergencyCallData.eCall.MSD"
	sendMSD      = `<request action="send-data" datatype="eCall.MSD"/>`
)

func alternativeService(action string) string {
	return "Content-Type: application/3gpp-ims+xml\r\n\r\n" + `<ims-3gpp version="1"><alternative-service><type>emergency</type>` +
		`<reason/><action>` + action + `</action></alternative-service></ims-3gpp>`
}
