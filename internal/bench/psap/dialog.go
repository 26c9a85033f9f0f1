package psap

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

// A dialog is our end of RFC 3261 12.
type dialog struct {
	call          *call
	callID        string
	local, remote string   // From and To of our requests
	contact       string   // our URI
	recordRoute   []string // the proxies that we pretend to be, the IVS's next hop first
	proxies       []string // real proxies between us and the IVS, our next hop first
	target        string   // the IVS's URI
	arrived       flow     // on which the IVS was last heard

	cseq, remoteCSeq, inviteCSeq uint32

	rack    string   // that the PRACK has to have, while one is due
	unacked *request // the INVITE whose 200 waits for its ACK
	ended   bool
}

// uri names a user or a proxy at our address, as the IVS reaches it on a flow.
func (s *Server) uri(user string, f flow) string {
	uri := fmt.Sprintf("sip:%s@%s", user, s.addressFor(f))
	if f.tcp {
		uri += ";transport=tcp"
	}
	return uri
}

// path is the P-CSCF's entry in Path, whatever the transport.
func (s *Server) path(f flow) string {
	f.tcp = false
	return s.uri("pcscf", f) + ";lr"
}

func (c *call) newDialog(local, tag string, f flow) *dialog {
	s := c.server
	d := &dialog{
		call: c, local: local + ";tag=" + tag, arrived: f, contact: s.uri("desk-"+tag, f),
		recordRoute: []string{s.uri("pcscf", f) + ";lr", s.uri("ecscf", f) + ";lr"},
	}
	s.dialogs[tag] = d
	// Requests that cross the end of the call still find the dialog.
	context.AfterFunc(c.ctx, func() { s.later(patience, func() { delete(s.dialogs, tag) }) })
	return d
}

// acceptDialog makes the dialog that our responses to an INVITE open.
func (c *call) acceptDialog(invite *request) *dialog {
	d := c.newDialog(invite.Get("To"), invite.tag, invite.flow)
	d.callID, d.remote, d.proxies = invite.Get("Call-ID"), invite.Get("From"), invite.List("Record-Route")
	d.target = sip.URI(invite.First("Contact"))
	d.remoteCSeq, _ = invite.CSeq()
	d.inviteCSeq = d.remoteCSeq
	return d
}

// opening is the headers of a response that opens the dialog.
func (d *dialog) opening(invite *request) sip.Entity {
	var e sip.Entity
	for _, uri := range slices.Backward(d.recordRoute) {
		e.Add("Record-Route", "<"+uri+">")
	}
	for _, proxy := range invite.List("Record-Route") {
		e.Add("Record-Route", proxy)
	}
	e.Add("P-Asserted-Identity", "<"+psapNumber+">")
	e.Attach(d.introduction())
	return e
}

// introduction is the headers that say where we are and what we take.
func (d *dialog) introduction() sip.Entity {
	e := header("Contact", "<"+d.contact+">")
	e.Add("Allow", allowed)
	if d.call.byInfo {
		e.Add("Recv-Info", infoPackage)
	}
	return e
}

// confirm sends the 200 to an INVITE until its ACK comes (RFC 3261 13.3.1.4).
func (d *dialog) confirm(invite *request, contents ...sip.Entity) error {
	s := d.call.server
	d.unacked = invite
	defer func() {
		if d.unacked == invite {
			d.unacked = nil
		}
	}()
	s.respond(invite, 200, contents...)
	return s.expect(s.ctx, "ACK for the 200", invite.resend, func() bool { return invite.acked || d.call.over() })
}

// newRequest makes a request in the dialog and finds its flow.
func (d *dialog) newRequest(method string, contents ...sip.Entity) (flow, *sip.Message) {
	if method != "ACK" {
		d.cseq++
	}
	m, nextHop := &sip.Message{Method: method, URI: d.target}, d.target
	for _, proxy := range d.proxies {
		m.Add("Route", proxy)
	}
	if len(d.proxies) > 0 {
		nextHop = sip.URI(d.proxies[0])
	}
	m.Add("From", d.local)
	m.Add("To", d.remote)
	m.Add("Call-ID", d.callID)
	m.Add("CSeq", fmt.Sprint(d.cseq, " ", method))
	attach(m, contents)
	return d.call.server.route(m, d.arrived, sip.Port(nextHop)), m
}

