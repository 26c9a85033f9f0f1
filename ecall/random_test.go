package ecall

import (
	"math/rand/v2"
	"testing"
	"time"
)

// TestAnyOrderOfEvents throws events at the machine in orders that no network
// would, and holds it to what must always be true.
func TestAnyOrderOfEvents(t *testing.T) {
	for seed := range uint64(1500) {
		r := rand.New(rand.NewPCG(seed, 0))
		s := Settings{Live: r.IntN(4) > 0, StopAfterAcknowledgedRefusal: r.IntN(4) == 0}
		s.Timers = map[string]time.Duration{"T1": pick(r, 0, 3*time.Second)}
		s.Private = pick(r, Address{}, Address{}, Address{Number: "1"})
		bubble(t, s, rowA, func(v *car) {
			var ringing *fakeCall
			for range 60 {
				v, ringing = randomStep(r, v, ringing)
				checkInvariants(v)
			}
			v.wait(30 * time.Hour)
			want(v, "state in the end", v.state(), Idle)
			want(v, "record in the end", v.seen().memory, nil)
			want(v, "attached in the end", v.seen().attached, false)
			want(v, "timers in the end", len(v.m.Status().Timers), 0)
		})
		if t.Failed() {
			t.Fatalf("seed %d", seed)
		}
	}
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

func randomStep(r *rand.Rand, v *car, ringing *fakeCall) (*car, *fakeCall) {
	coverage := pick(r, rowA, rowA, csOnly, imsOnly, noService, Coverage{Dormant: true})
	switch n := r.IntN(20); {
	case n < 2:
		trigger := pick(r, Automatic, Manual, Test)
		if err := v.m.Trigger(trigger); trigger.Emergency() {
			want(v, "refusal of an emergency", err, nil)
			want(v, "busy after a trigger", v.state() == Calling || v.state() == Connected, true)
		}
	case n < 3:
		_ = v.m.Cancel()
	case n < 5:
		v.cover(coverage)
	case n < 7:
		v.hear(pick(r, MSDAsked, MSDAsked, LinkAck, AppAck, AppAckAndClear))
	case n < 10:
		v.wait(pick(r, time.Second, 6*time.Second, time.Minute, 61*time.Minute, 11*time.Hour))
	case n < 11:
		return v.restart(pick(r, time.Second, 2*time.Hour), coverage), nil
	case n < 13:
		c := &fakeCall{car: v, domain: pick(r, IMS, CS)}
		v.m.Ring(c)
		if v.wait(0); c.report != nil {
			ringing = c
		}
	default:
		c := ringing
		if calls := v.seen().calls; (c == nil || c.hungUp) && len(calls) > 0 {
			c = calls[len(calls)-1]
		}
		if c != nil {
			c.tell(Report{
				Event:        pick(r, Alerting, Answered, Answered, Answered, MSDRequested, MSDDelivered, MSDFailed, ClearDown, Failed, Failed, Cleared, Dropped, HandedOver),
				Transfer:     pick(r, ByHost, BySIP, ByModule, ByModuleUnreported),
				Acknowledged: r.IntN(5) == 0, Permanent: r.IntN(5) == 0,
			})
		}
	}
	return v, ringing
}

func checkInvariants(v *car) {
	status, seen := v.m.Status(), v.seen()
	running := map[event]bool{}
	for _, c := range status.Timers {
		running[event(c.Name)] = true
	}
	// No phase may wait for the outside world without a timer that ends the wait.
	guards := map[phase][]event{
		cancelWindow: {t1}, registering: {xRegister}, dialling: {xSetUp, xRinging}, pausing: {pauseOver},
		answering: {xSetUp}, takingOver: {xTakeOver}, initiating: {t5}, sending: {t7}, confirming: {t6}, talking: {t2},
	}
	guarded := status.Phase == string(idle)
	for _, g := range guards[phase(status.Phase)] {
		guarded = guarded || running[g]
	}
	want(v, "a timer ends "+status.Phase, guarded, true)
	want(v, "microphone open exactly while talking", seen.position == Speech, status.Phase == string(talking))
	want(v, "T9 without an incident", running[t9] && status.Incident == nil, false)
	for _, c := range seen.calls {
		want(v, "112 outside live mode", c.req.Service == ToEmergency && !v.m.cfg.Settings.Live, false)
		want(v, "an earlier call left open", c != v.last() && !c.hungUp, false)
	}
}
