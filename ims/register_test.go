package ims

import (
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/milenage"
	"github.com/ivsd/ivsd/internal/ipcan"
	"github.com/ivsd/ivsd/internal/ipsec"
	"github.com/ivsd/ivsd/internal/ipsec/xfrmtest"
)

const associated = "P-Associated-URI: <sip:" + testIMSI + "@" + testDomain + ">, <sip:+15555550100@ims.invalid>, <tel:+15555550100>"

// grant answers a REGISTER, beside a contact of somebody else's.
func (m *seen) grant(seconds int) {
	contact := fmt.Sprintf("Contact: <sip:127.0.0.1:1>;expires=1, %s;expires=%d", m.find("Contact", "^(<.*?>)"), seconds)
	m.respond(200, associated, contact)
}

func vector(sqn milenage.SQN) milenage.Vector {
	return milenage.TestKeys.Vector([16]byte{byte(sqn)}, sqn, [2]byte{0x80})
}

func challenge(v milenage.Vector) string {
	return `WWW-Authenticate: Digest realm="realm", algorithm=AKAv1-MD5, nonce="` + base64.StdEncoding.EncodeToString(append(v.RAND[:], v.AUTN[:]...)) + `"`
}

// provesPassword checks a REGISTER's digest.
func (m *seen) provesPassword(password []byte) *seen {
	m.p.t.Helper()
	a1 := md5.Sum(fmt.Appendf(nil, "%s@%s:realm:%s", testIMSI, testDomain, password))
	a2 := md5.Sum([]byte("REGISTER:sip:" + testDomain))
	return m.has(fmt.Sprintf(`Authorization: response="%x"`, md5.Sum(fmt.Appendf(nil, "%x:%s:%x", a1, m.find("Authorization", `nonce="(.*?)"`), a2))))
}

func TestRegisteredInvite(t *testing.T) {
	t.Parallel()
	r, p := start(t, withSIM)
	a := r.dial()
	register := p.expect("REGISTER sip:"+testDomain+" ").has(
		"From: ^<sip:"+testIMSI+"@"+testDomain+">", `Contact: ;sos>;\+sip.instance=".*";audio;expires=600000$`, "Route:",
		`Authorization: username="`+testIMSI+"@"+testDomain+`".*nonce="",response=""`, "Supported: path", "Security-Client:")
	register.respond(200, associated, "Service-Route: <sip:s.invalid;lr>", "Contact: "+register.Get("Contact")+`;pub-gruu="sip:u@ims.invalid;gr=x"`)
	l := a.answer(p)
	l.via.has(`From: ^<sip:\+15555550100@ims.invalid>`, `P-Preferred-Identity: ^<sip:\+15555550100@ims.invalid>, <tel:\+15555550100>$`,
		"Route: ;lr>, <sip:s.invalid;lr>$", `Contact: ^<sip:u@ims.invalid;gr=x>;\+sip.instance`)
	a.clear(l)

	a = r.dial()
	a.clear(a.answer(p)) // with no second REGISTER
	r.stop()
	if len(p.inbox) > 0 {
		t.Errorf("an emergency registration is never removed, but %s came", (<-p.inbox).start)
	}
}

func TestISIMIdentities(t *testing.T) {
	t.Parallel()
	r, p := start(t, withSIM, func(_ *Config, n *fakeNetwork) {
		n.identity.IMPI, n.identity.IMPU, n.identity.Domain = "pri\"v\r\nX: 1@home.invalid", "sip:car@home.invalid", "home.invalid"
	})
	r.dial()
	p.expect("REGISTER sip:home.invalid ").has("To: ^<sip:car@home.invalid>$", `Authorization: username="pri\\"v  X: 1@home.invalid"`, "X:")
}

