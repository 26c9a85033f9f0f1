package psap

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/msd"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A ue is an IVS that sends messages written out in full. In them, {name}
// stands for vars[name], and \n for CRLF.
type ue struct {
	*testing.T
	server *Server
	events *timeline.Timeline
	conn   net.Conn
	stream *bufio.Reader // nil on UDP
	vars   map[string]string
	edits  []string // old and new text, for spoiling messages
	sent   int
	seen   map[string]bool
}

const (
	commonHeaders = `Via: SIP/2.0/{transport} {ue};branch=z9hG4bK{branch};rport
Max-Forwards: 70
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010000001
`
	contactHeader = `Contact: <sip:{ue}{sos}>;+sip.instance="<urn:gsma:imei:35000000-000001-0>"` + "\n"
	offerText     = `v=0
o=- 1 1 IN {ip}
s=-
c=IN {ip}
b=AS:88
t=0 0
m=audio {rtp} RTP/AVP 8
`
	msdPart = `--b
Content-Type: application/EmergencyCallData.eCall.MSD
Content-ID: <m{id}@ivs>
Content-Disposition: by-reference;handling=optional

{msd}
--b--
`
	inviteText = "INVITE urn:service:sos.ecall.automatic SIP/2.0\n" + commonHeaders + contactHeader + `Route: <sip:{pcscf};lr>
From: {from};tag=v
To: <urn:service:sos.ecall.automatic>
Call-ID: {call}
CSeq: 1 INVITE
Supported: 100rel
Allow: INVITE, ACK, BYE, INFO
Accept: application/sdp, application/3gpp-ims+xml, application/EmergencyCallData.Control+xml
Recv-Info: EmergencyCallData.eCall.MSD
Call-Info: <cid:m1%40ivs>;purpose=EmergencyCallData.eCall.MSD
Content-Type: multipart/mixed;boundary=b

--b
Content-Type: application/sdp

` + offerText + "\n" + msdPart
	dialogText = "{method} {target} SIP/2.0\n" + commonHeaders + `Route: {route}
From: {from};tag=v
To: {to}
Call-ID: {call}
CSeq: {cseq} {method}
`
	infoHeaders = `Info-Package: EmergencyCallData.eCall.MSD
Content-Disposition: Info-Package
Content-Type: multipart/mixed;boundary=b
`
	updateText = infoHeaders + "Call-Info: <cid:m{id}@ivs>;purpose=EmergencyCallData.eCall.MSD\n\n" + msdPart
)

func newUE(t *testing.T, network string, cfg Config) *ue {
	t.Helper()
	if cfg.Listen == "" {
		cfg.Listen = "127.0.0.1:0"
	}
	cfg.Timeline = timeline.New()
	server, err := Listen(cfg)
	if err != nil {
		t.Fatal(err)
	}
	u := &ue{T: t, server: server, events: cfg.Timeline, seen: map[string]bool{}}
	t.Cleanup(func() { u.ok(server.Close()) })
	u.vars = map[string]string{
		"transport": strings.ToUpper(network), "pcscf": server.Addr().String(), "call": "c1", "sos": "", "security": "",
		"from": `"Anonymous" <sip:anonymous@anonymous.invalid>`, "ip": "IP4 127.0.0.1", "rtp": fmt.Sprint(u.socket().Port()),
	}
	if server.Addr().Addr().Is6() {
		u.vars["ip"] = "IP6 ::1"
	}
	u.conn, err = net.Dial(network, server.Addr().String())
	u.ok(err)
	t.Cleanup(func() { u.conn.Close() })
	if u.vars["ue"] = u.conn.LocalAddr().String(); network == "tcp" {
		u.stream = bufio.NewReader(u.conn)
	}
	u.setMSD(1)
	return u
}

// socket holds a UDP port, so that what the PSAP sends there reaches nobody else.
func (u *ue) socket() netip.AddrPort { return u.listen().LocalAddr().(*net.UDPAddr).AddrPort() }

func (u *ue) listen() *net.UDPConn {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: u.server.Addr().Addr().AsSlice()})
	u.ok(err)
	u.Cleanup(func() { conn.Close() })
	return conn
}

func (u *ue) ok(err error) {
	u.Helper()
	if err != nil {
		u.Fatal(err)
	}
}

func (u *ue) setMSD(id uint8, changes ...func(*msd.Message)) {
	m := msd.Message{
		Version: msd.V3, MessageIdentifier: id, AutomaticActivation: true, VehicleType: "M1",
		VIN: "ECALLEXAMPLE02020", Timestamp: 1579992331, N1: &msd.Delta{}, N2: &msd.Delta{},
	}
	for _, change := range changes {
		change(&m)
	}
	raw, err := msd.Encode(m)
	u.ok(err)
	u.vars["msd"], u.vars["id"] = string(raw), fmt.Sprint(id)
}

