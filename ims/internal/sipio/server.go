package sipio

import (
	"cmp"
	"crypto/rand"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ivsd/ivsd/ims/internal/field"
)

// Limits on what the P-CSCF may ask of us. A real call has a dozen requests.
const (
	maxServers        = 128 // transactions remembered; the oldest finished one makes room
	requestsPerSecond = 500
	requestBurst      = 1000
)

// An Incoming is a request from the P-CSCF. An ACK takes no response; every
// other request must get a final one.
type Incoming struct {
	*Message
	// LocalTag goes into the To of the responses, if the request has no tag there.
	LocalTag string
	// Cancelled is the INVITE that a CANCEL is for. The CANCEL has had its 200.
	Cancelled *Incoming

	key   string
	via   []string
	wire  *wire
	fsm   *sip.ServerTx
	final atomic.Int32
}

// Port is the endpoint that the request came to.
func (in *Incoming) Port() *Endpoint { return in.wire.e }

// Reply sends a response that has nothing but the given fields.
func (in *Incoming) Reply(status int, extra ...field.Field) {
	in.Respond(&Message{Status: status, Header: extra})
}

// Respond sends res, after the fields that every response repeats. Only a 2xx to
// an INVITE may be sent more than once; after any other final response it does
// nothing. If sending fails the request comes again, or its sender gives up.
func (in *Incoming) Respond(res *Message) {
	if in.Method == "ACK" {
		return
	}
	full := &Message{Status: res.Status, Body: res.Body}
	full.Header.AddEach("Via", in.via)
	to := in.Header.Get("To")
	if to != "" && in.Tag("To") == "" && res.Status > 100 {
		to += ";tag=" + in.LocalTag
	}
	full.Header.Add("To", to)
	for _, name := range []string{"From", "Call-ID", "CSeq"} {
		full.Header.Add(name, in.Header.Get(name))
	}
	full.Header = append(full.Header, res.Header...)
	if res.Status >= 200 {
		in.final.CompareAndSwap(0, int32(res.Status))
	}
	wired := full.response(in.Transport)
	if in.fsm == nil {
		_ = in.wire.WriteMsg(wired)
		return
	}
	_ = in.fsm.Respond(wired)
}

// serverKey matches a request to its transaction (RFC 3261 17.2.3). Call-ID and
// CSeq stand in for the branch of a sender that has none.
func serverKey(m *Message, method string) string {
	via := m.Header.First("Via")
	number, _ := m.CSeq()
	return strings.Join([]string{field.Param(via, "branch"), field.Bare(via), m.Header.Get("Call-ID"), strconv.FormatUint(uint64(number), 10), method}, " ")
}

func (e *Endpoint) findServer(key string) *Incoming {
	e.mu.Lock()
	defer e.mu.Unlock()
	if i := slices.IndexFunc(e.servers, func(in *Incoming) bool { return in.key == key }); i >= 0 {
		return e.servers[i]
	}
	return nil
}

func (e *Endpoint) receiveRequest(a *arrival) {
	m := a.Message
	in := &Incoming{Message: m, LocalTag: rand.Text()[:12], key: serverKey(m, m.Method)}
	if !in.findWayBack(e, a) {
		return
	}
	_, method := m.CSeq()
	if a.flaw != 0 || method != m.Method || m.Header.Get("From") == "" || m.Header.Get("To") == "" || m.Header.Get("Call-ID") == "" {
		in.Reply(cmp.Or(a.flaw, 400))
		return
	}
	if earlier := e.findServer(in.key); earlier != nil {
		_ = earlier.fsm.Receive(origin(m)) // repeats the response
		return
	}
	if !e.allow() {
		in.Reply(503, field.Field{Name: "Retry-After", Value: "1"})
		return
	}
	switch m.Method {
	case "ACK":
		if invite := e.findServer(serverKey(m, "INVITE")); invite != nil && invite.final.Load() >= 300 {
			invite.fsm.Terminate()
			return
		}
	case "CANCEL": // RFC 3261 9.2
		if in.Cancelled = e.findServer(serverKey(m, "INVITE")); in.Cancelled == nil {
			in.Reply(481)
			return
		}
		in.LocalTag = in.Cancelled.LocalTag
		in.Reply(200)
	default:
		if !e.admit(in) {
			in.Reply(503)
			return
		}
	}
	e.cfg.Serve(in)
}

// findWayBack decides where responses go (RFC 3261 18.2.2, RFC 3581).
func (in *Incoming) findWayBack(e *Endpoint, a *arrival) bool {
	from, path := a.from, e.Path()
	if in.via = in.Header.List("Via"); len(in.via) == 0 || path == nil {
		return false
	}
	if a.stream != nil {
		in.wire = &wire{e: e, stream: a.stream}
		return true
	}
	in.wire = &wire{e: e, udp: path.udp, to: path.Peer()}
	if e.cfg.Protected { // TS 33.203 7.1: all UDP goes from port-c to port-s
		return true
	}
	pieces := field.Split(in.via[0], ';')
	if i := slices.IndexFunc(pieces, func(p string) bool { return strings.EqualFold(p, "rport") }); i > 0 {
		pieces[i] = "rport=" + strconv.Itoa(int(from.Port())) + ";received=" + from.Addr().String()
		in.via[0], in.wire.to = strings.Join(pieces, ";"), from
		return true
	}
	_, port := field.HostPort(field.Bare(in.via[0]))
	in.wire.to = netip.AddrPortFrom(from.Addr(), cmp.Or(port, uint16(sip.DefaultUdpPort)))
	return true
}

// origin is a request as sipgo's transaction needs it: with what a 100 Trying repeats.
func origin(m *Message) *sip.Request {
	req := sip.NewRequest(sip.RequestMethod(m.Method), sip.Uri{})
	req.SetTransport(string(m.Transport))
	for _, name := range []string{"Via", "From", "To", "Call-ID", "CSeq"} {
		for _, value := range m.Header.Lines(name) {
			req.AppendHeader(sip.NewHeader(name, value))
		}
	}
	return req
}

// admit starts the request's transaction, if there is room for it.
func (e *Endpoint) admit(in *Incoming) bool {
	fsm := sip.NewServerTx(in.key, origin(in.Message), in.wire, quiet)
	fsm.OnTerminate(func(string, error) {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.servers = slices.DeleteFunc(e.servers, func(other *Incoming) bool { return other == in })
	})
	var evicted *Incoming
	e.mu.Lock()
	if len(e.servers) >= maxServers {
		if i := slices.IndexFunc(e.servers, func(in *Incoming) bool { return in.final.Load() != 0 }); i >= 0 {
			evicted = e.servers[i]
		}
	}
	admitted := !e.closed && (len(e.servers) < maxServers || evicted != nil)
	if admitted {
		_ = fsm.Init() // only starts a timer
		in.fsm = fsm
		e.servers = append(e.servers, in)
	}
	e.mu.Unlock()
	if evicted != nil {
		evicted.fsm.Terminate()
	}
	return admitted
}

// allow is a leaky bucket.
func (e *Endpoint) allow() bool {
	const cost = time.Second / requestsPerSecond
	e.mu.Lock()
	defer e.mu.Unlock()
	backlog := max(time.Until(e.drained), 0)
	if backlog >= requestBurst*cost {
		return false
	}
	e.drained = time.Now().Add(backlog + cost)
	return true
}
