package ims

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/edata"
	"github.com/ivsd/ivsd/internal/ipcan"
)

// callback is a new dialog towards the port that a message came from.
func (m *seen) callback() *leg {
	return &leg{via: m, from: "<tel:112>;tag=back", to: "<tel:+15555550100>", id: newID()}
}

func (r *rig) pickUp() *attempt {
	r.t.Helper()
	a := r.newAttempt()
	in := receive(r.t, r.rings, "the ring")
	a.Call = in
	in.Answer(a.report)
	return a
}

func (r *rig) expectNoRing() {
	r.t.Helper()
	if len(r.rings) > 0 {
		r.t.Error("the call was offered to the machine")
	}
}

func TestCallback(t *testing.T) {
	t.Parallel()
	r, p := start(t, withSIM)
	r.AwaitCallback(true)
	register := p.expect("REGISTER").has(`Contact: ^<sip:[0-9.:]+>;`)
	register.grant(3600)

	l := register.callback()
	l.send("INVITE", "Record-Route: <sip:p.invalid;lr>, <sip:s.invalid;lr>", "Priority: psap-callback", p.sdp())
	a := r.pickUp()
	ok := p.expect("200").has("body: m=audio [1-9][0-9]* RTP/AVP 8\r", "Recv-Info: eCall.MSD", "Record-Route: p.invalid.*s.invalid", `Contact: >;\+g.3gpp`)
	a.expect(answeredBySIP)
	l.to = ok.Get("To")
	l.send("ACK")
	l.ask("INFO", "200", eCallPackage, control(sendMSD))
	a.expectEvent(ecall.MSDRequested)
	a.SendMSD([]byte("msd"))
	p.expect("INFO sip:desk@").has("Route: ^<sip:p.invalid;lr>, <sip:s.invalid;lr>$", "To: tag=back$").respond(200)
	a.expectEvent(ecall.MSDDelivered)
	a.clear(l)

	r.AwaitCallback(false)
	register.callback().ask("INVITE", "480", p.sdp())
	r.expectNoRing()
	p.expect("REGISTER").has("Contact: expires=0$").respond(200)
	eventually(t, "the bearer is released", func() bool { return r.openBearers() == 0 })
}

// afterCall returns a rig in T9, and the REGISTER of the call that led to it.
func afterCall(t *testing.T) (*rig, *peer, *seen) {
	t.Helper()
	r, p := start(t, withSIM)
	a := r.dial()
	register := p.expect("REGISTER")
	register.grant(3600)
	a.clear(a.answer(p))
	r.network.mu.Lock()
	r.network.openErr = edata.ErrNoCall // no normal registration, to keep to the script
	r.network.mu.Unlock()
	r.AwaitCallback(true)
	return r, p, register
}

func TestCallbackWithoutAnOffer(t *testing.T) {
	t.Parallel()
	r, p, register := afterCall(t)
	l := register.callback()
	l.send("INVITE")
	a := r.pickUp()
	l.to = p.expect("200").has("body: AMR-WB").Get("To")
	l.send("ACK", p.sdp())
	a.expect(answeredBySIP)
	a.HangUp()
	p.expect("BYE").respond(200)
}

func TestCallbacksThatAreNotAnswered(t *testing.T) {
	t.Parallel()
	r, p, register := afterCall(t)

	stranger := *register
	stranger.p = newPeerAt(t, netip.MustParseAddrPort("127.0.0.9:0"))
	stranger.callback().send("INVITE", p.sdp())
	register.callback().ask("INVITE", "488", strings.Replace(p.sdp(), "AVP 8", "AVP 18", 1))
	register.callback().ask("INVITE", "420", "Require: teleport", p.sdp())
	register.callback().ask("MESSAGE", "405")
	register.callback().ask("INFO", "481", eCallPackage, control(sendMSD))
	r.expectNoRing()
	if len(stranger.p.inbox) > 0 {
		t.Error("a stranger got a response")
	}

	refused := register.callback()
	refused.send("INVITE", p.sdp())
	receive(t, r.rings, "the ring").HangUp()
	p.expect("486")
	refused.send("ACK")

	cancelled := register.callback()
	cancelled.send("INVITE", p.sdp())
	eventually(t, "it rings", func() bool { return len(r.rings) > 0 })
	cancelled.ask("CANCEL", "200")
	p.expect("487")
	r.pickUp().expect(failed("the caller has given up"))
}

func TestNoCallbackWithoutARegistration(t *testing.T) {
	t.Parallel()
	r, p, a, l := connected(t)
	a.clear(l)
	r.AwaitCallback(true)
	l.via.callback().ask("INVITE", "403", p.sdp())
	r.expectNoRing()
}

func TestRegistersAgainWhenTheBearerIsLost(t *testing.T) {
	t.Parallel()
	r, p := start(t, withSIM)
	r.AwaitCallback(true)
	first := p.expect("REGISTER")
	first.grant(3600)
	first.callback().ask("OPTIONS", "200")
	r.network.send(ipcan.BearerLost)
	p.expect("REGISTER").has("CSeq: ^1 ", "Contact: expires=600000")
}
