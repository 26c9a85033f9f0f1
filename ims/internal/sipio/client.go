package sipio

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/ivsd/ivsd/ims/internal/field"
)

// The ways in which a request can get no final response.
var (
	errTimeout   = errors.New("no response")
	ErrTransport = errors.New("transport lost")
)

// maxRefused is how many refused INVITEs are remembered, to ACK them again.
const maxRefused = 8

// A Handler gets a request's responses in order of arrival, or one error in
// place of the final response. After a 2xx to an INVITE it goes on getting them,
// repeated or from other forks, until Forget; and so it does after an error that
// followed a 1xx to an INVITE. It must not block.
type Handler func(*Message, error)

// A Transaction is a request under way.
type Transaction struct {
	request *Message
	key     string
	wire    *wire
	fsm     *sip.ClientTx

	mu      sync.Mutex // orders the start and the responses
	handle  Handler
	final   int // the first final status
	muted   bool
	ringing bool // it is an INVITE, and has had a 1xx
}

// Send starts a request, to which it adds Via and Max-Forwards. ctx only limits
// the wait for a TCP connection.
func (p *Path) Send(ctx context.Context, m *Message, hop Hop, handle Handler) (*Transaction, error) {
	m, w, err := p.address(ctx, m, hop)
	if err != nil {
		return nil, err
	}
	t, err := p.e.start(m, w, handle)
	if err != nil && w.stream != nil {
		// The connection had died unnoticed, so nothing has been sent.
		m.Header = m.Header[2:]
		if m, w, err = p.address(ctx, m, hop); err == nil {
			return p.e.start(m, w, handle)
		}
	}
	return t, err
}

// Ack sends the ACK for a 2xx, which is no transaction. Its result sends it again.
func (p *Path) Ack(ctx context.Context, m *Message, hop Hop) (again func()) {
	m, w, err := p.address(ctx, m, hop)
	if err != nil {
		return func() {}
	}
	req, err := m.request(w.transport())
	if err != nil {
		return func() {}
	}
	// If it is lost the 2xx comes again, perhaps on a new connection.
	_ = w.WriteMsg(req)
	return func() {
		if w.repeat() != nil {
			bare := *m
			bare.Header = m.Header[2:]
			p.Ack(ctx, &bare, hop)
		}
	}
}

// address returns a copy of m that starts with Via and Max-Forwards.
func (p *Path) address(ctx context.Context, m *Message, hop Hop) (*Message, *wire, error) {
	via := p.Addr().String() + ";branch=" + sip.RFC3261BranchMagicCookie + rand.Text()[:16]
	if !p.e.cfg.Protected && m.Tag("To") == "" {
		via += ";keep" // RFC 6223
	}
	overUDP := "SIP/2.0/UDP " + via
	if !p.e.cfg.Protected {
		overUDP += ";rport"
	}
	addressed := *m
	addressed.Header = slices.Concat(field.Header{{Name: "Via", Value: overUDP}, {Name: "Max-Forwards", Value: "70"}}, m.Header)
	w, err := p.choose(ctx, addressed.size(), hop)
	if w.stream != nil {
		addressed.Header[0].Value = "SIP/2.0/TCP " + via
	}
	return &addressed, w, err
}

func clientKey(m *Message) string {
	_, method := m.CSeq()
	return field.Param(m.Header.First("Via"), "branch") + " " + method
}

func (e *Endpoint) start(m *Message, w *wire, handle Handler) (*Transaction, error) {
	req, err := m.request(w.transport())
	if err != nil {
		return nil, err
	}
	t := &Transaction{request: m, key: clientKey(m), wire: w, handle: handle}
	t.fsm = sip.NewClientTx(t.key, req, w, quiet)
	t.mu.Lock()
	defer t.mu.Unlock()
	e.mu.Lock()
	e.clients[t.key] = t
	e.mu.Unlock()
	if err := t.fsm.Init(); err != nil {
		t.end()
		return nil, fmt.Errorf("%w: the %s could not be sent", ErrTransport, m.Method)
	}
	go t.watch()
	return t, nil
}

// watch takes the responses that sipgo passes up, which the handler has had
// already, and notices its time-outs.
func (t *Transaction) watch() {
	for {
		select {
		case <-t.fsm.Responses():
		case <-t.fsm.Done():
			if errors.Is(t.fsm.Err(), sip.ErrTransactionTimeout) {
				t.fail(errTimeout)
			} else {
				t.fail(ErrTransport)
			}
			return
		}
	}
}