func TestBadChallengesAnd423(t *testing.T) {
	t.Parallel()
	r, p := start(t, withSIM, func(_ *Config, n *fakeNetwork) { n.cardSQN = 96 })
	a := r.dial()
	first := p.expect("REGISTER")
	first.respond(423, "Min-Expires: 700000")
	forged := vector(128)
	forged.AUTN[15]++
	p.expect("REGISTER").has("Contact: expires=700000$").respond(401, challenge(forged))
	stale := vector(32)
	p.expect("REGISTER").has(`Authorization: response="",algorithm=AKAv1-MD5$`).respond(401, challenge(stale))
	resync := p.expect("REGISTER").provesPassword(nil)
	auts, _ := base64.StdEncoding.DecodeString(resync.find("Authorization", `auts="(.*?)"`))
	if sqn, err := milenage.TestKeys.Resync(stale.RAND, [14]byte(auts)); sqn != 96 {
		t.Errorf("AUTS gives %d, %v", sqn, err)
	}
	fresh := vector(128)
	resync.respond(401, `WWW-Authenticate: Digest realm="realm", nonce="plain", algorithm=MD5`, challenge(fresh))
	p.expect("REGISTER").provesPassword(fresh.RES[:]).has("CSeq: ^5 ", "Call-ID: "+first.Get("Call-ID"), "Authorization: MD5$").grant(3600)
	a.answer(p).via.has("P-Preferred-Identity: tel")
}

// Whatever stops the registration, the same attempt goes on without one.
func TestUnregisteredCallFollows(t *testing.T) {
	t.Parallel()
	forged := vector(32)
	forged.AUTN[15]++
	type script struct {
		option    option
		status    int
		lines     []string
		registers int
	}
	none := func(*Config, *fakeNetwork) {}
	together(t, map[string]script{
		"ordered":              {none, 403, []string{alternativeService("anonymous-emergencycall")}, 1},
		"forbidden":            {none, 403, nil, 1},
		"server error":         {none, 500, nil, 1},
		"registrar overloaded": {none, 503, []string{"Retry-After: 600"}, 1},
		"no time granted":      {none, 200, []string{"Expires: 0"}, 1},
		"423 with no sense":    {none, 423, []string{"Min-Expires: 60"}, 1},
		"unknown algorithm":    {none, 401, []string{`WWW-Authenticate: Digest nonce="x"`}, 1},
		"forged challenges":    {none, 401, []string{challenge(forged)}, 3},
		"endless challenges":   {none, 401, []string{challenge(vector(32))}, maxRounds},
		"broken card":          {func(_ *Config, n *fakeNetwork) { n.cardErr = errors.New("SIM failure") }, 401, []string{challenge(vector(32))}, 1},
		"no Security-Server":   {withIPsec, 401, []string{challenge(vector(32))}, 2},
		"limited service":      {func(_ *Config, n *fakeNetwork) { n.serving.Limited = true }, 0, nil, 0},
	}, func(t *testing.T, s script) {
		r, p := start(t, withSIM, s.option)
		a := r.dial()
		ids := map[string]bool{}
		for range s.registers {
			register := p.expect("REGISTER")
			ids[register.Get("Call-ID")] = true
			register.respond(s.status, s.lines...)
		}
		a.answer(p).via.has("From: Anonymous", "Require:")
		if r.cfg.IPsec && len(ids) != 2 {
			t.Error("the second REGISTER needs a new Call-ID")
		}
	})
}

func TestSilentRegistrarMakesTheNextAttemptAnonymous(t *testing.T) {
	t.Parallel()
	r, p := start(t, withSIM, func(c *Config, _ *fakeNetwork) { c.EmergReg = time.Second })
	a := r.dial()
	p.expect("REGISTER")
	a.expect(failed("not registered within emerg-reg"))
	r.network.send(ipcan.BearerLost) // as a CS attempt in between may bring about
	eventually(t, "the bearer is released", func() bool { return r.openBearers() == 0 })
	r.refuse(p, 480).has("From: Anonymous")
	r.dial()
	p.expect("REGISTER")
}

func (r *rig) openBearers() int {
	r.network.mu.Lock()
	defer r.network.mu.Unlock()
	return len(r.network.open)
}

func TestForbiddenInvitesLeadToANewRegistrationAndThenToNone(t *testing.T) {
	t.Parallel()
	r, p := start(t, withSIM)
	for range 2 {
		a := r.dial()
		p.expect("REGISTER").grant(3600)
		p.expect("INVITE").respond(403)
		p.expect("ACK")
		a.expect(failed("403 Forbidden"))
	}
	r.dial().answer(p).via.has("From: Anonymous")
}

