package psap

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/testenv"
)

func answering(answers ...Answer) Config { return Config{Behaviour: Behaviour{Answers: answers}} }

// update serves one request for an MSD.
func (u *ue) update(cseq int) {
	u.Helper()
	done := u.operate(u.server.RequestMSD)
	info := u.await("INFO")
	if part, _ := info.Part(controlType); !strings.Contains(string(part.Body), `<request action="send-data" datatype="eCall.MSD"`) {
		u.Errorf("the request is\n%s", info.Bytes())
	}
	u.reply(info, 200, "")
	u.request("INFO", cseq, updateText)
	u.await("200")
	u.ok(done())
}

func TestAWholeCall(t *testing.T) {
	for _, listen := range []string{"127.0.0.1:0", "[::1]:0"} {
		for _, network := range []string{"udp", "tcp"} {
			t.Run(network+" "+listen, func(t *testing.T) {
				if probe, err := net.ListenPacket("udp", listen); err != nil {
					testenv.Missing(t, "a loopback address for "+listen)
				} else {
					probe.Close()
				}
				u := newUE(t, network, Config{Listen: listen})
				first := u.vars["msd"]
				if part, _ := u.call().Part(controlType); !strings.Contains(string(part.Body), `<ack received="true" ref="m1@ivs"`) {
					t.Errorf("the acknowledgement is %q", part.Body)
				}
				u.setMSD(2)
				u.update(2)
				u.hangUp()
				r := u.verdict()
				if got, want := fmt.Sprintf("%q", r.MSDs), fmt.Sprintf(`[{"INVITE" %q} {"INFO" %q}]`, first, u.vars["msd"]); got != want {
					t.Errorf("MSDs: %s, want %s", got, want)
				}
				want := Call{
					URI: automaticURN, Transport: strings.ToUpper(network), Anonymous: true, HasMSD: true, Acknowledged: true,
					Status: 200, Codec: "pcma", EndedBy: timeline.PSAP, Desk: u.server.Desk(),
				}
				if len(r.Calls) != 1 || r.Calls[0] != want {
					t.Errorf("calls: %+v", r.Calls)
				}
				if err := u.server.HangUp(t.Context()); !errors.Is(err, errNoCall) {
					t.Errorf("a second HangUp: %v", err)
				}
			})
		}
	}
}

func TestAcknowledgements(t *testing.T) {
	for ack, want := range map[Ack]string{
		AckYes: "MSD acknowledged", AckNone: "", AckEarly: "", AckFalse: "MSD not received",
		AckWrongRef: "some other MSD acknowledged", AckBroken: "a broken acknowledgement",
	} {
		t.Run(string(ack), func(t *testing.T) {
			u := newUE(t, "tcp", answering(Answer{Ack: ack}))
			answer := u.call()
			if got := describeOurs(answer); got != want || answer.Has("Recv-Info") == (ack == AckNone) {
				t.Errorf("the 200 says %q:\n%s", got, answer.Bytes())
			}
			if u.verdict().Calls[0].Acknowledged != (ack == AckYes) {
				t.Error("the report is wrong about the acknowledgement")
			}
			if ack == AckEarly && !strings.Contains(u.event(timeline.SIP, "183").Wire, `received="true" ref="m1@ivs"`) {
				t.Error("the 183 has no acknowledgement")
			}
		})
	}
}

func TestEachInviteGetsItsAnswer(t *testing.T) {
	u := newUE(t, "udp", answering(Answer{Status: 486, Ack: AckYes}, Answer{Status: 380}, Answer{Status: 503, RetryAfter: 7}))
	for i, want := range [][2]string{
		{"486", `received="true"`}, {"380", "<type>emergency</type>"}, {"503", "Retry-After: 7"}, {"503", "Retry-After: 7"},
	} {
		u.vars["call"] = fmt.Sprint("c", i)
		u.send(inviteText)
		refusal := u.await(want[0])
		if u.echo("ACK", refusal.Get("To")); !strings.Contains(string(refusal.Bytes()), want[1]) {
			t.Errorf("no %s in\n%s", want[1], refusal.Bytes())
		}
	}
	u.ok(u.server.SetBehaviour(Behaviour{}))
	u.call()
	u.hangUp()
	u.verdict()
}

