package ims

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/msd"
)

var (
	answeredBySIP  = ecall.Report{Event: ecall.Answered, Transfer: ecall.BySIP}
	answeredByHost = ecall.Report{Event: ecall.Answered, Transfer: ecall.ByHost}
	cleared        = ecall.Report{Event: ecall.Cleared}
)

func failed(detail string) ecall.Report { return ecall.Report{Event: ecall.Failed, Detail: detail} }

func start(t *testing.T, options ...option) (*rig, *peer) {
	t.Helper()
	p := newPeer(t)
	return newRig(t, p.addr, options...), p
}

// answer takes the INVITE that comes next, and connects the call.
func (a *attempt) answer(p *peer, lines ...string) *leg {
	a.t.Helper()
	invite := p.expect("INVITE")
	invite.respond(200, append(lines, multipart(p.sdp(), invite.ack()))...)
	p.expect("ACK")
	a.expect(answeredBySIP)
	return invite.leg()
}

func (a *attempt) clear(l *leg) {
	a.t.Helper()
	l.ask("BYE", "200")
	a.expect(cleared)
}

func TestAnonymousInvite(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	encoded := testMSD(t, 1)
	r.dial()
	invite := p.expect("INVITE urn:service:sos.ecall.automatic SIP/2.0").has(
		`From: ^"Anonymous" <sip:anonymous@anonymous.invalid>;tag=`, "To: ^<urn:service:sos.ecall.automatic>$",
		"Route: ^<sip:"+p.addr.String()+";lr>$", "P-Preferred-Identity:", "Require:",
		`Contact: >;\+sip.instance="<urn:gsma:imei:35000000-000001-0>";audio$`,
		"P-Access-Network-Info: ^3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100011A2D001$",
		"Recv-Info: ^EmergencyCallData.eCall.MSD$", "Geolocation-Routing: yes", "body: <gml:pos>52.221230 -5.238700</gml:pos>",
	)
	invite.has("body: Content-ID: <" + invite.find("Geolocation", "<cid:(.*)>") + ">\r\nContent-Disposition: render;handling=optional")
	if want := string(encoded) + "\r\n--" + invite.find("Content-Type", "boundary=(.*)") + "--\r\n"; !strings.HasSuffix(invite.body, want) {
		t.Error("the MSD is not the last part")
	}
	if contact := invite.find("Contact", "<sip:(.*?)>"); invite.conn == nil || contact != invite.from.String() {
		t.Errorf("came from %s, over TCP: %t; the Contact is %s", invite.from, invite.conn != nil, contact)
	}
}

func TestWhatTheInviteCarries(t *testing.T) {
	t.Parallel()
	untrusted := testMSD(t, 1, func(m *msd.Message) { m.PositionCanBeTrusted = false })
	noPackage := []string{"Recv-Info:", "Call-Info:", `Accept: 3gpp-ims\+xml$`}
	for name, c := range map[string]struct {
		req  ecall.Request
		uri  string
		want []string
	}{
		"manual":              {ecall.Request{MSD: untrusted, MSDInSIP: true}, "sos.ecall.manual", []string{"Geolocation:", "Call-Info: cid"}},
		"no eCall support":    {ecall.Request{MSD: untrusted}, "sos.ecall.manual", append(noPackage, "Content-Type: ^application/sdp$")},
		"plain, with a place": {ecall.Request{MSD: testMSD(t, 1), Plain: true}, "sos ", append(noPackage, "Geolocation: cid")},
		"no MSD to be had":    {ecall.Request{MSDInSIP: true}, "sos.ecall.manual", []string{"Recv-Info: eCall", "Call-Info:"}},
		"broken MSD":          {ecall.Request{MSD: make([]byte, 141), MSDInSIP: true}, "sos.ecall.manual", []string{"Call-Info:"}},
	} {
		t.Run(name, func(t *testing.T) {
			r, p := start(t)
			c.req.Service = ecall.ToEmergency
			a := r.dial(func(req *ecall.Request) { *req = c.req })
			p.expect("INVITE urn:service:"+c.uri).has(c.want...).respond(200, multipart(p.sdp(), control(`<ack received="true" ref=""/>`)))
			a.expect(answeredByHost)
		})
	}
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		status int
		acked  bool
		want   ecall.Report
	}{
		{486, true, ecall.Report{Event: ecall.Failed, Detail: "486 Busy Here", Acknowledged: true}},
		{600, true, ecall.Report{Event: ecall.Failed, Detail: "600 Busy Everywhere", Acknowledged: true}},
		{603, true, ecall.Report{Event: ecall.Failed, Detail: "603 Decline", Acknowledged: true}},
		{486, false, failed("486 Busy Here")},
		{480, true, failed("480 Temporarily Unavailable")},
		{404, false, failed("404 Not Found")},
		{302, false, failed("302 Moved Temporarily")},
		{500, true, failed("500 Server Internal Error")},
		{499, false, failed("499")},
	} {
		r, p := start(t, over("udp"), func(c *Config, _ *fakeNetwork) { c.EarlyAck = true })
		a := r.dial()
		invite := p.expect("INVITE")
		invite.respond(183, multipart(invite.ack())) // which no refusal inherits
		var lines []string
		if c.acked {
			lines = append(lines, multipart(invite.ack()))
		}
		invite.respond(c.status, lines...)
		ack := p.expect("ACK urn:").has("To: tag=desk", "CSeq: ^1 ACK$", "Via: "+invite.find("Via", "(branch=\\w+)"))
		a.expectEvent(ecall.Alerting)
		a.expect(c.want)
		invite.respond(c.status, lines...)
		p.expectAgain(ack)
	}
}

