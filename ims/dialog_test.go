package ims

import (
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/ipcan"
)

// connected starts a rig with an answered call.
func connected(t *testing.T, options ...option) (*rig, *peer, *attempt, *leg) {
	t.Helper()
	r, p := start(t, options...)
	a := r.dial()
	return r, p, a, a.answer(p)
}

func TestUpdatedMSD(t *testing.T) {
	t.Parallel()
	_, p, a, l := connected(t, over("udp"))
	a.SendMSD([]byte("unasked"))
	l.ask("UPDATE", "200")

	res := l.ask("INFO", "200", eCallPackage, multipart(control(sendMSD+`<request action="&lt;honk&#10;&quot;"/>`)))
	p.cseq--
	l.send("INFO", eCallPackage, multipart(control(sendMSD))) // a retransmission asks for nothing
	p.expectAgain(res)
	a.expectEvent(ecall.MSDRequested)
	a.SendMSD([]byte("\x00msd\r\n"))
	info := p.expect("INFO sip:desk@").has(eCallPackage, "Content-Disposition: ^Info-Package$", "Recv-Info:", "CSeq: ^2 ", "Call-Info: purpose=EmergencyCallData.eCall.MSD$")
	info.has("body: Content-ID: <" + info.find("Call-Info", "<cid:(.*)>") + ">\r\nContent-Disposition: by-reference\r\n\r\n\x00msd\r\n\r\n--").respond(200)
	p.expect("INFO").has("Call-Info: purpose=EmergencyCallData.Control$",
		`body: <ack ref="q7@psap.invalid"><actionResult action="&lt;honk&#xA;&#34;" success="false" reason="unsupported"/></ack>`).respond(200)
	a.expectEvent(ecall.MSDDelivered)

	l.ask("INFO", "200", eCallPackage, multipart(control(sendMSD)))
	a.expectEvent(ecall.MSDRequested)
	a.SendMSD(nil)
	p.expect("INFO").has(`body: action="send-data" success="false" reason="unable"`).respond(200)

	l.ask("INFO", "200", eCallPackage, multipart(control(sendMSD)))
	a.expectEvent(ecall.MSDRequested)
	a.SendMSD([]byte("msd"))
	p.expect("INFO").respond(481)
	a.expect(ecall.Report{Event: ecall.MSDFailed, Detail: "481 Call/Transaction Does Not Exist"})
	a.clear(l)
}

func TestInfoInAnEarlyDialog(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	a := r.dial()
	invite := p.expect("INVITE")
	invite.respond(180)
	invite.leg().ask("INFO", "200", "Info-Package: emergencyCallData.eCall", control(sendMSD))
	a.expectEvent(ecall.Alerting)
	a.expectEvent(ecall.MSDRequested)
	a.SendMSD([]byte("msd"))
	p.expect("INFO sip:desk@").has("Info-Package: ^emergencyCallData.eCall$")
}

func TestInfoWithoutOurPackage(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	a := r.dial(func(req *ecall.Request) { req.MSDInSIP = false })
	invite := p.expect("INVITE")
	invite.respond(200, p.sdp())
	p.expect("ACK")
	a.expect(answeredByHost)
	if res := invite.leg().ask("INFO", "469", eCallPackage, control(sendMSD)).has("Recv-Info:"); len(res.Values("Recv-Info")) != 1 {
		t.Error("a 469 needs Recv-Info, even an empty one")
	}
	a.expectNoMore()
}

func TestBadRequestsLeaveTheCallAlone(t *testing.T) {
	t.Parallel()
	together(t, map[string]string{"UDP": "udp", "TCP": "tcp"}, func(t *testing.T, transport string) {
		_, p, a, l := connected(t, over(transport))
		deep := control(strings.Repeat("<a>", 100) + sendMSD + strings.Repeat("</a>", 100))
		for _, c := range []struct {
			method, status string
			lines          []string
		}{
			{"INFO", "400", []string{eCallPackage, control("<request")}},
			{"INFO", "400", []string{eCallPackage, deep}},
			{"INFO", "400", []string{eCallPackage, "Content-Type: multipart/mixed\r\n\r\nrubbish"}},
			{"INFO", "415", []string{"Content-Type: application/dtmf-relay\r\n\r\nSignal=1"}},
			{"INFO", "469", []string{"Info-Package: weather"}},
			{"INFO", "200", []string{"Route: <<", "Max-Forwards: many", "Subject: \x00\x1b"}},
			{"BYE", "400", []string{"no colon"}},
			{"INVITE", "488", []string{"Content-Type: application/sdp\r\n\r\nrubbish"}},
			{"INVITE", "488", []string{strings.Replace(p.sdp(), "AVP 8", "AVP 18", 1)}},
			{"INVITE", "420", []string{"Require: precondition, teleport"}},
			{"UPDATE", "400", []string{"Content-Type: multipart/mixed;boundary=x\r\n\r\n--y"}},
			{"REFER", "405", nil},
			{"PRACK", "481", nil},
			{"TELEPORT", "501", nil},
		} {
			l.ask(c.method, c.status, c.lines...)
		}
		l.ask("OPTIONS", "200").has("Allow: INFO", "Accept: application/sdp")
		for _, spoil := range []func(*leg){
			func(l *leg) { l.id += "x" }, func(l *leg) { l.from += "x" }, func(l *leg) { l.to += "x" },
		} {
			other := *l
			spoil(&other)
			other.ask("BYE", "481")
		}
		other := *l
		other.id = ""
		other.ask("BYE", "400")
		cseq := p.cseq
		p.cseq = -1
		l.ask("UPDATE", "500")
		p.cseq = cseq
		l.via.write("\x00\xff rubbish\r\n\r\n")
		if transport == "udp" {
			l.via.write("BYE sip:x SIP/2.0\r\nContent-Length: 99999\r\n\r\n")
		}
		l.from = strings.Replace(l.from, ";tag=", " ; TAG = ", 1)
		a.clear(l)
	})
}

