package survival

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/msd"
)

// The bench's kill-* scenarios have the phases cancel-window, pausing and talking,
// a CS call that rings, and T9. The triggers here come through the control API,
// because a crash line that is still on would hide a lost one.

// lingering holds each phase for long enough to be killed in it.
const lingering = "[timers]\nt5 = \"30s\"\nt6 = \"30s\"\nt7 = \"1m\"\nx3 = \"1m\"\nx8 = \"30s\"\n"

func TestKillTheMomentATriggerIsAccepted(t *testing.T) {
	t.Parallel()
	u := start(t, rig.Config{})
	for range 10 {
		before := u.Timeline.Latest()
		u.do("trigger automatic", "kill", "start")
		if s := u.status(); s.Incident == nil || s.Incident.Outcome != "" {
			t.Fatalf("the trigger is lost: %+v", s.Incident)
		}
		u.awaitPhase("talking")
		u.expect(before, timeline.SIP, "msd")
		u.do("stop")
		must(t, os.Remove(filepath.Join(u.stateDir(), "incident.json")))
		u.do("start")
	}
}

func TestKillBeforeTheAnswer(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		cfg   rig.Config
		reach func(unit)
		mend  []string
	}{
		"registering": {
			cfg: rig.Config{Settings: lingering + "[modem]\necall_only = \"yes\"\n"},
			reach: func(u unit) {
				u.await("dormancy", func(s control.Status) bool { return s.Coverage.Dormant })
				u.do("coverage none", "trigger automatic")
				u.awaitPhase("registering")
			},
			mend: []string{"coverage full"},
		},
		"dialling over IMS": {
			cfg: rig.Config{PSAP: psap.Behaviour{Answers: []psap.Answer{{Silence: psap.After180}, {}}}},
			reach: func(u unit) {
				u.do("trigger automatic")
				u.expect(0, timeline.SIP, "180")
			},
		},
		"taking over": {
			cfg: rig.Config{Settings: lingering},
			reach: func(u unit) {
				u.do("module mute", "trigger automatic", "kill", "start")
				u.awaitPhase("taking-over")
			},
			mend: []string{"module normal"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := start(t, c.cfg)
			c.reach(u)
			u.do("kill")
			u.do(append(c.mend, "start")...)
			if s := u.awaitState(ecall.Connected); s.Incident.Trigger != ecall.Automatic {
				t.Errorf("the incident is %+v", s.Incident)
			}
		})
	}
}

// keepsItsCall checks that the module's only call is up, with the cabin on it.
func (u unit) keepsItsCall() {
	u.t.Helper()
	u.awaitPhase("talking")
	if calls := u.Module.Calls(); len(calls) != 1 || !calls[0].Ended.IsZero() {
		u.t.Fatalf("the network saw %+v", calls)
	}
}

func TestKillWhileTheMSDGoesInBand(t *testing.T) {
	t.Parallel()
	for phase, operator := range map[string]desk.Behaviour{
		"initiating": {NoModem: true}, "sending": {NoAck: true}, "confirming": {NoAppAck: true},
	} {
		t.Run(phase, func(t *testing.T) {
			t.Parallel()
			u := start(t, rig.Config{Module: csOnly, Settings: lingering, PSAP: psap.Behaviour{Desk: operator}})
			u.do("trigger automatic")
			u.awaitPhase(phase)
			u.do("kill", "start")
			u.await("the call", func(s control.Status) bool { return s.State == ecall.Connected })
			if calls := u.Module.Calls(); len(calls) != 1 || !calls[0].Ended.IsZero() {
				t.Fatalf("the network saw %+v", calls)
			}
		})
	}
}

// recorded waits until storage has caught up with the status.
func (u unit) recorded(text string) {
	u.t.Helper()
	if !eventually(func() bool {
		record, _ := os.ReadFile(filepath.Join(u.stateDir(), "incident.json"))
		return strings.Contains(string(record), text)
	}) {
		u.t.Fatalf("the record never says %s", text)
	}
}