func TestNextPCSCF(t *testing.T) {
	t.Parallel()
	together(t, map[string]int{"silence": 0, "503": 503}, func(t *testing.T, status int) {
		r, first, second := twoPCSCFs(t, withSIM, func(c *Config, _ *fakeNetwork) { c.EmergReg = 6 * time.Second })
		a := r.dial()
		if register := first.expect("REGISTER"); status != 0 {
			register.respond(status)
		}
		second.expect("REGISTER").grant(3600)
		a.answer(second).via.has("Route: 127.0.0.3", "P-Preferred-Identity: tel")
	})
}

func TestEmergencyRegistrationIsRefreshedOnlyForACall(t *testing.T) {
	t.Parallel()
	r, p := start(t, withSIM)
	a := r.dial()
	first := p.expect("REGISTER")
	first.grant(4)
	l := a.answer(p)
	p.expect("REGISTER").has("CSeq: ^2 ", "Call-ID: "+first.Get("Call-ID")).grant(3)
	a.clear(l)
	eventually(t, "the registration has expired", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return !r.bearers[ipcan.EmergencyBearer].link.registered.valid()
	})
	r.dial()
	p.expect("REGISTER").has("CSeq: ^1 ")
}

func TestAFailedRefreshLeavesTheCallAlone(t *testing.T) {
	t.Parallel()
	r, p := start(t, withSIM)
	a := r.dial()
	p.expect("REGISTER").grant(3)
	l := a.answer(p)
	p.expect("REGISTER").respond(403)
	l.ask("UPDATE", "200")
	a.clear(l)
}

// An agreement is the P-CSCF's view of one set of SAs.
type agreement struct {
	client, server *peer
	header         string
	ue             ipsec.Side
	spi            int
}

// agree challenges a REGISTER with the given ports.
func agree(register *seen, client, server *peer, sqn milenage.SQN) agreement {
	g := agreement{client: client, server: server, spi: 3000 + int(sqn)}
	_, err := fmt.Sscanf(register.find("Security-Client", "ealg=aes-cbc;(.*?),"), "spi-c=%d;spi-s=%d;port-c=%d;port-s=%d",
		&g.ue.ClientSPI, &g.ue.ServerSPI, &g.ue.ClientPort, &g.ue.ServerPort)
	if err != nil {
		server.t.Fatal(err)
	}
	side := fmt.Sprintf("spi-c=%d;spi-s=%d;port-c=%d;port-s=%d", g.spi, g.spi+1, client.addr.Port(), server.addr.Port())
	g.header = "ipsec-3gpp;q=0.9;alg=hmac-md5-96;" + side + ", ipsec-3gpp;q=0.2;alg=hmac-sha-1-96;" + side + ", ipsec-3gpp; q=0.5; alg=hmac-sha-1-96; ealg=aes-cbc; " + side
	register.respond(401, challenge(vector(sqn)), "Security-Server: "+g.header)
	return g
}

func (g agreement) sas() []string {
	sa := func(from, to uint16, spi int) string {
		return fmt.Sprintf("127.0.0.1 %d > 127.0.0.1 %d spi %d", from, to, spi)
	}
	return []string{
		sa(g.ue.ClientPort, g.server.addr.Port(), g.spi+1), sa(g.server.addr.Port(), g.ue.ClientPort, int(g.ue.ClientSPI)),
		sa(g.client.addr.Port(), g.ue.ServerPort, int(g.ue.ServerSPI)), sa(g.ue.ServerPort, g.client.addr.Port(), g.spi),
	}
}

// expect takes a request that must be protected by this agreement.
func (g agreement) expect(what string) *seen {
	g.server.t.Helper()
	m := g.server.expect(what).has("Require: ^sec-agree$", "Proxy-Require: ^sec-agree$", "Security-Verify: ^"+g.header+"$",
		fmt.Sprintf("Via: :%d;", g.ue.ServerPort), "P-Access-Network-Info: UTRAN")
	if m.from.Port() != g.ue.ClientPort {
		g.server.t.Errorf("%s came from port %d, not from port-c", what, m.from.Port())
	}
	return m
}