func TestAcknowledgementIn18x(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		setting  bool
		answerer string
		want     ecall.Report
	}{{false, "desk", answeredByHost}, {true, "desk", answeredBySIP}, {true, "other", answeredByHost}} {
		r, p := start(t, func(cfg *Config, _ *fakeNetwork) { cfg.EarlyAck = c.setting })
		a := r.dial()
		invite := p.expect("INVITE")
		invite.respond(183, multipart(invite.ack()))
		invite.respondAs(c.answerer, 200, p.sdp())
		a.expectEvent(ecall.Alerting)
		a.expect(c.want)
	}
}

func TestAnswerWithADamagedAcknowledgement(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	for _, damage := range []func(string) string{
		func(s string) string { return strings.Replace(s, "/></Emer", "></Emer", 1) },
		func(s string) string { return s[:len(s)-40] },
	} {
		a := r.dial()
		invite := p.expect("INVITE")
		invite.respond(200, "Record-Route: <<odd", damage(multipart(p.sdp(), invite.ack())))
		p.expect("ACK")
		a.expect(answeredByHost)
		a.clear(invite.leg())
	}
}

func TestAnswerWithoutAudioIsAFailure(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	a := r.dial()
	p.expect("INVITE").respond(200, strings.Replace(p.sdp(), "AVP 8", "AVP 18", 1))
	p.expect("ACK")
	p.expect("BYE").has("Reason: 488").respond(200)
	a.expect(failed("200 OK without usable audio"))
}

func TestForks(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	a := r.dial()
	invite := p.expect("INVITE")
	reliably := func(tag, rseq string, lines ...string) {
		invite.respondAs(tag, 183, append(lines, "Require: 100rel", "RSeq: "+rseq, "Record-Route: <sip:"+tag+".invalid;lr>, <sip:p.invalid;lr>")...)
	}
	reliably("a", "7", p.sdp())
	p.expect("PRACK sip:a@").has("RAck: ^7 1 INVITE$", "CSeq: ^2 ", "Route: ^<sip:p.invalid;lr>, <sip:a.invalid;lr>$").respond(200)
	reliably("b", "1", strings.Replace(p.sdp(), "AVP 8", "AVP 18", 1))
	p.expect("PRACK sip:b@").has("RAck: ^1 1 INVITE$", "CSeq: ^2 ", "To: tag=b$").respond(200)
	reliably("a", "7") // a repeat
	reliably("a", "9") // out of order
	reliably("a", "8")
	p.expect("PRACK sip:a@").has("RAck: ^8 1 INVITE$", "CSeq: ^3 ").respond(200)

	invite.respondAs("a", 200, multipart(invite.ack()))
	ack := p.expect("ACK sip:a@").has("CSeq: ^1 ACK$")
	invite.respondAs("b", 200)
	p.expect("ACK sip:b@")
	p.expect("BYE sip:b@").has("CSeq: ^3 ").respond(200)
	invite.respondAs("a", 200)
	p.expectAgain(ack)
	a.expectEvent(ecall.Alerting)
	a.expect(answeredBySIP)
	a.expectNoMore()
}