func TestCancel(t *testing.T) {
	for _, a := range []Answer{{Silence: After100}, {Silence: After180}, {Delay: time.Minute}} {
		u := newUE(t, "tcp", answering(a))
		u.send(inviteText)
		if u.await("100"); a.Silence != After100 {
			u.await("180")
		}
		u.echo("CANCEL", "<"+automaticURN+">")
		if m := u.next(); m.Status != 200 {
			t.Fatalf("%+v: got %d", a, m.Status)
		}
		u.echo("ACK", u.await("487").Get("To"))
		if c := u.verdict().Calls[0]; c.Status != 487 || c.EndedBy != timeline.IVS {
			t.Errorf("%+v: %+v", a, c)
		}
	}
	u := newUE(t, "tcp", answering(Answer{Silence: Total}))
	u.send(inviteText)
	u.echo("CANCEL", "<"+automaticURN+">")
	if m := u.next(); m.Status != 200 {
		t.Errorf("total silence was broken by a %d", m.Status)
	}
	u.verdict("before any provisional response")
}

func TestTheAnswerIsRepeatedUntilItsAck(t *testing.T) {
	u := newUE(t, "udp", Config{})
	u.send(inviteText)
	first := u.await("200")
	clear(u.seen)
	if again := u.await("200"); string(again.Bytes()) != string(first.Bytes()) {
		t.Error("the repeat differs")
	}
	clear(u.seen)
	u.write(inviteText)
	u.await("200")
	if r := u.verdict(); len(r.Calls) != 1 {
		t.Errorf("a repeated INVITE made %d calls", len(r.Calls))
	}
}

func TestReliableProgressAndFork(t *testing.T) {
	u := newUE(t, "tcp", answering(Answer{Reliable: true, Fork: true}))
	u.send(inviteText)
	progress := u.await("183")
	u.join(progress)
	u.request("PRACK", 2, "RAck: "+progress.Get("RSeq")+" 1 INVITE\n")
	u.await("200")
	first := u.await("200")
	if _, late := first.Part(sdpType); late || !progress.Is(sdpType) {
		t.Error("the SDP answer is not in the 183 alone")
	}
	u.request("ACK", 1, "")
	second := u.await("200")
	if second.Tag("To") == first.Tag("To") {
		t.Fatal("the fork has the same tag")
	}
	u.join(second)
	u.request("ACK", 1, "")
	u.request("BYE", 2, "")
	u.await("200")
	u.hangUp()
	u.verdict()
}

func TestRefusedRequest(t *testing.T) {
	u := newUE(t, "tcp", Config{})
	u.call()
	var reason string
	done := u.operate(func(ctx context.Context) (err error) {
		reason, err = u.server.Request(ctx, "honk", "")
		return err
	})
	info := u.await("INFO")
	part, _ := info.Part(controlType)
	u.reply(info, 200, "")
	u.request("INFO", 2, infoHeaders+`Call-Info: <cid:r@ivs>;purpose=EmergencyCallData.Control

--b
Content-Type: application/EmergencyCallData.Control+xml
Content-ID: <r@ivs>
Content-Disposition: by-reference

<EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control"><ack ref="`+contentID(part)+`">
<actionResult action="honk" success="false" reason="unsupported"/></ack></EmergencyCallData.Control>
--b--
`)
	if u.ok(done()); reason != "unsupported" {
		t.Errorf("reason %q", reason)
	}
	u.verdict()
}

const acceptance = contactHeader + "Recv-Info: EmergencyCallData.eCall.MSD\nContent-Type: application/sdp\n\n" + offerText

func TestSessionChanges(t *testing.T) {
	u := newUE(t, "tcp", Config{})
	u.call()
	for _, c := range []Change{{}, {Hold: true}, {NoSDP: true}, {Update: true}, {Update: true, NoSDP: true}} {
		done := u.operate(func(ctx context.Context) error { return u.server.Reinvite(ctx, c) })
		m := u.next()
		if (m.Method == "UPDATE") != c.Update || m.Is(sdpType) == c.NoSDP || strings.Contains(string(m.Body), "a=sendonly") != c.Hold {
			t.Errorf("%+v sends\n%s", c, m.Bytes())
		}
		u.reply(m, 200, acceptance)
		if !c.Update && u.await("ACK").Is(sdpType) != c.NoSDP {
			t.Errorf("%+v: the ACK is wrong about SDP", c)
		}
		u.ok(done())
	}
	u.request("INVITE", 2, acceptance)
	u.await("200")
	u.request("ACK", 2, "")
	u.request("BYE", 3, "")
	u.await("200")
	if by := u.verdict().Calls[0].EndedBy; by != timeline.IVS {
		t.Errorf("ended by %q", by)
	}
}