func withKernel(r *rig, k *xfrmtest.Kernel) {
	r.sas = ipsec.NewTable(k)
	r.t.Cleanup(func() {
		r.stop()
		if states, policies := k.Count(); states+policies > 0 {
			r.t.Errorf("%d SAs and %d policies are left", states, policies)
		}
	})
}

func TestSecAgree(t *testing.T) {
	t.Parallel()
	together(t, map[string]string{"UDP": "udp", "TCP": "tcp"}, func(t *testing.T, transport string) {
		client, server := newPeer(t), newPeer(t)
		r, p := start(t, withSIM, withIPsec, over(transport))
		var kernel xfrmtest.Kernel
		withKernel(r, &kernel)
		checkSAs := func(want ...string) {
			t.Helper()
			if slices.Sort(want); !slices.Equal(kernel.SAs(), want) {
				t.Errorf("SAs %q, want %q", kernel.SAs(), want)
			}
		}
		a := r.dial()
		first := p.expect("REGISTER").has("Require: sec-agree", "Security-Verify:", "P-Access-Network-Info:")
		g := agree(first, client, server, 32)
		v := vector(32)
		second := g.expect("REGISTER").provesPassword(v.RES[:]).has("Security-Client: ^"+first.Get("Security-Client")+"$", fmt.Sprintf("Contact: :%d;sos>", g.ue.ServerPort))
		checkSAs(g.sas()...)
		if states, _ := kernel.XfrmStateList(unix.AF_INET); string(states[0].Crypt.Key) != string(v.CK[:]) || string(states[0].Auth.Key[:16]) != string(v.IK[:]) {
			t.Error("the SAs do not have CK and IK")
		}
		// Over UDP everything comes from the P-CSCF's client port to our server port.
		ueServer := netip.AddrPortFrom(loopback.Addr(), g.ue.ServerPort)
		turn := func(m *seen) *seen {
			if m.conn == nil {
				m.p, m.from = &peer{t: t, udp: client.udp, addr: server.addr, inbox: server.inbox, known: server.known}, ueServer
			}
			return m
		}
		turn(second).grant(4)
		invite := turn(g.expect("INVITE").has("Route: ^<sip:"+server.addr.String(), fmt.Sprintf("Contact: :%d>", g.ue.ServerPort)))
		invite.respond(200, multipart(p.sdp(), invite.ack()))
		server.expect("ACK")
		a.expect(answeredBySIP)

		stranger := *invite
		stranger.p, stranger.conn, stranger.from = p, nil, ueServer
		stranger.leg().send("BYE") // no SA covers this
		if res := invite.leg().ask("UPDATE", "200"); res.from.Port() != g.ue.ClientPort {
			t.Errorf("the response came from port %d, not from port-c", res.from.Port())
		}

		renewed := agree(turn(g.expect("REGISTER")), client, server, 64)
		if was, is := g.ue, renewed.ue; is.ServerPort != was.ServerPort || is.ClientPort == was.ClientPort || is.ClientSPI == was.ClientSPI {
			t.Errorf("the refresh offers %+v after %+v", is, was)
		}
		turn(renewed.expect("REGISTER")).grant(3600)
		checkSAs(append(g.sas(), renewed.sas()...)...)
		eventually(t, "the new SAs are in use", func() bool { return a.Call.(*call).flow.binding.Load().securityVerify[0] == renewed.header })
		a.HangUp()
		turn(renewed.expect("BYE")).respond(200)
		a.expectNoMore()
	})
}

func TestProtectedServerPortTakesTCPOnlyFromPortC(t *testing.T) {
	t.Parallel()
	client, server := newPeer(t), newPeer(t)
	r, p := start(t, withSIM, withIPsec)
	withKernel(r, &xfrmtest.Kernel{})
	a := r.dial()
	g := agree(p.expect("REGISTER"), client, server, 32)
	g.expect("REGISTER").grant(3600)
	l := a.answer(server)
	to := net.TCPAddrFromAddrPort(netip.AddrPortFrom(loopback.Addr(), g.ue.ServerPort))
	stranger, err := net.DialTCP("tcp", nil, to)
	if err != nil {
		t.Fatal(err)
	}
	defer stranger.Close()
	_ = stranger.SetReadDeadline(time.Now().Add(patience))
	if _, err := stranger.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("a stranger's connection: %v", err)
	}
	client.tcp.Close()
	conn, err := net.DialTCP("tcp", net.TCPAddrFromAddrPort(client.addr), to)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	go client.read(conn, to.AddrPort(), conn)
	l.via = &seen{p: client, conn: conn, from: to.AddrPort()}
	a.clear(l)
}

