package ecall

import (
	"fmt"
	"testing"
	"time"
)

func TestRestartTakesOverALiveCall(t *testing.T) {
	inCSCall(t, func(v *car) {
		v.hear(MSDAsked, LinkAck, AppAck)
		call := v.last()
		v = v.restart(10*time.Second, csOnly)
		want(v, "the stopping daemon hung up", call.hungUp, false)
		want(v, "takes over", v.last().req.TakeOver, true)
		v.last().answer(ByHost)
		want(v, "cabin", v.seen().position, Speech)
		want(v, "attempts", fmt.Sprint(v.incident().Attempts), "[{cs connected }]")
		v.hear(MSDAsked, AppAck)
		want(v, "MSDs", fmt.Sprint(v.seen().inBand), "[#2 automatic at 0]")
		v.wait(time.Hour - 10*time.Second)
		want(v, "T2 went on", v.last().hungUp, true)
	})
}

func TestRestartCallsAgain(t *testing.T) {
	for name, before := range map[string]func(*car){
		"dialling":  func(*car) {},
		"pausing":   func(v *car) { v.refuseAll(time.Second) },
		"connected": func(v *car) { v.last().answer(BySIP) },
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, live, rowA, func(v *car) {
				v.trigger(Automatic)
				before(v)
				v = v.restart(time.Minute, rowA)
				want(v, "state", v.state(), Calling)
				v.last().do(Failed) // nothing to take over
				want(v, "domain", v.last().domain, IMS)
				want(v, "MSD", string(v.last().req.MSD), "#1 automatic at 0")
			})
		})
	}
}

func TestRestartWhileItRings(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.trigger(Automatic)
		v = v.restart(time.Second, rowA)
		v.last().do(Alerting)
		v.wait(time.Minute)
		v.last().answer(ByHost)
		want(v, "switch", v.seen().position, Push)
		want(v, "attempts", fmt.Sprint(v.incident().Attempts), "[{ims failed interrupted by a restart} {cs connected }]")
	})
}

func TestNoCancelUntilARestartKnowsWhetherThePSAPHasAnswered(t *testing.T) {
	bubble(t, live, csOnly, func(v *car) {
		v.trigger(Manual)
		v = v.restart(time.Second, csOnly)
		want(v, "while the call is looked for", v.m.Cancel(), errUnknownCall)
		v.last().do(Alerting)
		want(v, "once it is seen to ring", v.m.Cancel(), nil)
		want(v, "hung up", v.last().hungUp, true)
	})
}

func TestRestartKeepsT9AndT10(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.complete()
		v = v.restart(50*time.Minute, rowA)
		want(v, "attached", v.seen().attached, true)
		v.wait(10*time.Minute - time.Second)
		want(v, "answers", v.answers(), true)
		v.wait(time.Second)
		want(v, "answers after T9", v.answers(), false)
		v.wait(11 * time.Hour)
		want(v, "attached after T10", v.seen().attached, false)
		want(v, "calls", len(v.seen().calls), 0)
	})
}

func TestRestartInACallback(t *testing.T) {
	for alive, state := range map[bool]State{true: Connected, false: Callback} {
		bubble(t, live, rowA, func(v *car) {
			v.complete()
			v.ring()
			v = v.restart(time.Second, rowA)
			v.last().do(map[bool]CallEvent{true: Answered, false: Failed}[alive])
			want(v, "state", v.state(), state)
			want(v, "attempts", v.dialled(), "")
		})
	}
}

func TestOldIncidentIsNotDialled(t *testing.T) {
	for off, kept := range map[time.Duration]bool{2 * time.Hour: true, 13 * time.Hour: false} {
		bubble(t, live, rowA, func(v *car) {
			v.trigger(Automatic)
			v = v.restart(off, rowA)
			want(v, "calls", len(v.seen().calls), 0)
			want(v, "state", v.state(), Idle)
			want(v, "record kept", v.seen().memory != nil, kept)
		})
	}
}

