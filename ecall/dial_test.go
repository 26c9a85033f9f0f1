package ecall

import (
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"
)

func TestDomainSelection(t *testing.T) {
	for _, tc := range []struct {
		name       string
		coverage   Coverage
		order      string
		inSIP, urn bool // of the IMS attempt
	}{
		{"A", rowA, "ims@0 cs@0", true, true},
		{"A without CS", imsOnly, "ims@0", true, true},
		{"B", Coverage{CS: true, PS: true, VoIMS: true, EMS: true, ECL: No}, "cs@0 ims@0", false, false},
		{"B with ECL unknown", Coverage{CS: true, PS: true, VoIMS: true, EMS: true}, "cs@0 ims@0", false, false},
		{"B without CS", Coverage{PS: true, VoIMS: true, EMS: true, ECL: No}, "ims@0", false, true},
		{"C", Coverage{CS: true, PS: true, VoIMS: true, ECL: No}, "cs@0", false, false},
		{"C without CS", Coverage{PS: true, VoIMS: true, ECL: No}, "cs@0", false, false},
		{"C with ECL claimed", Coverage{CS: true, PS: true, VoIMS: true, ECL: Yes}, "cs@0", false, false},
		{"D", Coverage{CS: true, PS: true, EMS: true, ECL: Yes}, "ims@0 cs@0", true, true},
		{"E", Coverage{CS: true, PS: true, EMS: true, ECL: No}, "cs@0 ims@0", false, false},
		{"F", Coverage{CS: true, VoIMS: true, EMS: true, ECL: Yes}, "cs@0", false, false},
		{"limited service", Coverage{CS: true, PS: true, Limited: true, EMS: true, ECL: Yes}, "ims@0 cs@0", true, true},
		{"no service", noService, "cs@0", false, false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			bubble(t, live, tc.coverage, func(v *car) {
				v.trigger(Automatic)
				v.refuseAll(time.Second)
				want(v, "attempts", v.dialled(), tc.order)
				for _, c := range v.seen().calls {
					want(v, "MSD", string(c.req.MSD), "#1 automatic at 0")
					if c.domain == IMS {
						want(v, "MSD in SIP", c.req.MSDInSIP, tc.inSIP)
						want(v, "eCall URN", !c.req.Plain, tc.urn)
					}
				}
			})
		})
	}
}

func TestRefusedInviteGoesToCSAtOnce(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.trigger(Manual)
		want(v, "state", v.state(), Calling)
		want(v, "cabin", v.seen().position, Muted)
		v.last().tell(Report{Event: Failed, Detail: "486 Busy Here"})
		v.last().answer(ByHost)
		want(v, "flagged automatic", v.last().req.Automatic, false)
		want(v, "attempts", fmt.Sprint(v.incident().Attempts), "[{ims failed 486 Busy Here} {cs connected }]")
		want(v, "state", v.state(), Connected)
	})
}

func TestAcknowledgedRefusal(t *testing.T) {
	for stop, attempts := range map[bool]string{false: "ims@0 cs@0", true: "ims@0"} {
		bubble(t, Settings{Live: true, StopAfterAcknowledgedRefusal: stop}, rowA, func(v *car) {
			v.trigger(Automatic)
			v.last().tell(Report{Event: Failed, Acknowledged: true})
			want(v, "attempts", v.dialled(), attempts)
			want(v, "delivered", v.incident().MSDDelivered, true)
			want(v, "waits for a call-back", v.state() == Callback, stop)
		})
	}
}

func TestAttemptThatHangsIsGivenUp(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.trigger(Automatic)
		silent := v.last()
		v.wait(time.Minute)
		want(v, "hung up", silent.hungUp, true)
		v.last().do(Alerting)
		silent.answer(BySIP)
		want(v, "state after a late answer", v.state(), Calling)
		v.wait(3*time.Minute + 5*time.Second)
		want(v, "attempts", v.dialled(), "ims@0 cs@60 ims@245")
	})
}