func TestABadChallengeGetsANewOfferAndNoSAs(t *testing.T) {
	t.Parallel()
	client, server := newPeer(t), newPeer(t)
	r, p := start(t, withSIM, withIPsec, over("udp"), func(_ *Config, n *fakeNetwork) { n.cardSQN = 64 })
	var kernel xfrmtest.Kernel
	withKernel(r, &kernel)
	r.dial()
	first := agree(p.expect("REGISTER"), client, server, 32)
	resync := p.expect("REGISTER").has("Authorization: auts=", "Security-Verify:")
	if len(kernel.SAs()) > 0 {
		t.Errorf("SAs: %q", kernel.SAs())
	}
	g := agree(resync, client, server, 96)
	if was, is := first.ue, g.ue; is.ServerPort != was.ServerPort || is.ClientPort == was.ClientPort || is.ServerSPI == was.ServerSPI {
		t.Errorf("offers %+v after %+v", is, was)
	}
	g.expect("REGISTER").respond(403)
	p.expect("INVITE").has("From: Anonymous")
	if len(kernel.SAs()) > 0 {
		t.Errorf("SAs after the refusal: %q", kernel.SAs())
	}
}

func TestKernelWithoutESP(t *testing.T) {
	t.Parallel()
	client, server := newPeer(t), newPeer(t)
	r, p := start(t, withSIM, withIPsec)
	withKernel(r, &xfrmtest.Kernel{Refuse: func(int) error { return unix.EPROTONOSUPPORT }})
	a := r.dial()
	agree(p.expect("REGISTER"), client, server, 32)
	a.answer(p).via.has("From: Anonymous", "Security-Verify:")
	if faults := r.faults.List(); len(faults) != 1 || faults[0].Code != "ims-ipsec" {
		t.Errorf("faults: %v", faults)
	}
}

func TestKeepAlives(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	r.dial()
	invite := p.expect("INVITE").has("Via: ;keep$")
	invite.Set("Via", invite.Get("Via")+"=1")
	invite.respond(180)
	for range 4 { // two pings of two empty lines
		if m := receive(t, p.inbox, "a keep-alive"); m.start != "" {
			t.Fatalf("got %s", m.start)
		}
	}
}

func testCall(to ecall.Address) func(*ecall.Request) {
	return func(req *ecall.Request) { req.Service, req.To = ecall.ToTest, to }
}

func TestTestCall(t *testing.T) {
	t.Parallel()
	r, p := start(t, withSIM, func(_ *Config, n *fakeNetwork) { n.identity.Test.Number = "4711" })
	a := r.dial(testCall(ecall.Address{}))
	p.expect("REGISTER").has(`Contact: ^<sip:[0-9.:]+>;\+sip.instance`).grant(3600)
	p.expect("INVITE tel:4711;phone-context="+testDomain+" ").has(`Contact: >;\+g.3gpp.icsi-ref="[^"]*";audio$`, "Call-Info: cid", "Geolocation:").respond(404)
	p.expect("ACK")
	a.expect(ecall.Report{Event: ecall.Failed, Detail: "404 Not Found", Permanent: true})
	if r.network.open[ipcan.EmergencyBearer] != nil {
		t.Error("a test call has opened the emergency bearer")
	}
	p.expect("REGISTER").has("Contact: expires=0$").respond(200)
	eventually(t, "the bearer is released", func() bool { return r.openBearers() == 0 })
}