func TestRestartNeverTurnsATestIntoAnEmergency(t *testing.T) {
	for _, tc := range []struct{ before, after Settings }{{Settings{}, live}, {live, Settings{}}} {
		bubble(t, tc.before, rowA, func(v *car) {
			v.trigger(Automatic)
			v.stop()
			v = newCar(v.t, tc.after, v.seen().memory, 0)
			v.cover(rowA)
			v.last().do(Failed)
			want(v, "service", v.last().req.Service, ToTest)
		})
	}
}

func TestCallWithNoRecordIsGivenAVoice(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.m.Found(false)
		v.wait(0)
		v.last().answer(ByHost)
		want(v, "cabin", v.seen().position, Speech)
		want(v, "attempts", fmt.Sprint(v.incident().Attempts), "[{cs connected }]")
		v.hear(MSDAsked, AppAck)
		want(v, "MSD", v.seen().inBand[0], string(v.MSD(MSDHeader{MessageID: 1})))
		v.last().do(Cleared)
		want(v, "state", v.state(), Callback)
	})
}

func TestCallWithNoRecordIsNotMadeAnew(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.m.Found(false)
		v = v.restart(0, rowA)
		if calls := v.seen().calls; len(calls) > 0 {
			calls[0].do(Failed)
		}
		v.m.Found(false)
		v.wait(0)
		v.last().do(Failed)
		v.wait(time.Hour)
		want(v, "attempts", v.dialled(), "")
		want(v, "incident", v.m.Status().Incident, nil)
	})
}

func TestCallbackThatIsTakenOverAnswersNoTrigger(t *testing.T) {
	for _, triggerFirst := range []bool{true, false} {
		bubble(t, live, csOnly, func(v *car) {
			v.trigger(Manual)
			v.last().answer(ByHost).do(Dropped)
			v.refuseAll(time.Second)
			v.ring()
			v = v.restart(0, csOnly)
			if triggerFirst {
				v.trigger(Automatic)
			}
			v.last().tell(Report{Event: Answered, Callback: true})
			if !triggerFirst {
				v.trigger(Automatic)
			}
			want(v, "attempts", v.dialled(), "cs@1")
		})
	}
}

func TestTriggerThatJoinedADeadCallGetsItsOwn(t *testing.T) {
	for end, state := range map[Report]State{
		{Event: Cleared, Unseen: 20 * time.Second}: Calling,
		{Event: Cleared, Unseen: 5 * time.Second}:  Callback,
		{Event: Dropped}: Calling,
	} {
		inCSCall(t, func(v *car) {
			v.hear(MSDAsked, LinkAck, AppAck)
			v.trigger(Automatic)
			v.wait(10 * time.Second)
			v.last().tell(end)
			v.wait(5 * time.Minute) // past X1
			want(v, "state", v.state(), state)
		})
	}
}

func TestT2DoesNotCutOffATriggerThatHasJustJoined(t *testing.T) {
	for before, state := range map[time.Duration]State{5 * time.Second: Calling, 5 * time.Minute: Callback} {
		inCSCall(t, func(v *car) {
			v.hear(MSDAsked, LinkAck, AppAck)
			first := v.last()
			v.wait(time.Hour - before)
			v.trigger(Automatic)
			v.wait(before + time.Second)
			want(v, "hung up", first.hungUp, true)
			want(v, "state", v.state(), state)
			want(v, "dialled again", v.last() != first, state == Calling)
		})
	}
}

func TestUnattendedCallbackIsTakenOverOnlyInT9(t *testing.T) {
	for after, state := range map[time.Duration]State{56 * time.Minute: Connected, 63 * time.Minute: Idle} {
		bubble(t, live, rowA, func(v *car) {
			v.complete()
			v.wait(after)
			v.m.Found(true)
			v.wait(0)
			v.last().answer(ByHost)
			want(v, "state", v.state(), state)
		})
	}
}

func TestUnattendedCallEndsAPause(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.trigger(Automatic)
		v.refuseAll(time.Second)
		v.m.Found(false)
		v.wait(0)
		v.last().answer(ByHost)
		want(v, "cabin", v.seen().position, Speech)
	})
}
