package ecall

import (
	"fmt"
	"testing"
	"time"
)

func TestCallbackAnsweredAt56MinutesAndNotAt63(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		want(v, "answers before any trigger", v.answers(), false)
		v.complete()
		v.wait(56 * time.Minute)
		want(v, "IMS awaits", v.seen().awaiting, true)
		want(v, "answers at 56 min", v.answers(), true)
		v.wait(7 * time.Minute)
		want(v, "answers at 63 min", v.answers(), false)
		want(v, "IMS awaits", v.seen().awaiting, false)
		want(v, "state", v.state(), Idle)
	})
}

func TestCallbackHasSpeechAtOnceAndMSDOnRequest(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.complete()
		v.wait(59 * time.Minute)
		call, _ := v.ring()
		want(v, "cabin", v.seen().position, Speech)
		v.wait(5 * time.Minute)
		want(v, "state past T9", v.state(), Connected)
		want(v, "IMS awaits while the call lasts", v.seen().awaiting, true)
		v.hear(MSDAsked, LinkAck, AppAck)
		want(v, "MSDs", fmt.Sprint(v.seen().inBand), "[#2 automatic at 0]")
		call.do(Cleared)
		want(v, "state", v.state(), Idle)
		want(v, "attempts", len(v.incident().Attempts), 1)
	})
}

func TestDroppedCallbackIsRedialledOnlyIfItAskedForAnMSD(t *testing.T) {
	for asked, attempts := range map[bool]string{false: "ims@0", true: "ims@0 ims@60"} {
		bubble(t, live, rowA, func(v *car) {
			v.complete()
			v.wait(time.Minute)
			call, _ := v.ring()
			if asked {
				v.hear(MSDAsked)
			}
			call.do(Dropped)
			want(v, "attempts", v.dialled(), attempts)
		})
	}
}

func TestCallbackInARedialPause(t *testing.T) {
	t.Run("after a drop", func(t *testing.T) {
		bubble(t, live, csOnly, func(v *car) {
			v.trigger(Automatic)
			v.last().answer(ByHost).do(Dropped)
			v.refuseAll(10 * time.Second)
			want(v, "answers", v.answers(), true)
			want(v, "outcome", v.incident().Outcome, OutcomeCompleted)
		})
	})
	t.Run("before anyone knows of us", func(t *testing.T) {
		bubble(t, live, csOnly, func(v *car) {
			v.trigger(Automatic)
			v.refuseAll(10 * time.Second)
			want(v, "answers", v.answers(), false)
		})
	})
	t.Run("a stranger does not settle the trigger", func(t *testing.T) {
		bubble(t, live, imsOnly, func(v *car) {
			v.trigger(Automatic)
			v.last().tell(Report{Event: Failed, Acknowledged: true})
			v.wait(time.Second)
			want(v, "answers", v.answers(), true)
			want(v, "attempts", v.dialled(), "ims@0 ims@1")
		})
	})
}

func TestTestCallDoesNotSpoilTheCallbackOfAnECall(t *testing.T) {
	for after, msd := range map[time.Duration]string{time.Minute: "[#2 automatic at 0]", 45 * time.Minute: "[#2 manual test at 1800]"} {
		bubble(t, live, rowA, func(v *car) {
			v.complete()
			v.wait(30 * time.Minute)
			v.trigger(Test)
			v.last().answer(BySIP).do(Cleared)
			v.wait(after)
			v.ring()
			v.hear(MSDAsked)
			want(v, "MSDs", fmt.Sprint(v.seen().inBand), msd)
		})
	}
}

func TestTriggerDuringT9IsANewIncident(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.complete()
		v.wait(time.Minute)
		stranger, _ := v.ring()
		v.trigger(Manual)
		want(v, "call-back hung up", stranger.hungUp, true)
		want(v, "MSD", string(v.last().req.MSD), "#1 manual at 60")
		want(v, "attempts", len(v.incident().Attempts), 1)
	})
}

func TestECallOnlyRegistersOnATriggerAndStaysForT10(t *testing.T) {
	for _, trigger := range []Trigger{Automatic, Test} {
		dormant := Coverage{ECallOnly: true, Dormant: true, Limited: true}
		bubble(t, live, dormant, func(v *car) {
			v.wait(24 * time.Hour)
			want(v, "attached before a trigger", v.seen().attached, false)
			v.trigger(trigger)
			want(v, "attached", v.seen().attached, true)
			v.wait(3 * time.Second)
			v.cover(rowA)
			want(v, "attempts", v.dialled(), "ims@86403")
			v.last().answer(BySIP).do(Cleared)
			v.wait(12*time.Hour - time.Second)
			want(v, "attached just before T10", v.seen().attached, true)
			v.wait(time.Second)
			want(v, "attached after T10", v.seen().attached, false)
			want(v, "incident", v.m.Status().Incident, nil)
			want(v, "record", v.seen().memory, nil)
		})
	}
}

func TestECallIsDialledIfRegistrationFails(t *testing.T) {
	bubble(t, live, Coverage{ECallOnly: true, Dormant: true}, func(v *car) {
		v.trigger(Automatic)
		v.wait(10 * time.Second)
		want(v, "attempts", v.dialled(), "cs@10")
	})
}

func TestNothingIsKept13HoursAfterTheTrigger(t *testing.T) {
	bubble(t, live, noService, func(v *car) {
		v.trigger(Automatic)
		v.refuseAll(50 * time.Minute)
		v.cover(rowA)
		v.last().answer(BySIP)
		v.wait(12*time.Hour + 10*time.Minute)
		want(v, "incident", v.m.Status().Incident, nil)
		want(v, "record", v.seen().memory, nil)
	})
}

func TestChangingCoverageWritesNoRecord(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		want(v, "saves while idle", v.seen().saves, 0)
		v.complete()
		saves := v.seen().saves
		v.cover(csOnly)
		want(v, "saves", v.seen().saves, saves)
	})
}
