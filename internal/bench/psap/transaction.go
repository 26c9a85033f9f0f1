package psap

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

// The timers of RFC 3261 17.
const (
	t1       = 500 * time.Millisecond
	t2       = 4 * time.Second
	patience = 64 * t1         // for any reaction of the IVS
	timerC   = 3 * time.Minute // for an INVITE to be answered or cancelled
)

const (
	branchCookie = "z9hG4bK"
	allowed      = "INVITE, ACK, CANCEL, BYE, PRACK, UPDATE, INFO, OPTIONS"
	// maxServed bounds the transactions of the last minutes, and so the rate.
	maxServed = 1 << 14
)

type transactionID struct{ branch, method string }

// A request is one from the IVS, with its server transaction.
type request struct {
	*sip.Message
	flow flow
	tag  string // ours, if the request's To has none

	status    int    // of the latest response
	resend    func() // sends that again
	cancelled bool
	acked     bool
}

// A clientTransaction is a request of ours.
type clientTransaction struct {
	request    *sip.Message
	flow       flow
	proceeding bool
	final      *sip.Message
	ack        func() // sends the ACK again, once there is one
}

// A refusedError is the IVS's refusal of a request.
type refusedError struct {
	Method string
	Status int
}

func (e *refusedError) Error() string {
	return fmt.Sprintf("the IVS answered the %s with %d %s", e.Method, e.Status, sip.ReasonPhrase(e.Status))
}

func newToken() string { return strings.ToLower(rand.Text()[:12]) }

func (s *Server) receive(f flow, raw []byte) {
	if len(bytes.TrimSpace(raw)) == 0 {
		if f.tcp {
			s.transmit(f, []byte("\r\n"))
		}
		return
	}
	m, err := sip.Parse(raw)
	if !s.check(err == nil, "on %s: %v", f.transport(), err) {
		return
	}
	if m.Status != 0 {
		s.log(timeline.IVS, m, raw, "")
		s.onResponse(m)
		return
	}
	id := transactionID{m.Branch(), m.Method}
	if earlier := s.served[id]; earlier != nil {
		s.tell(timeline.IVS, timeline.Event{Layer: timeline.SIP, Name: "repeat", Text: m.Method + " again", Minor: true})
		if earlier.resend != nil {
			earlier.resend()
		}
		return
	}
	r := &request{Message: m, flow: f, tag: newToken()}
	if len(s.served) >= maxServed {
		s.respond(r, 503)
		return
	}
	s.served[id] = r
	s.later(timerC+patience, func() { delete(s.served, id) })
	s.log(timeline.IVS, m, raw, describe(r))
	s.judgeRequest(r, len(raw))
	s.onRequest(r)
}

func (s *Server) onRequest(r *request) {
	invite := s.served[transactionID{r.Branch(), "INVITE"}]
	switch {
	case r.Method == "ACK" && invite != nil && invite.status >= 300:
		s.judgeEcho(r, invite)
		invite.acked = true
	case r.Method == "CANCEL":
		s.onCancel(r, invite)
	case r.Method == "REGISTER":
		s.onRegister(r)
	case r.Tag("To") != "" || r.Method == "ACK":
		s.onDialogRequest(r)
	case r.Method == "INVITE":
		s.onInvite(r)
	case r.Method == "OPTIONS":
		s.respond(r, 200, header("Allow", allowed))
	default:
		s.respond(r, 405, header("Allow", allowed))
	}
}

func (s *Server) onCancel(r, invite *request) {
	if !s.check(invite != nil, "CANCEL: its branch is that of no INVITE") {
		s.respond(r, 481)
		return
	}
	s.check(invite.status != 0, "CANCEL: it came before any provisional response (RFC 3261 9.1)")
	s.judgeEcho(r, invite)
	r.tag, invite.cancelled = invite.tag, true
	s.respond(r, 200)
}

