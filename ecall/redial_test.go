package ecall

import (
	"testing"
	"time"
)

func TestUnansweredCallFollowsAnnexE(t *testing.T) {
	bubble(t, live, csOnly, func(v *car) {
		v.trigger(Automatic)
		v.refuseAll(30 * time.Minute)
		want(v, "attempts", v.dialled(), "cs@0 cs@5 cs@65 cs@125 cs@185 cs@365 cs@545 cs@725 cs@905 cs@1085 cs@1265")
		want(v, "outcome", v.incident().Outcome, OutcomeFailed)
		want(v, "prompt", v.seen().prompt, PromptFailed)
		want(v, "answers a PSAP that saw the attempts", v.answers(), true)
	})
}

func TestConfiguredPauses(t *testing.T) {
	bubble(t, Settings{Live: true, RedialPauses: []time.Duration{time.Second, 2 * time.Second}}, imsOnly, func(v *car) {
		v.trigger(Automatic)
		v.refuseAll(time.Minute)
		want(v, "attempts, CS as the last resort", v.dialled(), "ims@0 ims@1 cs@1 ims@3 cs@3")
	})
}

func TestLimitedServiceTriesIMSThoughEMSIsUntold(t *testing.T) {
	for limited, attempts := range map[bool]string{true: "cs@0 cs@5 ims@5", false: "cs@0 cs@5"} {
		bubble(t, live, Coverage{CS: true, PS: true, Limited: limited}, func(v *car) {
			v.trigger(Automatic)
			v.refuseAll(10 * time.Second)
			want(v, "attempts", v.dialled(), attempts)
		})
	}
}

func TestButtonCutsAPauseShort(t *testing.T) {
	bubble(t, live, csOnly, func(v *car) {
		v.trigger(Automatic)
		v.refuseAll(20 * time.Second)
		v.trigger(Manual)
		v.refuseAll(10 * time.Second)
		want(v, "attempts", v.dialled(), "cs@0 cs@5 cs@20 cs@25")
		want(v, "trigger", v.incident().Trigger, Automatic)
	})
}

func TestNoCoverageKeepsTrying(t *testing.T) {
	bubble(t, live, noService, func(v *car) {
		v.trigger(Automatic)
		v.refuseAll(59 * time.Minute)
		want(v, "state", v.state(), Calling)
		want(v, "prompt", v.seen().prompt, PromptNoService)
		want(v, "attempts kept", len(v.incident().Attempts), maxAttempts)
		v.cover(csOnly)
		v.last().answer(ByHost)
		want(v, "state", v.state(), Connected)
	})
	bubble(t, live, noService, func(v *car) {
		v.trigger(Automatic)
		v.refuseAll(61 * time.Minute)
		want(v, "outcome after X2", v.incident().Outcome, OutcomeFailed)
	})
}

func TestNumberThatDoesNotExistIsRepeatedOnce(t *testing.T) {
	for s, attempts := range map[*Settings]string{{}: "cs@0 cs@5", &live: "cs@0 cs@5 cs@65"} {
		bubble(t, *s, csOnly, func(v *car) {
			v.trigger(Automatic)
			for _, pause := range []time.Duration{5 * time.Second, time.Minute} {
				v.last().tell(Report{Event: Failed, Permanent: true})
				v.wait(pause)
			}
			want(v, "attempts", v.dialled(), attempts)
		})
	}
}

func TestDropIsRedialledForTwoMinutes(t *testing.T) {
	bubble(t, live, csOnly, func(v *car) {
		v.trigger(Automatic)
		v.last().answer(ByHost)
		v.hear(MSDAsked, LinkAck, AppAck)
		v.wait(100 * time.Second)
		v.last().do(Dropped)
		v.refuseAll(119 * time.Second)
		want(v, "state", v.state(), Calling)
		v.refuseAll(10 * time.Minute)
		want(v, "attempts", v.dialled(), "cs@0 cs@100 cs@105 cs@165")
		want(v, "outcome", v.incident().Outcome, OutcomeDropped)
		want(v, "state", v.state(), Callback)
	})
}

