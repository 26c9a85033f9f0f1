package ims

import (
	"net/netip"
	"strconv"
	"strings"

	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
)

// A dialog is the state of RFC 3261 12. A forked INVITE has one for each To tag.
type dialog struct {
	local, remote string // the values of From and To, with their tags
	target        string
	route         []string
	transport     sipio.Transport // that of the first INVITE
	cseq          uint32
	remoteCSeq    uint32
	takesUpdate   bool
	over          bool // a BYE has gone one way or the other

	// While it is early.
	rseq         uint64
	reliableSDP  bool         // a reliable 18x has answered our offer
	renegotiated bool         // an UPDATE has replaced that answer
	apply        func() error // puts this dialog's SDP into effect
	acknowledged bool         // a 18x has confirmed the MSD
	ack          func()       // repeats our ACK, once there has been a 2xx
}

func (d *dialog) has(in *sipio.Incoming) bool {
	return !d.over && in.Tag("From") == field.Param(d.remote, "tag") && in.Tag("To") == field.Param(d.local, "tag")
}

// retarget takes in what a message that makes or refreshes the dialog says of the far end.
func (d *dialog) retarget(m *sipio.Message) {
	if contact := field.URI(m.Header.First("Contact")); field.IsURI(contact) {
		d.target = contact
	}
	if m.Header.Get("Allow") != "" {
		d.takesUpdate = m.Header.Lists("Allow", "UPDATE")
	}
}

// hop is how to reach the P-CSCF in this dialog. Whatever host the route names,
// a UE sends to nobody else (TS 24.229 5.1.2A.1.1).
func (d *dialog) hop(pcscf netip.Addr) sipio.Hop {
	next := d.target
	if len(d.route) > 0 {
		next = field.URI(d.route[0])
	}
	hop := sipio.Hop{Transport: d.transport}
	if t := sipio.Transport(strings.ToUpper(field.Param(next, "transport"))); t == sipio.UDP || t == sipio.TCP {
		hop.Transport = t
	}
	host, port := field.HostPort(next)
	if addr, _ := netip.ParseAddr(host); addr == pcscf {
		hop.Port = port
	}
	return hop
}

// request begins a request with that sequence number.
func (c *call) request(d *dialog, method string, cseq uint32) *sipio.Message {
	m := &sipio.Message{Method: method, URI: d.target}
	h := &m.Header
	h.AddEach("Route", d.route)
	h.Add("From", d.local)
	h.Add("To", d.remote)
	h.Add("Call-ID", c.id)
	h.Add("CSeq", strconv.FormatUint(uint64(cseq), 10)+" "+method)
	if method == "ACK" {
		return m
	}
	c.addAccess(h)
	if b := c.flow.binding.Load(); b != nil && b.securityVerify != nil {
		requireSecAgree(h, b.securityVerify)
	}
	return m
}

// next begins the dialog's next request.
func (c *call) next(d *dialog, method string) *sipio.Message {
	d.cseq++
	return c.request(d, method, d.cseq)
}

func (c *call) addAccess(h *field.Header) {
	h.Add("P-Access-Network-Info", accessInfo(c.a.parts.Network.Serving()))
}

// introduce adds what goes into every message that makes or refreshes a dialog.
func (c *call) introduce(h *field.Header) {
	h.Add("Contact", c.contact)
	h.Add("Allow", allowed)
	if c.offersMSD {
		h.Add("Recv-Info", infoPackage)
	}
}

// send starts a request in a dialog. final, which may be nil, runs on the call's
// goroutine with each final response, or with nil if none comes.
func (c *call) send(d *dialog, m *sipio.Message, final func(*sipio.Message)) *sipio.Transaction {
	handle := func(res *sipio.Message, err error) {
		if final != nil && (err != nil || res.Status >= 200) && !c.flooded(res) {
			c.post(func() { final(res) })
		}
	}
	tx, err := c.flow.port.Path().Send(c.a.deadline, m, d.hop(c.flow.pcscf), handle)
	if err != nil {
		handle(nil, err)
	}
	return tx
}

// flooded reports whether to drop a response of a kind that can come any number of times.
func (c *call) flooded(res *sipio.Message) bool {
	if res == nil || res.Status >= 300 {
		return false
	}
	_, method := res.CSeq()
	return method == "INVITE" && c.crowded()
}

// acknowledge sends the ACK for a 2xx. Its result sends it again.
func (c *call) acknowledge(d *dialog, res *sipio.Message) (again func()) {
	cseq, _ := res.CSeq()
	return c.flow.port.Path().Ack(c.a.deadline, c.request(d, "ACK", cseq), d.hop(c.flow.pcscf))
}