// header is content with one header and no body.
func header(name, value string) sip.Entity {
	return sip.Entity{Headers: []sip.Header{{Name: name, Value: value}}}
}

func attach(m *sip.Message, contents []sip.Entity) {
	for _, content := range contents {
		m.Attach(content)
	}
}

// respond sends a response that has the headers and the body of the contents.
func (s *Server) respond(r *request, status int, contents ...sip.Entity) {
	m := r.Response(status, r.tag)
	attach(m, contents)
	via, f := &m.Headers[0].Value, r.flow
	switch a := s.security.agreementOf(f); {
	case f.tcp:
	case a != nil:
		f = a.outbound(false)
	case sip.HasParam(*via, "rport"): // RFC 3581 4
		kept := slices.DeleteFunc(sip.Split(*via, ';'), func(p string) bool { return strings.EqualFold(p, "rport") })
		*via = fmt.Sprintf("%s;rport=%d;received=%s", strings.Join(kept, ";"), f.peer.Port(), f.peer.Addr())
	default:
		f.peer = netip.AddrPortFrom(f.peer.Addr(), sip.Port(*via))
	}
	r.status, r.resend = status, s.send(f, m)
}

// send sends a message, and returns the function that sends it again.
func (s *Server) send(f flow, m *sip.Message) func() {
	raw := m.Bytes()
	s.log(timeline.PSAP, m, raw, describeOurs(m))
	s.transmit(f, raw)
	return func() { s.transmit(f, raw) }
}

// route puts our Via on a request and finds the flow for it.
func (s *Server) route(m *sip.Message, arrived flow, port uint16) flow {
	const viaSize = 100
	f := s.toward(arrived, port, len(m.Bytes())+viaSize)
	via := fmt.Sprintf("SIP/2.0/%s %s;branch=%s%s", f.transport(), s.addressFor(f), branchCookie, newToken())
	m.Headers = append([]sip.Header{{Name: "Via", Value: via}, {Name: "Max-Forwards", Value: "68"}}, m.Headers...)
	return f
}

// transact sends a request and waits for its final response.
func (s *Server) transact(ctx context.Context, f flow, m *sip.Message) (*clientTransaction, error) {
	t, id := &clientTransaction{request: m, flow: f}, transactionID{m.Branch(), m.Method}
	s.awaited[id] = t
	defer s.later(patience, func() { delete(s.awaited, id) })
	resend := s.send(f, m)
	err := s.expect(ctx, "response to the "+m.Method, func() {
		if !f.tcp {
			resend()
		}
	}, func() bool { return t.final != nil || t.proceeding })
	if err == nil {
		err = s.wait(ctx, timerC, nil, func() bool { return t.final != nil })
	}
	if err == nil && t.final.Status >= 300 {
		err = &refusedError{m.Method, t.final.Status}
	}
	return t, err
}

func (s *Server) onResponse(m *sip.Message) {
	_, method := m.CSeq()
	t := s.awaited[transactionID{m.Branch(), method}]
	switch {
	case t == nil:
	case m.Status < 200:
		t.proceeding = method == "INVITE"
	case t.final == nil:
		t.final = m
		s.judgeResponse(m, t.request)
		if method == "INVITE" && m.Status >= 300 {
			t.ack = s.send(t.flow, t.echo("ACK", m.Get("To")))
		}
	case t.ack != nil:
		t.ack()
	}
}

// echo is the CANCEL of an INVITE, or the ACK of its refusal (RFC 3261 9.1, 17.1.1.3).
func (t *clientTransaction) echo(method, to string) *sip.Message {
	m := &sip.Message{Method: method, URI: t.request.URI}
	for _, name := range []string{"Via", "Max-Forwards", "From", "Call-ID"} {
		m.Add(name, t.request.Get(name))
	}
	n, _ := t.request.CSeq()
	m.Add("To", to)
	m.Add("CSeq", fmt.Sprint(n, " ", method))
	return m
}