func TestFailedTestCallsHoldNoEmergencyCallBack(t *testing.T) {
	t.Parallel()
	r, p := start(t, withSIM)
	for _, status := range []int{403, 403, 503} {
		a := r.dial(testCall(ecall.Address{Number: "+15555550199"}))
		p.expect("REGISTER").grant(3600)
		p.expect("INVITE").respond(status, "Retry-After: 600")
		p.expect("ACK")
		a.expectEvent(ecall.Failed)
	}
	r.dial()
	p.expect("REGISTER").has("Contact: ;sos>")
}

func TestTestCallsThatMustNotBeMade(t *testing.T) {
	t.Parallel()
	r, _ := start(t, withSIM)
	for _, to := range []ecall.Address{
		{}, {Number: "112"}, {Number: "110"}, {URI: "URN:service:sos.ecall.manual"}, {URI: "tel:1-1-2;phone-context=x"},
		{URI: "sip:%3112@ims.invalid;user=phone"}, {URI: "sip:sos@ims.invalid"}, {URI: "sip:a@b\r\nX: y"},
	} {
		if got := r.dial(testCall(to)).expectEvent(ecall.Failed); !got.Permanent {
			t.Errorf("%q: %+v", to, got)
		}
	}
	r.network.serving.Limited = true
	r.dial(testCall(ecall.Address{Number: "+15555550100"})).expect(failed("no card, or limited service"))
	if r.network.opened > 0 {
		t.Error("a bearer was opened")
	}
}

func TestSkippingTheEmergencyRegistration(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ setting, roaming, skips bool }{{true, false, true}, {true, true, false}, {false, false, false}} {
		r, p := start(t, withSIM, func(cfg *Config, n *fakeNetwork) {
			cfg.SkipEmergencyRegistration, n.serving.Roaming = c.setting, c.roaming
		})
		a := r.dial(testCall(ecall.Address{Number: "+15555550199"}))
		p.expect("REGISTER").grant(3600)
		a.clear(a.answer(p))
		if c.skips {
			r.refuse(p, 380, alternativeService("emergency-registration")).has("To: sos.ecall", "P-Preferred-Identity: tel")
		}
		r.dial()
		p.expect("REGISTER").has("Contact: ;sos>")
	}
}

func TestAnOddDefaultIdentityDoesNotStopTheEmergencyCall(t *testing.T) {
	t.Parallel()
	r, p := start(t, withSIM)
	a := r.dial(testCall(ecall.Address{Number: "+15555550199"}))
	p.expect("REGISTER").respond(200, "P-Associated-URI: <a:b>")
	a.clear(a.answer(p))
	r.dial()
	p.expect("REGISTER").has("Contact: ;sos>", "To: ^<sip:"+testIMSI+"@")
}

const pathToPCSCF = "Path: <sip:ibcf.invalid;lr>, <sip:term@p.invalid;lr;ob>"

func TestOnlyThePCSCFCanOrderANewRegistration(t *testing.T) {
	t.Parallel()
	together(t, map[string]struct{ asserted, next string }{
		"the P-CSCF":     {"<sip:term@P.invalid>", "REGISTER"},
		"another proxy":  {"<sip:ibcf.invalid;lr>", "INVITE"},
		"somebody else":  {"<tel:112>", "INVITE"},
		"nobody in view": {"", "INVITE"},
	}, func(t *testing.T, c struct{ asserted, next string }) {
		r, p := start(t, withSIM)
		a := r.dial()
		p.expect("REGISTER").respond(200, pathToPCSCF)
		p.expect("INVITE").respond(380, "P-Asserted-Identity: "+c.asserted, alternativeService("emergency-registration"))
		p.expect("ACK")
		a.expect(failed("380 Alternative Service"))
		r.dial()
		p.expect(c.next).has("From: " + testIMSI)
	})
}

func TestAnonymousCallWhereNoRegistrationSatisfiesThePCSCF(t *testing.T) {
	t.Parallel()
	r, p := start(t, withSIM)
	for range strikesAllowed {
		a := r.dial()
		p.expect("REGISTER").respond(200, pathToPCSCF)
		p.expect("INVITE").respond(380, "P-Asserted-Identity: <sip:term@p.invalid;lr;ob>", alternativeService("emergency-registration"))
		p.expect("ACK")
		a.expectEvent(ecall.Failed)
	}
	r.dial()
	p.expect("INVITE").has("From: Anonymous")
}