func TestNormalHangUp(t *testing.T) {
	for _, tc := range []struct {
		name     string
		transfer Transfer
		before   func(*car)
		redial   bool
	}{
		{"before SEND MSD", ByHost, func(*car) {}, true},
		{"in mid-transfer", ByHost, func(v *car) { v.hear(MSDAsked) }, true},
		{"after the link-layer ACK", ByHost, func(v *car) { v.hear(MSDAsked, LinkAck) }, false},
		{"after the AL-ACK", ByHost, func(v *car) { v.hear(MSDAsked, AppAck) }, false},
		{"after T5", ByHost, func(v *car) { v.wait(5 * time.Second) }, false},
		{"after T7", ByHost, func(v *car) { v.hear(MSDAsked); v.wait(20 * time.Second) }, false},
		{"before the module's ACK", ByModule, func(v *car) { v.wait(10 * time.Second) }, true},
		{"after the module's ACK", ByModule, func(v *car) { v.last().do(MSDDelivered) }, false},
		{"after the module gave up", ByModule, func(v *car) { v.last().do(MSDFailed) }, false},
		{"after T5 with a silent module", ByModuleUnreported, func(v *car) { v.wait(5 * time.Second) }, false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			bubble(t, live, csOnly, func(v *car) {
				v.trigger(Automatic)
				call := v.last().answer(tc.transfer)
				tc.before(v)
				call.do(Cleared)
				want(v, "redialled", v.last() != call, tc.redial)
				want(v, "waits for a call-back", v.state() == Callback, !tc.redial)
			})
		})
	}
}

func TestByeIsNeverADrop(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.trigger(Automatic)
		v.last().answer(ByHost).do(Cleared)
		want(v, "state", v.state(), Callback)
		want(v, "cabin", v.seen().position, Off)
	})
}

func TestClearDown(t *testing.T) {
	for name, end := range map[string]func(*car){
		"AL-ACK":          func(v *car) { v.hear(MSDAsked, AppAckAndClear) },
		"AL-ACK later on": func(v *car) { v.hear(MSDAsked, LinkAck, AppAck); v.wait(time.Minute); v.hear(AppAckAndClear) },
		"module's AL-ACK": func(v *car) { v.last().do(ClearDown) },
		"T2": func(v *car) {
			v.hear(MSDAsked, AppAck)
			v.wait(time.Hour - time.Second)
			want(v, "state before T2", v.state(), Connected)
			v.wait(time.Second)
		},
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, live, csOnly, func(v *car) {
				v.trigger(Automatic)
				call := v.last().answer(ByHost)
				end(v)
				want(v, "hung up", call.hungUp, true)
				call.do(Dropped)
				v.wait(10 * time.Minute)
				want(v, "attempts", v.dialled(), "cs@0")
				want(v, "delivered", v.incident().MSDDelivered, true)
				want(v, "state", v.state(), Callback)
			})
		})
	}
}

func TestUnannouncedSRVCCIsFoundBeforeAPause(t *testing.T) {
	for next, state := range map[CallEvent]State{Answered: Connected, Failed: Calling} {
		bubble(t, live, rowA, func(v *car) {
			v.trigger(Automatic)
			for range briefWithNoWait + 1 {
				v.last().answer(BySIP).do(Dropped)
			}
			want(v, "looks in the module", v.last().req.TakeOver, true)
			v.last().do(next)
			want(v, "state", v.state(), state)
			want(v, "attempts", v.dialled(), "ims@0 ims@0 ims@0 ims@0")
		})
	}
}

func TestPSAPThatKeepsHangingUpIsNotCalledForEver(t *testing.T) {
	bubble(t, live, csOnly, func(v *car) {
		v.trigger(Automatic)
		for range time.Hour / time.Second {
			if c := v.last(); !c.hungUp {
				c.answer(ByHost).do(Cleared)
			}
			v.wait(time.Second)
		}
		want(v, "attempts", len(v.seen().calls), 1+briefWithNoWait+len(DefaultRedialPauses()))
		want(v, "outcome", v.incident().Outcome, OutcomeDropped)
	})
}

func TestEdgeOfACellDoesNotUseUpTheRepeats(t *testing.T) {
	bubble(t, live, csOnly, func(v *car) {
		v.trigger(Automatic)
		for range 50 {
			v.refuseAll(time.Second)
			v.cover(noService)
			v.cover(csOnly)
		}
		v.refuseAll(20 * time.Minute)
		want(v, "state", v.state(), Calling)
		v.refuseAll(2 * time.Minute)
		want(v, "outcome", v.incident().Outcome, OutcomeFailed)
	})
}
