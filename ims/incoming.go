package ims

import (
	"slices"
	"strings"

	"github.com/ivsd/ivsd/ims/internal/body"
	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
)

// allowed lists the methods that we serve.
const allowed = "INVITE, ACK, CANCEL, BYE, PRACK, UPDATE, INFO, OPTIONS"

var (
	allow = field.Field{Name: "Allow", Value: allowed}
	// capabilities answer an OPTIONS (RFC 3261 11.2).
	capabilities = []field.Field{allow, {Name: "Accept", Value: body.TypeSDP + ", " + body.TypeControl + ", multipart/mixed"}}
)

// notServed is the status for a method that is not allowed (RFC 3261 8.2.1, 21.5.2).
func notServed(method string) int {
	if slices.Contains([]string{"MESSAGE", "NOTIFY", "PUBLISH", "REFER", "REGISTER", "SUBSCRIBE"}, method) {
		return 405
	}
	return 501
}

// serve hands a request to its call. It runs on the goroutine that reads the socket.
func (a *Agent) serve(f *flow, in *sipio.Incoming) {
	a.mu.Lock()
	c := a.calls[in.Header.Get("Call-ID")]
	a.mu.Unlock()
	opens := in.Tag("To") == "" && in.Method != "CANCEL"
	switch {
	case c != nil && !opens:
		c.deliver(f, in)
	case in.Method == "CANCEL":
	case !opens:
		in.Reply(481)
	case in.Method == "INVITE":
		a.ring(f, in)
	case in.Method == "OPTIONS":
		in.Reply(200, capabilities...)
	case field.Header{allow}.Lists("Allow", in.Method):
		in.Reply(481)
	default:
		in.Reply(notServed(in.Method), allow)
	}
}

// deliver queues a request that names this call. It runs on the socket's goroutine.
func (c *call) deliver(f *flow, in *sipio.Incoming) {
	if c.crowded() {
		in.Reply(503)
	} else if !c.post(func() { c.onRequest(f, in) }) && in.Cancelled == nil {
		in.Reply(481)
	}
}

// findDialog returns the dialog that a request belongs to, or nil.
func (c *call) findDialog(in *sipio.Incoming) *dialog {
	dialogs := c.forks
	if c.stage == confirmed {
		dialogs = []*dialog{c.dialog}
	}
	i := slices.IndexFunc(dialogs, func(d *dialog) bool { return d.has(in) })
	if i < 0 || c.stage == ended {
		return nil
	}
	return dialogs[i]
}

// reply answers a request of the call.
func (c *call) reply(in *sipio.Incoming, status int, extra ...field.Field) {
	h := field.Header(extra)
	c.addAccess(&h)
	in.Reply(status, h...)
}

// onRequest serves a request that has our Call-ID.
func (c *call) onRequest(f *flow, in *sipio.Incoming) {
	if in.Cancelled != nil {
		c.onCancel(in.Cancelled)
		return
	}
	d := c.findDialog(in)
	if d == nil || f != c.flow || in.Port() != f.port {
		in.Reply(481)
		return
	}
	if in.Method == "ACK" {
		c.onAck(in)
		return
	}
	cseq, _ := in.CSeq()
	if cseq < d.remoteCSeq { // RFC 3261 12.2.2
		c.reply(in, 500)
		return
	}
	d.remoteCSeq = cseq
	if in.Method != "BYE" && c.refuseExtensions(in) {
		return
	}
	switch in.Method {
	case "BYE":
		c.onBye(d, in)
	case "INFO":
		c.onInfo(d, in)
	case "INVITE", "UPDATE":
		c.onOffer(d, in)
	case "OPTIONS":
		c.reply(in, 200, capabilities...)
	case "PRACK": // we send no reliable responses
		c.reply(in, 481)
	default:
		c.reply(in, notServed(in.Method), allow)
	}
}

// refuseExtensions sends 420 if the request requires what we lack (RFC 3261 8.2.2.3).
func (c *call) refuseExtensions(in *sipio.Incoming) bool {
	lacking := slices.DeleteFunc(in.Header.List("Require"), func(tag string) bool {
		tag = strings.ToLower(tag)
		return tag == "100rel" || tag == "timer" || tag == "sec-agree" || tag == "precondition" && c.a.cfg.Preconditions
	})
	if len(lacking) > 0 {
		c.reply(in, 420, field.Field{Name: "Unsupported", Value: strings.Join(lacking, ", ")})
	}
	return len(lacking) > 0
}