func TestCoverageChangeIsUsedAtOnce(t *testing.T) {
	t.Run("in a pause", func(t *testing.T) {
		bubble(t, live, csOnly, func(v *car) {
			v.trigger(Automatic)
			v.refuseAll(10 * time.Second)
			v.cover(csOnly)
			v.wait(time.Second)
			v.cover(rowA)
			want(v, "attempts", v.dialled(), "cs@0 cs@5 ims@11")
		})
	})
	t.Run("between first and second attempt", func(t *testing.T) {
		bubble(t, live, csOnly, func(v *car) {
			v.trigger(Automatic)
			v.cover(rowA)
			want(v, "first attempt cut", v.last().hungUp, false)
			v.last().do(Failed)
			want(v, "attempts", v.dialled(), "cs@0 ims@0")
		})
	})
	t.Run("in a blind attempt", func(t *testing.T) {
		bubble(t, live, noService, func(v *car) {
			v.trigger(Automatic)
			v.wait(2 * time.Second)
			v.cover(imsOnly)
			want(v, "attempts", v.dialled(), "cs@0 ims@2")
		})
	})
}

func TestTriggerWhileStarting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := newCar(t, live, nil, 0)
		want(v, "state", v.state(), Starting)
		v.trigger(Automatic)
		want(v, "state", v.state(), Calling)
		v.wait(time.Second)
		v.cover(rowA)
		want(v, "attempts", v.dialled(), "ims@1")
	})
}

func TestNoMSDStillCalls(t *testing.T) {
	bubble(t, live, csOnly, func(v *car) {
		v.set(func() { v.noMSD = true })
		v.trigger(Automatic)
		v.last().answer(ByHost)
		want(v, "cabin", v.seen().position, Speech)
	})
}

func TestTestNumberModeNeverCalls112(t *testing.T) {
	s := Settings{Test: Address{Number: "+15550100"}, Private: Address{Number: "+15550199"}}
	bubble(t, s, rowA, func(v *car) {
		v.trigger(Automatic)
		v.refuseAll(time.Minute)
		v.cover(noService)
		v.refuseAll(2 * time.Hour)
		for _, c := range v.seen().calls {
			want(v, "service", c.req.Service, ToTest)
			want(v, "number", c.req.To.Number, "+15550100")
			want(v, "MSD", string(c.req.MSD), "#1 automatic test at 0")
		}
	})
}

func TestTestAndReconfigurationCalls(t *testing.T) {
	for trigger, service := range map[Trigger]Service{Test: ToTest, Reconfiguration: ToReconfiguration} {
		bubble(t, live, csOnly, func(v *car) {
			v.trigger(trigger)
			want(v, "service", v.last().req.Service, service)
			want(v, "MSD", string(v.last().req.MSD), "#1 manual test at 0")
			v.refuseAll(time.Hour)
			want(v, "attempts", v.dialled(), "cs@0 cs@5")
			want(v, "answers after a failed test", v.answers(), false)
		})
	}
}

func TestLimitedServiceAllowsOnlyECalls(t *testing.T) {
	bubble(t, live, Coverage{CS: true, Limited: true}, func(v *car) {
		v.trigger(Test)
		want(v, "attempts", v.dialled(), "")
		want(v, "outcomes", fmt.Sprint(v.seen().outcomes), "[failed]")
		want(v, "attached", v.seen().attached, false)
		v.trigger(Manual)
		want(v, "attempts", v.dialled(), "cs@0")
	})
}

func TestPrivateECallFallsBackTo112(t *testing.T) {
	s := Settings{Live: true, Private: Address{Number: "+15550199"}}
	for name, fail := range map[string]func(*car){
		"refused":    func(v *car) { v.last().do(Failed) },
		"unanswered": func(v *car) { v.last().do(Alerting); v.wait(20 * time.Second) },
		"dropped":    func(v *car) { v.last().answer(ByHost).do(Dropped) },
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, s, csOnly, func(v *car) {
				v.trigger(Automatic)
				private := v.last()
				want(v, "number", private.req.To.Number, "+15550199")
				fail(v)
				want(v, "private call ended", private.hungUp, true)
				want(v, "service", v.last().req.Service, ToEmergency)
			})
		})
	}
	bubble(t, s, csOnly, func(v *car) {
		v.trigger(Automatic)
		v.last().answer(BySIP)
		v.wait(time.Minute)
		want(v, "attempts when the centre answers", v.dialled(), "cs@0")
	})
}