func (d *dialog) transact(ctx context.Context, method string, contents ...sip.Entity) (*clientTransaction, error) {
	f, m := d.newRequest(method, contents...)
	return d.call.server.transact(ctx, f, m)
}

// acknowledge sends the ACK for the 200 to an INVITE of ours.
func (d *dialog) acknowledge(t *clientTransaction, contents ...sip.Entity) {
	latest := d.cseq
	d.cseq, _ = t.request.CSeq()
	t.ack = d.call.server.send(d.newRequest("ACK", contents...))
	d.cseq = latest
}

func (d *dialog) retarget(m *sip.Message) {
	if m.Has("Contact") {
		d.target = sip.URI(m.First("Contact"))
	}
}

func (s *Server) onDialogRequest(r *request) {
	d := s.dialogs[r.Tag("To")]
	if !s.must(r, d != nil && d.callID == r.Get("Call-ID"), "its To tag and Call-ID are those of no dialog") {
		if r.Method != "ACK" {
			s.respond(r, 481)
		}
		return
	}
	d.judge(r)
	c := d.call
	switch {
	case r.Method == "ACK":
		d.onAck(r)
	case r.Method == "BYE":
		s.respond(r, 200)
		if d.ended = true; d == c.dialog {
			c.finish(timeline.IVS)
		}
	case r.Method == "PRACK":
		d.onPrack(r)
	case d.ended || c.over():
		s.respond(r, 481)
	case r.Method == "INFO":
		c.onInfo(r)
	case r.Method == "INVITE" || r.Method == "UPDATE":
		d.onOffer(r)
	case r.Method == "OPTIONS":
		s.respond(r, 200, header("Allow", allowed))
	default:
		s.respond(r, 405, header("Allow", allowed))
	}
}

// judge applies RFC 3261 12.2.1.1.
func (d *dialog) judge(r *request) {
	s := d.call.server
	var route []string
	for _, hop := range r.List("Route") {
		route = append(route, sip.URI(hop))
	}
	s.must(r, r.URI == d.contact, "the Request-URI is not the PSAP's Contact")
	s.must(r, slices.Equal(route, d.recordRoute), "Route is not the dialog's route set")
	s.must(r, sip.URI(r.Get("To")) == sip.URI(d.local), "the URI in To is not the dialog's")
	if tag := sip.Param(d.remote, "tag"); tag != "" {
		s.must(r, r.Tag("From") == tag, "the From tag is not the dialog's")
	}
	n, _ := r.CSeq()
	if r.Method == "ACK" {
		s.must(r, n <= d.inviteCSeq, "its CSeq number is not the INVITE's")
		return
	}
	s.must(r, n > d.remoteCSeq || d.remoteCSeq == 0, "its CSeq number did not go up")
	d.remoteCSeq = n
	if !r.Has("P-Access-Network-Info") {
		s.remark("%s without P-Access-Network-Info; TS 24.229 5.1.2A.1.1 asks for it wherever it is known", r.Method)
	}
}

func (d *dialog) onAck(r *request) {
	s, invite := d.call.server, d.unacked
	if n, _ := r.CSeq(); invite == nil || n != d.inviteCSeq {
		return
	}
	s.must(r, r.Branch() != invite.Branch(), "for a 200 it needs a Via branch of its own")
	invite.acked, d.unacked = true, nil
	if _, offered := invite.Part(sdpType); !offered && !d.call.over() {
		_ = d.call.takeAnswer(r.Message)
	}
}

func (d *dialog) onPrack(r *request) {
	s := d.call.server
	if !s.must(r, d.rack != "" && strings.Join(strings.Fields(r.Get("RAck")), " ") == d.rack,
		"RAck names no response that waits for it") {
		s.respond(r, 481)
		return
	}
	d.rack = ""
	var answer sip.Entity
	if _, offered := r.Part(sdpType); offered && !d.call.over() {
		answer, _ = d.call.answerOffer(r.Message)
	}
	s.respond(r, 200, answer)
}
