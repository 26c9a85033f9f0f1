package ecall

import (
	"fmt"
	"testing"
	"time"
)

func inCSCall(t *testing.T, body func(*car)) {
	t.Helper()
	bubble(t, live, csOnly, func(v *car) {
		v.trigger(Automatic)
		v.wait(7 * time.Second) // the timers count from the answer
		v.last().answer(ByHost)
		body(v)
	})
}

// opensAfter checks that speech opens at exactly the given time from now.
func (v *car) opensAfter(d time.Duration) {
	v.t.Helper()
	v.wait(d - time.Millisecond)
	want(v, "cabin just before", v.seen().position, Muted)
	v.wait(time.Millisecond)
	want(v, "cabin", v.seen().position, Speech)
	want(v, "state", v.state(), Connected)
}

func TestInBandMSDThenSpeech(t *testing.T) {
	inCSCall(t, func(v *car) {
		want(v, "switch", v.seen().position, Push)
		v.hear(MSDAsked)
		want(v, "MSDs", fmt.Sprint(v.seen().inBand), "[#1 automatic at 0]")
		v.wait(10 * time.Second)
		want(v, "cabin after T5 would have run out", v.seen().position, Muted)
		want(v, "delivered before the ACK", v.incident().MSDDelivered, false)
		v.hear(LinkAck)
		want(v, "cabin before the AL-ACK", v.seen().position, Muted)
		v.hear(AppAck)
		want(v, "cabin", v.seen().position, Speech)
		want(v, "delivered", v.incident().MSDDelivered, true)
	})
}

func TestPushEndsWithinT3AndSpeechOpensAtT5(t *testing.T) {
	inCSCall(t, func(v *car) {
		v.wait(1620 * time.Millisecond)
		want(v, "switch after four SEND messages", v.seen().position, Push)
		v.wait(180 * time.Millisecond)
		want(v, "switch", v.seen().position, Muted)
		v.opensAfter(3200 * time.Millisecond)
		want(v, "delivered", v.incident().MSDDelivered, false)
		v.hear(MSDAsked)
		want(v, "the first MSD, asked for late", fmt.Sprint(v.seen().inBand), "[#1 automatic at 0]")
	})
}

func TestSpeechOpensAtT6(t *testing.T) {
	inCSCall(t, func(v *car) {
		v.hear(MSDAsked, LinkAck)
		v.opensAfter(5 * time.Second)
		want(v, "delivered", v.incident().MSDDelivered, true)
	})
}

func TestSpeechOpensAtT7(t *testing.T) {
	inCSCall(t, func(v *car) {
		v.hear(MSDAsked)
		v.wait(15 * time.Second)
		v.hear(MSDAsked) // must not renew T7
		v.opensAfter(5 * time.Second)
		want(v, "delivered", v.incident().MSDDelivered, false)
	})
}

func TestNoModemOpensSpeechAtOnce(t *testing.T) {
	bubble(t, live, csOnly, func(v *car) {
		v.set(func() { v.noModem = true })
		v.trigger(Automatic)
		v.last().answer(ByHost)
		want(v, "cabin", v.seen().position, Speech)
	})
}

func TestPullInMidCall(t *testing.T) {
	inCSCall(t, func(v *car) {
		v.hear(MSDAsked, LinkAck, AppAck)
		v.wait(time.Minute)
		v.hear(MSDAsked)
		want(v, "cabin", v.seen().position, Muted)
		v.hear(LinkAck, AppAck)
		want(v, "MSDs", fmt.Sprint(v.seen().inBand), "[#1 automatic at 0 #2 automatic at 0]")
		want(v, "cabin", v.seen().position, Speech)
	})
}

func TestMessageIdentifierSkipsZero(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.trigger(Manual)
		call := v.last().answer(BySIP)
		for range 255 {
			call.do(MSDRequested)
		}
		want(v, "MSDs", fmt.Sprint(call.msds[253:]), "[#255 manual at 0 #1 manual at 0]")
		want(v, "cabin", v.seen().position, Speech)
	})
}

func TestMSDByInfoEndsThePush(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.trigger(Manual)
		call := v.last().answer(ByHost)
		call.do(MSDRequested)
		call.do(MSDDelivered)
		want(v, "cabin", v.seen().position, Speech)
		want(v, "delivered", v.incident().MSDDelivered, true)
	})
}

func TestSRVCC(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.trigger(Automatic)
		v.last().answer(BySIP).do(HandedOver)
		want(v, "takes over", v.last().req.TakeOver, true)
		want(v, "state", v.state(), Connected)
		v.last().answer(ByHost)
		want(v, "cabin", v.seen().position, Speech)
		v.hear(MSDAsked)
		want(v, "in-band update", fmt.Sprint(v.seen().inBand), "[#2 automatic at 0]")
		want(v, "attempts", len(v.incident().Attempts), 1)
	})
	bubble(t, live, rowA, func(v *car) {
		v.trigger(Automatic)
		v.last().answer(BySIP).do(HandedOver)
		v.last().do(Failed)
		want(v, "attempts after a failed handover", v.dialled(), "ims@0 ims@0")
	})
}

func TestSRVCCWhileItRings(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.trigger(Automatic)
		v.last().do(Alerting)
		v.last().do(HandedOver)
		v.last().do(Alerting)
		v.last().answer(ByHost)
		want(v, "switch", v.seen().position, Push)
		want(v, "attempts", fmt.Sprint(v.incident().Attempts), "[{ims failed handed over to CS} {cs connected }]")
	})
}

func TestHostModemKeepsOutOfTheModulesCall(t *testing.T) {
	bubble(t, live, csOnly, func(v *car) {
		v.trigger(Automatic)
		v.last().answer(ByModule)
		v.hear(MSDAsked)
		want(v, "MSDs sent by the host", len(v.seen().inBand), 0)
		want(v, "cabin", v.seen().position, Speech)
	})
}