// Transport is how the request went.
func (t *Transaction) Transport() Transport { return t.wire.transport() }

// Forget ends the transaction. Its handler hears no more.
func (t *Transaction) Forget() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.final < 300 {
		t.end()
	}
}

// Mute stops the retransmissions and the time-out, but not the handler.
func (t *Transaction) Mute() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.muted = true
	t.fsm.Terminate()
}

func (t *Transaction) end() {
	t.handle = nil
	t.fsm.Terminate()
	e := t.wire.e
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.clients, t.key)
}

func (t *Transaction) fail(err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.final != 0 || t.handle == nil || t.muted {
		return
	}
	t.handle(nil, err)
	if t.muted = t.ringing; t.muted { // the rest may come on a new connection (RFC 3261 18.2.2)
		t.fsm.Terminate()
	} else {
		t.end()
	}
}

func (e *Endpoint) failClients(match func(*Transaction) bool) {
	var failed []*Transaction
	e.mu.Lock()
	for _, t := range e.clients {
		if match(t) {
			failed = append(failed, t)
		}
	}
	e.mu.Unlock()
	for _, t := range failed {
		t.fail(ErrTransport)
	}
}

// Cancel asks for the end of an INVITE that has had a provisional response
// (RFC 3261 9.1). The INVITE's final response tells what came of it. ctx only
// limits the wait for a TCP connection.
func (t *Transaction) Cancel(ctx context.Context, reason string) {
	m := t.sibling("CANCEL", t.request.Header.Get("To"))
	m.Header.Add("Reason", reason)
	w := t.wire
	send := func(s *stream) error {
		_, err := w.e.start(m, &wire{e: w.e, stream: s, udp: w.udp, to: w.to}, func(*Message, error) {})
		return err
	}
	if send(w.stream) != nil && w.stream != nil {
		if s := w.e.Path().connect(ctx, w.to); s != nil {
			_ = send(s) // the far end will give up by itself
		}
	}
}

// sibling builds a request that shares the INVITE's branch.
func (t *Transaction) sibling(method, to string) *Message {
	m := &Message{Method: method, URI: t.request.URI}
	for _, name := range []string{"Via", "Max-Forwards", "Route", "From", "Call-ID"} {
		m.Header.AddEach(name, t.request.Header.Lines(name))
	}
	number, _ := t.request.CSeq()
	m.Header.Add("To", to)
	m.Header.Add("CSeq", strconv.FormatUint(uint64(number), 10)+" "+method)
	return m
}

func (e *Endpoint) receiveResponse(m *Message, over *stream) {
	e.mu.Lock()
	t := e.clients[clientKey(m)]
	e.mu.Unlock()
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	handle, invite := t.handle, t.request.Method == "INVITE"
	switch {
	case t.final >= 300 && m.Status >= 300:
		_ = t.wire.repeat() // our ACK was lost
		return
	case handle == nil, t.final != 0 && m.Status/100 != 2:
		return
	case m.Status < 200:
		t.ringing = invite
		t.fsm.Receive(m.response(m.Transport))
	case !invite:
		t.final = m.Status
		t.end()
	case m.Status < 300:
		t.final = m.Status
		t.fsm.Terminate()
	default:
		t.final, t.handle = m.Status, nil
		t.refuse(m, over)
	}
	e.noteKeep(m, t.wire)
	handle(m, nil)
}

// refuse acknowledges a final response above 2xx to an INVITE (RFC 3261
// 17.1.1.3), and keeps the ACK at hand where the response may be repeated.
func (t *Transaction) refuse(res *Message, over *stream) {
	t.fsm.Terminate()
	ack := t.sibling("ACK", res.Header.Get("To"))
	if req, err := ack.request(t.Transport()); err == nil {
		if t.wire.WriteMsg(req) != nil && over != nil && t.wire.stream != nil { // the INVITE's connection has gone
			_ = (&wire{e: t.wire.e, stream: over}).WriteMsg(req)
		}
	}
	e := t.wire.e
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.refused = append(e.refused, t); len(e.refused) > maxRefused {
		delete(e.clients, e.refused[0].key)
		e.refused = slices.Delete(e.refused, 0, 1)
	}
}