func TestCallback(t *testing.T) {
	u := newUE(t, "udp", Config{Behaviour: Behaviour{NoTCP: true}})
	u.register(true, "")
	u.await("200")
	if err := u.server.Callback(t.Context()); !errors.Is(err, errNotRegistered) {
		t.Fatalf("with only an emergency registration: %v", err)
	}
	u.register(false, "")
	u.await("200")

	done := u.operate(u.server.Callback)
	u.reply(u.await("INVITE"), 486, "")
	u.await("ACK")
	if refusal, ok := errors.AsType[*refusedError](done()); !ok || refusal.Status != 486 {
		t.Errorf("refused: %v", refusal)
	}

	ctx, cancel := context.WithCancel(t.Context())
	done = u.operate(func(context.Context) error { return u.server.Callback(ctx) })
	invite := u.await("INVITE")
	u.reply(invite, 180, "")
	cancel()
	u.reply(u.await("CANCEL"), 200, "")
	u.reply(invite, 487, "")
	if u.await("ACK"); !errors.Is(done(), context.Canceled) {
		t.Error("a call-back that was given up did not say so")
	}

	done = u.operate(u.server.Callback)
	invite = u.await("INVITE")
	u.reply(invite, 200, acceptance)
	u.await("ACK")
	u.ok(done())
	u.vars["route"], u.vars["target"] = strings.Join(invite.List("Record-Route"), ","), sip.URI(invite.Get("Contact"))
	u.vars["from"], u.vars["to"], u.vars["call"] = invite.Get("To"), invite.Get("From"), invite.Get("Call-ID")
	u.update(1)
	u.hangUp()
	if c := u.verdict().Calls[2]; !c.Callback || c.Status != 200 || invite.Get("Priority") != "psap-callback" {
		t.Errorf("%+v", c)
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	for want, cfg := range map[string]Config{
		"give one IP address":     {Listen: "localhost:5060"},
		"give one IP address and": {Listen: ":5060"},
		"answer[1].status":        {Listen: "127.0.0.1:0", Behaviour: Behaviour{Answers: []Answer{{}, {Status: 180}}}},
		"register.mode":           {Listen: "127.0.0.1:0", Behaviour: Behaviour{Register: Registrar{Mode: "akka"}}},
		`need mode = "aka"`:       {Listen: "127.0.0.1:0", Behaviour: Behaviour{Register: Registrar{IPsec: ESP}}},
		"impair.loss_percent":     {Listen: "127.0.0.1:0", Behaviour: Behaviour{Impair: Impairment{LossPercent: 101}}},
	} {
		if _, err := Listen(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}

func TestOnlyLoopbackIsPermittedByDefault(t *testing.T) {
	elsewhere := netip.MustParseAddr("192.0.2.1") // only judged: no socket is involved
	if err := new(Server).permit(elsewhere); !errors.Is(err, ErrRemote) {
		t.Errorf("by default: %v", err)
	}
	if err := (&Server{cfg: Config{AllowRemote: true}}).permit(elsewhere); err != nil {
		t.Errorf("with AllowRemote: %v", err)
	}
	m := &sip.Message{Entity: sip.Content(sdpType, []byte(strings.NewReplacer("{ip}", "IP4 192.0.2.1", "{rtp}", "4000").Replace(offerText)))}
	if _, err := (&call{server: new(Server)}).readSDP(m); !errors.Is(err, ErrRemote) {
		t.Errorf("media elsewhere: %v", err)
	}
}

func TestImpairmentIsSeeded(t *testing.T) {
	survivors := func(seed uint64) (got []byte) {
		synctest.Test(t, func(*testing.T) {
			var mu sync.Mutex
			impair := Impairment{LossPercent: 20, Jitter: 60 * time.Millisecond, Seed: seed}.apply()
			for n := range byte(250) {
				impair([]byte{n}, func(p []byte) { mu.Lock(); defer mu.Unlock(); got = append(got, p...) })
				time.Sleep(20 * time.Millisecond)
			}
			time.Sleep(time.Second)
		})
		return got
	}
	got := survivors(1)
	if len(got) < 180 || len(got) > 220 || slices.IsSorted(got) {
		t.Errorf("20 %% loss and 60 ms of jitter leave %v", got)
	}
	if !slices.Equal(got, survivors(1)) || slices.Equal(got, survivors(2)) {
		t.Error("the seed does not decide")
	}
}