func (u unit) completesACall() {
	u.t.Helper()
	u.do("trigger automatic")
	u.awaitPhase("talking")
	u.expect(0, timeline.SIP, "ACK")
	u.do("hang-up")
	u.awaitState(ecall.Callback)
	u.recorded(`"outcome":"completed"`)
}

func TestKillInACallback(t *testing.T) {
	t.Parallel()
	u := start(t, rig.Config{})
	u.completesACall()
	u.do("call-back cs")
	u.awaitPhase("talking")
	u.recorded(`"in_call":true`)
	u.do("kill", "start")
	u.keepsItsCall()
	u.do("hang-up")
	u.awaitState(ecall.Callback)
}

func TestKillWhileAnswering(t *testing.T) {
	t.Parallel()
	u := start(t, rig.Config{Module: module.Setup{Slow: map[string]time.Duration{"ATA": 2 * time.Second}}})
	u.completesACall()
	u.do("call-back cs")
	u.awaitPhase("answering")
	u.recorded(`"in_call":true`)
	u.do("kill", "start")
	u.keepsItsCall()
}

func TestFinishedIncidentIsNotDialledAgain(t *testing.T) {
	t.Parallel()
	busy := module.Setup{Coverage: new(module.CS), Calls: []module.Outcome{{Result: module.Busy}}}
	for name, c := range map[string]struct {
		cfg    rig.Config
		finish func(unit)
	}{
		"none":      {finish: func(unit) {}},
		"completed": {finish: unit.completesACall},
		"cancelled": {rig.Config{Settings: "[timers]\nt1 = \"30s\"\n"}, func(u unit) { u.do("trigger manual", "cancel") }},
		"failed": {rig.Config{Module: busy, Settings: "[ecall]\nredial_pauses = [\"1s\"]\n"}, func(u unit) {
			u.do("trigger automatic")
			u.recorded(`"outcome":"failed"`)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := start(t, c.cfg)
			c.finish(u)
			calls := func() int { return u.count(timeline.SIP, "msd") + len(u.Module.Calls()) }
			before, state := calls(), u.status().State
			for range 2 { // the second daemon reads what the first restart wrote
				u.do("kill", "start")
				if s := u.status(); s.State != state || calls() != before {
					t.Fatalf("the state is %s after %d calls; it was %s after %d", s.State, calls(), state, before)
				}
			}
		})
	}
}

func TestCallOutlivesItsRecord(t *testing.T) {
	t.Parallel()
	u := start(t, rig.Config{Module: csOnly})
	u.do("trigger automatic")
	u.expect(0, timeline.Voice, "speech")
	u.do("kill")
	must(t, os.RemoveAll(u.stateDir()))
	u.do("start")
	u.keepsItsCall()
	asked := u.Timeline.Latest()
	u.do("request-msd")
	m, err := msd.Decode(u.expect(asked, timeline.Inband, "msd").MSD)
	if err != nil || m.AutomaticActivation || m.Timestamp != 0 || !m.Location.Known() {
		t.Errorf("the MSD should say where, but not why or when: %+v, %v", m, err)
	}
}

func TestSIGTERM(t *testing.T) {
	t.Parallel()
	t.Run("idle", func(t *testing.T) {
		t.Parallel()
		u := start(t, rig.Config{})
		u.do("stop")
		if _, err := os.Lstat(u.Socket()); err == nil || !strings.HasSuffix(u.Log(), "msg=stopped\n") {
			t.Errorf("the socket is left (%v), or the log does not end with a clean stop", err)
		}
	})
	t.Run("in an IMS call", func(t *testing.T) {
		t.Parallel()
		u := start(t, rig.Config{})
		u.do("trigger manual")
		u.expect(0, timeline.SIP, "ACK")
		u.do("stop")
		bye := u.expect(0, timeline.SIP, "BYE")
		u.do("start")
		u.expect(bye.At, timeline.SIP, "msd")
	})
	t.Run("in a CS call", func(t *testing.T) {
		t.Parallel()
		u := start(t, rig.Config{Module: csOnly})
		u.do("trigger manual")
		u.awaitState(ecall.Connected)
		u.do("stop", "start")
		u.keepsItsCall()
	})
}