func TestTheEarlyAnswerHoldsIfThe200SpoilsIt(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	a := r.dial()
	invite := p.expect("INVITE")
	invite.respond(183, p.sdp())
	invite.respond(200, "Content-Type: application/sdp\r\n\r\nrubbish")
	p.expect("ACK")
	a.expectEvent(ecall.Alerting)
	a.expect(answeredByHost)
}

func TestSDPInA183JustAheadOfThe200(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	for range 50 {
		a := r.dial()
		invite := p.expect("INVITE")
		invite.respond(183, p.sdp())
		invite.respond(200)
		invite.leg().send("BYE")
		p.expect("ACK")
		p.expect("200")
		a.expectEvent(ecall.Alerting)
		a.expect(answeredByHost)
		a.expect(cleared)
	}
}

func TestGivingUp(t *testing.T) {
	t.Parallel()
	short := func(c *Config, _ *fakeNetwork) { c.EmergRequest = time.Second }
	together(t, map[string]func(*testing.T){
		"silence, then a late answer": func(t *testing.T) {
			r, p := start(t, short)
			a := r.dial()
			invite := p.expect("INVITE")
			a.expect(failed("no response within emerg-request"))
			invite.respond(200, p.sdp())
			p.expect("ACK")
			p.expect("BYE").respond(200)
			a.expectNoMore()
			r.dial()
			if p.expect("INVITE").conn == invite.conn {
				t.Error("the next attempt relies on a connection that may be dead")
			}
		},
		"silence, then a late 180": func(t *testing.T) {
			r, p := start(t, short, over("udp"))
			a := r.dial()
			invite := p.expect("INVITE")
			p.expectAgain(invite)
			a.expectEvent(ecall.Failed)
			invite.respond(180)
			p.expect("CANCEL").has("Reason: ^RELEASE_CAUSE;cause=5").respond(200)
			invite.respond(487)
			p.expect("ACK")
			a.expectNoMore()
		},
		"ringing for ever": func(t *testing.T) {
			r, p := start(t, func(c *Config, _ *fakeNetwork) { c.AnswerTimeout = 100 * time.Millisecond })
			a := r.dial()
			invite := p.expect("INVITE")
			invite.respond(180)
			a.expect(ecall.Report{Event: ecall.Alerting, Detail: "180 Ringing"})
			a.expect(failed("no answer"))
			p.expect("CANCEL").has("Reason: cause=6", "To: automatic>$", "P-Access-Network-Info:").respond(200)
			invite.respond(200, p.sdp()) // crosses the CANCEL
			p.expect("ACK")
			p.expect("BYE").respond(200)
		},
		"the connection is lost while it rings": func(t *testing.T) {
			for _, final := range []int{487, 200} {
				r, p := start(t)
				a := r.dial()
				invite := p.expect("INVITE")
				invite.respond(180)
				a.expectEvent(ecall.Alerting)
				invite.conn.Close()
				a.expect(failed("transport lost"))
				cancel := p.expect("CANCEL").has("Reason: ^SIP;cause=503")
				cancel.respond(200)
				invite.conn = cancel.conn
				invite.respond(final)
				if p.expect("ACK"); final == 200 {
					p.expect("BYE").respond(200)
				}
				a.expectNoMore()
			}
		},
		"hanging up": func(t *testing.T) {
			r, p := start(t)
			a := r.dial()
			p.expect("INVITE").respond(180)
			a.expectEvent(ecall.Alerting)
			a.HangUp()
			p.expect("CANCEL").has("Reason: cause=1")
			a.HangUp()
			next := r.dial()
			next.clear(next.answer(p))
			a.expectNoMore()
		},
		"connection lost": func(t *testing.T) {
			r, p := start(t)
			a := r.dial()
			p.expect("INVITE").conn.Close()
			a.expect(failed("transport lost"))
			next := r.dial()
			next.clear(next.answer(p))
		},
	}, func(t *testing.T, run func(*testing.T)) { run(t) })
}

func TestRefusedTCPFallsBackToUDP(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	p.tcp.Close()
	a := r.dial()
	l := a.answer(p)
	l.via.has("Via: ^SIP/2.0/UDP .*;rport")
	a.clear(l)
}

