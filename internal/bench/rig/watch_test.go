package rig

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/control"
)

func TestAStepIsShownBeforeTheAttemptThatItBegan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line := timeline.New()
		see := func(from timeline.Party, name string) {
			time.Sleep(time.Millisecond)
			line.Add(timeline.Event{From: from, Name: name})
		}
		// The news of a step comes after what the step has done.
		step := func(name string, before ecall.State, done ...string) {
			time.Sleep(time.Millisecond)
			began := time.Now()
			for _, name := range done {
				see(timeline.IVS, name)
			}
			tell(line, before, control.Event{Time: began, Event: name, Progress: control.Progress{State: ecall.Calling}})
		}

		see(timeline.IVS, "REGISTER")
		see(timeline.Car, "crash")
		step("trigger", ecall.Idle, "+CGACT", "pdn-up")
		see(timeline.IVS, "INVITE")
		see(timeline.PSAP, "486")
		step("failed", ecall.Calling, "dial")
		step("alerting", ecall.Calling)

		var got []string
		for _, e := range timeline.InOrder(line.Events()) {
			got = append(got, e.Name)
		}
		if want := []string{"REGISTER", "crash", "trigger", "state", "+CGACT", "pdn-up", "INVITE", "486", "failed", "dial", "alerting"}; !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}
