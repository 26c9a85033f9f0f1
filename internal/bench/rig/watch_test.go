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
		var before control.Progress
		step := func(name string, attempts ...ecall.Attempt) {
			time.Sleep(time.Millisecond)
			after := control.Progress{State: ecall.Calling, Incident: &ecall.Incident{Attempts: attempts}}
			tell(line, before, control.Event{Time: time.Now(), Event: name, Progress: after})
			before = after
		}
		onCS := []ecall.Attempt{{Domain: ecall.IMS, Result: ecall.ResultFailed}, {Domain: ecall.CS, Result: ecall.ResultCalling}}

		see(timeline.IVS, "REGISTER")
		see(timeline.Car, "crash")
		see(timeline.IVS, "+CGACT")
		see(timeline.Module, "pdn-up")
		step("trigger", ecall.Attempt{Domain: ecall.IMS, Result: ecall.ResultCalling})
		see(timeline.IVS, "INVITE")
		see(timeline.PSAP, "486")
		see(timeline.IVS, "dial")
		step("failed", onCS...)
		step("alerting", onCS...)

		var got []string
		for _, e := range timeline.InOrder(line.Events()) {
			got = append(got, e.Name)
		}
		if want := []string{"REGISTER", "crash", "trigger", "state", "+CGACT", "pdn-up", "INVITE", "486", "failed", "dial", "alerting"}; !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}