// twoPCSCFs starts a rig whose bearer names two, at the same port.
func twoPCSCFs(t *testing.T, options ...option) (r *rig, first, second *peer) {
	t.Helper()
	first = newPeerAt(t, netip.MustParseAddrPort("127.0.0.2:0"))
	second = newPeerAt(t, netip.AddrPortFrom(netip.MustParseAddr("127.0.0.3"), first.addr.Port()))
	return newRig(t, first.addr, append(options, func(_ *Config, n *fakeNetwork) {
		n.local, n.pcscfs = loopback.Addr(), []netip.Addr{netip.IPv6Loopback(), first.addr.Addr(), second.addr.Addr()}
	})...), first, second
}

// refuse lets the next attempt fail with that response.
func (r *rig) refuse(p *peer, status int, lines ...string) *seen {
	r.t.Helper()
	a := r.dial()
	invite := p.expect("INVITE")
	invite.respond(status, lines...)
	p.expect("ACK")
	a.expectEvent(ecall.Failed)
	return invite
}

func TestUDPFollowsAConnectionThatIsCutAtTheInvite(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	for range 2 { // and TCP gets another turn if UDP does no better
		a := r.dial()
		p.expect("INVITE").has("Via: ^SIP/2.0/TCP").conn.Close()
		a.expect(failed("transport lost"))
		r.refuse(p, 500).has("Via: ^SIP/2.0/UDP", "Call-Info: cid")
	}
}

func TestAnAnswerThatItsByeHasOvertakenIsNoCall(t *testing.T) {
	t.Parallel()
	r, p := start(t, over("udp"))
	a := r.dial()
	invite := p.expect("INVITE")
	invite.respond(180)
	a.expectEvent(ecall.Alerting)
	invite.leg().ask("BYE", "200")
	invite.respond(200, p.sdp())
	p.expect("ACK")
	a.expect(failed("BYE before the answer"))
}

func Test503KeepsUsAwayFromThatPCSCF(t *testing.T) {
	t.Parallel()
	r, first, second := twoPCSCFs(t)
	r.refuse(first, 503, "Retry-After: 600 (overload)")
	r.refuse(second, 503)
	r.refuse(second, 503, "Retry-After: 600")
	r.dial().expect(failed("503 Service Unavailable, and its Retry-After still runs"))
}

func TestABodyThatIsRefusedTwiceIsLeftOut(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	r.refuse(p, 415).has("Content-Type: multipart")
	r.refuse(p, 415).has("Content-Type: multipart")
	a := r.dial()
	p.expect("INVITE").has("Content-Type: ^application/sdp$").respond(200, p.sdp())
	a.expect(answeredByHost)
}

func TestNoSecondAnonymousCallWhereTheyAreBarred(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	r.refuse(p, 380, alternativeService("emergency-registration"))
	r.dial().expect(failed("the network bars unregistered calls: no card, or limited service"))
}

func TestUselessBearers(t *testing.T) {
	t.Parallel()
	for want, spoil := range map[string]func(*fakeNetwork){
		"no emergency bearer: +CME ERROR: 30":                func(n *fakeNetwork) { n.openErr = errors.New("+CME ERROR: 30") },
		"the network names no P-CSCF that we can reach":      func(n *fakeNetwork) { n.pcscfs = nil },
		"no SIP port: bind: cannot assign requested address": func(n *fakeNetwork) { n.local = netip.MustParseAddr("192.0.2.7") },
	} {
		r, p := start(t)
		n := r.network
		local, pcscfs := n.local, n.pcscfs
		spoil(n)
		r.dial().expect(failed(want))
		if raised := len(r.faults.List()) == 1; raised != strings.Contains(want, "port") {
			t.Errorf("%s: faults %v", want, r.faults.List())
		}
		n.local, n.pcscfs, n.openErr = local, pcscfs, nil
		a := r.dial()
		a.clear(a.answer(p))
		if len(r.faults.List()) > 0 {
			t.Errorf("%s: the fault stays", want)
		}
	}
}

func TestStoppingSaysGoodbye(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	a := r.dial()
	a.answer(p)
	r.stop()
	p.expect("BYE")
	a.expectNoMore()
	r.dial().expect(failed("the daemon is stopping"))
}