func TestTheCallOutlivesItsTCPConnection(t *testing.T) {
	t.Parallel()
	_, p, a, l := connected(t)
	l.ask("INFO", "200", eCallPackage, control(sendMSD))
	a.expectEvent(ecall.MSDRequested)
	l.via.write("BYE sip:x SIP/2.0\r\nContent-Length: endless\r\n\r\n")
	eventually(t, "the agent has closed the connection", func() bool {
		_, err := l.via.conn.Write([]byte("\r\n"))
		return err != nil
	})
	a.SendMSD([]byte("msd"))
	l.via = p.expect("INFO")
	l.via.respond(200)
	a.expectEvent(ecall.MSDDelivered)
	a.clear(l)
}

func TestFloodsAreRefusedAndTheCallGoesOn(t *testing.T) {
	t.Parallel()
	_, p, a, l := connected(t)
	for range maxOwed {
		l.ask("INFO", "200", eCallPackage, control(sendMSD))
		a.expectEvent(ecall.MSDRequested)
	}
	l.ask("INFO", "503", eCallPackage, control(sendMSD))
	refused := false
	for i := 0; i < 100 && !refused; i++ {
		for range 200 {
			l.send("OPTIONS")
		}
		for range 200 {
			refused = strings.Contains(p.expect("").start, " 503 ") || refused
		}
	}
	if !refused {
		t.Error("no request of the flood was refused")
	}
	eventually(t, "requests are served again", func() bool { return strings.Contains(l.ask("BYE", "").start, " 200 ") })
	a.expect(cleared)
}

func TestHoldAndRefreshes(t *testing.T) {
	t.Parallel()
	_, p, a, l := connected(t, over("udp"))
	hold := p.sdp("a=sendonly")
	held := l.ask("INVITE", "200", hold).has("body: a=recvonly", "Recv-Info: eCall", "Contact: instance", "P-Access-Network-Info: UTRAN")
	if again := l.ask("UPDATE", "200", hold); again.body != held.body {
		t.Errorf("the same offer got another answer:\n%s\n%s", held.body, again.body)
	}
	l.ask("UPDATE", "200", "k: timer", "x: 1800").has("Session-Expires: ^1800;refresher=uac$", "Require: timer", "body:")
	l.ask("UPDATE", "200", "Session-Expires: 1800").has("Session-Expires:")

	l.send("INVITE")
	offer := p.expect("200").has("body: a=sendrecv")
	p.expectAgain(offer) // until the ACK
	l.send("ACK", p.sdp())
	l.ask("INVITE", "200", p.sdp()).has("body: a=sendrecv")
	a.clear(l)
}

func TestWeRefreshTheSessionWhenToldTo(t *testing.T) {
	t.Parallel()
	together(t, map[string]string{"UPDATE": "Allow: INVITE, UPDATE", "INVITE": "Allow: INVITE"}, func(t *testing.T, allow string) {
		method := allow[len(allow)-6:]
		r, p := start(t)
		a := r.dial()
		l := a.answer(p, allow, "Session-Expires: 2;refresher=uac")
		refresh := p.expect(method).has("Session-Expires: ^2;refresher=uac$")
		if method == "INVITE" {
			l.ask("INVITE", "491", p.sdp())
			refresh.respond(200, "Session-Expires: 2;refresher=uac", p.sdp())
			p.expect("ACK").has("CSeq: ^2 ")
		} else {
			refresh.respond(200, "Session-Expires: 2;refresher=uac")
		}
		p.expect(method).respond(481)
		a.expect(ecall.Report{Event: ecall.Dropped, Detail: "481 Call/Transaction Does Not Exist"})
	})
}

func TestARefusedRefreshIsNotRepeatedUnchanged(t *testing.T) {
	t.Parallel()
	r, p := start(t)
	a := r.dial()
	l := a.answer(p, "Allow: INVITE, UPDATE", "Session-Expires: 2;refresher=uac")
	p.expect("UPDATE").respond(422, "Min-SE: 90")
	p.expect("UPDATE").has("Session-Expires: ^90;", "Min-SE: ^90$").respond(405)
	p.expect("INVITE").has("Session-Expires: ^90;").respond(200, p.sdp())
	p.expect("ACK")
	a.clear(l)
}