func TestCancelWindow(t *testing.T) {
	s := Settings{Live: true, Timers: map[string]time.Duration{"T1": 5 * time.Second}}
	t.Run("runs out", func(t *testing.T) {
		bubble(t, s, rowA, func(v *car) {
			v.trigger(Manual)
			want(v, "attached inside the window", v.seen().attached, false)
			v.wait(5 * time.Second)
			want(v, "attempts", v.dialled(), "ims@5")
		})
	})
	t.Run("cancelled", func(t *testing.T) {
		bubble(t, s, rowA, func(v *car) {
			v.trigger(Manual)
			want(v, "cancel", v.m.Cancel(), nil)
			v.wait(time.Hour)
			want(v, "attempts", v.dialled(), "")
			want(v, "state", v.state(), Idle)
			want(v, "record", v.seen().memory, nil)
		})
	})
	t.Run("crash inside", func(t *testing.T) {
		bubble(t, s, rowA, func(v *car) {
			v.trigger(Manual)
			v.wait(time.Second)
			v.trigger(Automatic)
			v.wait(10 * time.Second)
			want(v, "attempts", v.dialled(), "ims@1")
			want(v, "MSD", string(v.last().req.MSD), "#1 automatic at 0")
		})
	})
	t.Run("keeps an earlier T9", func(t *testing.T) {
		bubble(t, s, rowA, func(v *car) {
			v.complete()
			v.trigger(Manual)
			want(v, "cancel", v.m.Cancel(), nil)
			want(v, "incident", v.incident().Trigger, Automatic)
			want(v, "answers", v.answers(), true)
		})
	})
}

func TestWhoMayCancel(t *testing.T) {
	for _, tc := range []struct {
		trigger  Trigger
		answered bool
		refusal  error
	}{
		{Automatic, false, errAutomatic}, {Automatic, true, errAutomatic},
		{Manual, false, nil}, {Manual, true, errAnswered},
		{Test, false, nil}, {Test, true, nil},
	} {
		bubble(t, live, rowA, func(v *car) {
			want(v, "cancel while idle", v.m.Cancel(), errNothing)
			v.trigger(tc.trigger)
			if tc.answered {
				v.last().answer(BySIP)
			}
			what := fmt.Sprintf("cancel of %s, answered %t", tc.trigger, tc.answered)
			want(v, what, v.m.Cancel(), tc.refusal)
			want(v, what+": hung up", v.last().hungUp, tc.refusal == nil)
		})
	}
}

func TestNewCallAfterAbortedSecondAttemptStartsThere(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.trigger(Manual)
		v.last().do(Failed)
		want(v, "cancel", v.m.Cancel(), nil)
		v.wait(3 * time.Second)
		v.trigger(Manual)
		v.last().do(Failed)
		want(v, "attempts", v.dialled(), "ims@0 cs@0 cs@3 ims@3")
	})
}

func TestSecondTriggerNeverInterrupts(t *testing.T) {
	for _, first := range []Trigger{Automatic, Manual} {
		bubble(t, live, rowA, func(v *car) {
			v.trigger(first)
			v.trigger(Manual)
			call := v.last().answer(BySIP)
			v.trigger(Automatic)
			want(v, "test call refused", errors.Is(v.m.Trigger(Test), errBusy), true)
			want(v, "hung up", call.hungUp, false)
			call.do(MSDRequested)
			want(v, "later MSD", call.msds[0], "#2 automatic at 0")
			call.do(Dropped)
			want(v, "later attempt automatic", v.last().req.Automatic, true)
			want(v, "attempts", v.dialled(), "ims@0 ims@0")
		})
	}
}

func TestCrashEndsATestCall(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		v.trigger(Test)
		test := v.last().answer(BySIP)
		v.wait(9 * time.Second)
		v.trigger(Automatic)
		want(v, "test call hung up", test.hungUp, true)
		want(v, "service", v.last().req.Service, ToEmergency)
		want(v, "MSD", string(v.last().req.MSD), "#1 automatic at 9")
	})
}

func TestUnknownTrigger(t *testing.T) {
	bubble(t, live, rowA, func(v *car) {
		want(v, "refused", v.m.Trigger("crash") != nil, true)
		want(v, "attempts", v.dialled(), "")
	})
}