func (u *ue) expand(text string) string {
	var pairs []string
	for name, value := range u.vars {
		pairs = append(pairs, "{"+name+"}", value)
	}
	text = strings.NewReplacer(u.edits...).Replace(text)
	return strings.NewReplacer(append(pairs, "\n", "\r\n")...).Replace(text)
}

// send starts a transaction.
func (u *ue) send(text string) {
	u.sent++
	u.vars["branch"] = fmt.Sprint(u.sent)
	u.write(text)
}

func (u *ue) write(text string) {
	head, body, _ := strings.Cut(u.expand(text), "\r\n\r\n")
	_, err := fmt.Fprintf(u.conn, "%s\r\nContent-Length: %d\r\n\r\n%s", strings.TrimSpace(head), len(body), body)
	u.ok(err)
}

// next is the next message that is not a repeat.
func (u *ue) next() *sip.Message {
	u.Helper()
	u.ok(u.conn.SetReadDeadline(time.Now().Add(20 * time.Second)))
	for {
		var raw []byte
		var err error
		if u.stream != nil {
			raw, err = sip.Frame(u.stream)
		} else {
			var n int
			raw = make([]byte, sip.MaxSize)
			n, err = u.conn.Read(raw)
			raw = raw[:n]
		}
		if err != nil {
			u.Fatalf("%v; problems: %q", err, u.server.Report().Problems)
		}
		if !u.seen[string(raw)] {
			u.seen[string(raw)] = true
			m, err := sip.Parse(raw)
			u.ok(err)
			return m
		}
	}
}

// await skips provisional responses up to the message of that status or method.
func (u *ue) await(what string) *sip.Message {
	u.Helper()
	for {
		m := u.next()
		if m.Method == what || fmt.Sprint(m.Status) == what {
			return m
		}
		if m.Status == 0 || m.Status >= 200 {
			u.Fatalf("want %s, got\n%s\nproblems: %q", what, m.Bytes(), u.server.Report().Problems)
		}
	}
}

// join makes the dialog of a response the current one.
func (u *ue) join(m *sip.Message) {
	route := m.List("Record-Route")
	slices.Reverse(route)
	u.vars["route"], u.vars["to"], u.vars["target"] = strings.Join(route, ","), m.Get("To"), sip.URI(m.Get("Contact"))
}

func (u *ue) request(method string, cseq int, rest string) {
	u.vars["method"], u.vars["cseq"] = method, fmt.Sprint(cseq)
	u.send(dialogText + rest)
}

// echo sends the CANCEL of the INVITE, or the ACK of its refusal.
func (u *ue) echo(method, to string) {
	u.vars["method"], u.vars["cseq"], u.vars["to"] = method, "1", to
	u.vars["target"], u.vars["route"] = automaticURN, "<sip:pcscf;lr>"
	u.write(dialogText)
}

func (u *ue) reply(m *sip.Message, status int, rest string) {
	head, _, _ := strings.Cut(string(m.Response(status, "v").Bytes()), "Content-Length")
	u.write(strings.ReplaceAll(head, "\r\n", "\n") + rest)
}

// call sets up a call and returns its 200.
func (u *ue) call() *sip.Message {
	u.Helper()
	u.send(inviteText)
	answer := u.await("200")
	u.join(answer)
	u.request("ACK", 1, "")
	return answer
}

// operate starts an action of the operator, and returns the function that waits for it.
func (u *ue) operate(action func(context.Context) error) func() error {
	done := make(chan error, 1)
	go func() { done <- action(u.Context()) }()
	return func() error { return <-done }
}

func (u *ue) hangUp() {
	u.Helper()
	done := u.operate(u.server.HangUp)
	u.reply(u.await("BYE"), 200, "")
	u.ok(done())
}

// verdict wants one problem with each of these texts, and no other.
func (u *ue) verdict(want ...string) Report {
	u.Helper()
	r := u.server.Report()
	if !slices.EqualFunc(r.Problems, want, strings.Contains) {
		u.Errorf("problems: %q\nwant: %q", r.Problems, want)
	}
	return r
}

func (u *ue) event(layer timeline.Layer, name string) timeline.Event {
	u.Helper()
	ctx, cancel := context.WithTimeout(u.Context(), 20*time.Second)
	defer cancel()
	e, err := u.events.Wait(ctx, timeline.Named(layer, name))
	u.ok(err)
	return e
}