func TestPreconditions(t *testing.T) {
	t.Parallel()
	r, p := start(t, func(c *Config, _ *fakeNetwork) { c.Preconditions = true })
	a := r.dial()
	invite := p.expect("INVITE").has("Supported: precondition", "Require:",
		"body: a=curr:qos local sendrecv\r\na=curr:qos remote none\r\na=des:qos mandatory local sendrecv\r\na=des:qos optional remote sendrecv")
	wanted := []string{"a=des:qos mandatory local sendrecv", "a=des:qos mandatory remote sendrecv"}
	invite.respond(183, "Require: 100rel, precondition", "RSeq: 1", p.sdp(append(wanted, "a=curr:qos local none", "a=conf:qos remote sendrecv")...))
	p.expect("PRACK").respond(200)
	p.expect("UPDATE").has("body: a=curr:qos local sendrecv").respond(200, p.sdp(wanted...))
	invite.leg().ask("UPDATE", "200", "Require: precondition", p.sdp(append(wanted, "a=curr:qos local send")...)).
		has("body: a=curr:qos remote recv\r\n", "body: a=des:qos mandatory remote sendrecv")
	invite.respond(200)
	a.expectEvent(ecall.Alerting)
	a.expect(answeredByHost)
}

func TestDrops(t *testing.T) {
	t.Parallel()
	dropped := func(detail string) ecall.Report { return ecall.Report{Event: ecall.Dropped, Detail: detail} }
	together(t, map[string]func(*testing.T){
		"RTP silence": func(t *testing.T) {
			_, p, a, _ := connected(t, func(c *Config, _ *fakeNetwork) { c.MediaTimeout = 200 * time.Millisecond })
			a.expect(dropped("RTP time-out"))
			p.expect("BYE").has("Reason: ^RELEASE_CAUSE;cause=2")
		},
		"bearer lost": func(t *testing.T) {
			r, p, a, _ := connected(t)
			r.network.send(ipcan.BearerLost)
			a.expect(dropped("bearer lost"))
			p.expect("BYE").has("Reason: ^RELEASE_CAUSE;cause=3")
			a = r.dial()
			a.clear(a.answer(p))
			if r.network.opened != 2 {
				t.Errorf("%d bearers were opened", r.network.opened)
			}
		},
		"bearer lost while registering": func(t *testing.T) {
			r, p := start(t, withSIM)
			a := r.dial()
			p.expect("REGISTER")
			r.network.send(ipcan.BearerLost)
			a.expect(failed("bearer lost"))
		},
		"the network's BYE": func(t *testing.T) {
			_, _, a, l := connected(t)
			l.ask("BYE", "200", `Reason: sip ;cause=503 ;text="Service Unavailable"`)
			a.expect(dropped("BYE with SIP cause 503"))
		},
		"the PSAP's BYE is none": func(t *testing.T) {
			_, _, a, l := connected(t)
			l.ask("BYE", "200", "Reason: Q.850;cause=16")
			a.expect(cleared)
		},
	}, func(t *testing.T, run func(*testing.T)) { run(t) })
}

func TestSRVCC(t *testing.T) {
	t.Parallel()
	handedOver := ecall.Report{Event: ecall.HandedOver}
	for name, c := range map[string]struct {
		bye   bool
		later []ipcan.BearerEvent
		want  ecall.Report
	}{
		"done":                         {false, []ipcan.BearerEvent{ipcan.HandoverDone}, handedOver},
		"the bearer goes first":        {false, []ipcan.BearerEvent{ipcan.BearerLost, ipcan.HandoverDone}, handedOver},
		"the old leg is cleared first": {true, []ipcan.BearerEvent{ipcan.HandoverDone}, handedOver},
		"abandoned after a BYE":        {true, []ipcan.BearerEvent{ipcan.HandoverAbandoned}, cleared},
		"abandoned with no bearer":     {false, []ipcan.BearerEvent{ipcan.BearerLost, ipcan.HandoverAbandoned}, ecall.Report{Event: ecall.Dropped, Detail: "bearer lost"}},
	} {
		t.Run(name, func(t *testing.T) {
			r, p, a, l := connected(t)
			r.network.send(ipcan.HandoverStarted)
			eventually(t, "the call knows of the handover", func() bool {
				knows := make(chan bool)
				call := a.Call.(*call)
				call.post(func() { knows <- call.handingOver })
				return <-knows
			})
			if c.bye {
				l.ask("BYE", "200")
			}
			r.network.send(c.later...)
			a.expect(c.want)
			a.HangUp()
			r.stop()
			if c.want == handedOver && len(p.inbox) > 0 {
				t.Errorf("%s could end the CS leg", (<-p.inbox).start)
			}
		})
	}
}
