package cs

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/attest"
	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/cellular"
)

func TestECallWithEveryProfile(t *testing.T) {
	for _, c := range []struct {
		dialect     module.Dialect
		moduleModem bool
		flagged     bool
		transfer    ecall.Transfer
	}{
		{module.Bench, false, true, ecall.ByHost}, {module.Bench, true, true, ecall.ByModule},
		{module.Plain, false, false, ecall.ByHost}, {module.Plain, true, true, ecall.ByModuleUnreported},
		{module.Telit, false, true, ecall.ByHost}, {module.Telit, true, true, ecall.ByModule},
		{module.Quectel, false, false, ecall.ByHost}, {module.Quectel, true, false, ecall.ByHost},
		{module.SIMCom, false, false, ecall.ByHost}, {module.SIMCom, true, true, ecall.ByModuleUnreported},
	} {
		for _, quirks := range [][]module.Quirk{nil, slices.DeleteFunc(slices.Clone(module.Quirks), func(q module.Quirk) bool { return q == module.LateReplies })} {
			t.Run(string(c.dialect), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					sim, open := bench(t, module.Config{Setup: module.Setup{Dialect: c.dialect, Quirks: quirks}, Card: card.Spec{State: card.Absent}})
					r := newRig(t, open, string(c.dialect), c.moduleModem).start()
					for n := range 2 {
						began := time.Now()
						s := r.call(crash)
						if got := s.after(400*time.Millisecond, "alerting answered"); got.Transfer != c.transfer || r.attached.Load() != 1 {
							t.Errorf("%+v: transfer %s, %d lines attached", c, got.Transfer, r.attached.Load())
						}
						call := sim.Calls()[n]
						if !call.Emergency || (call.Category == module.AutomaticECall) != c.flagged || call.BuiltInModem != (c.transfer != ecall.ByHost) || call.Began != began {
							t.Errorf("%+v: the network saw %+v", c, call)
						}
						time.Sleep(time.Second)
						_ = sim.Release(module.NormalClearing)
						s.after(100*time.Millisecond, "alerting answered cleared")
					}
					if unflagged := slices.ContainsFunc(r.faults.List(), isUnflagged); unflagged == c.flagged || r.attached.Load() != 0 {
						t.Errorf("%+v: faults %+v, %d lines attached", c, r.faults.List(), r.attached.Load())
					}
				})
			})
		}
	}
}

func TestOutcomes(t *testing.T) {
	test := ecall.Request{Service: ecall.ToTest}
	for _, c := range []struct {
		req       ecall.Request
		outcome   module.Outcome
		events    string
		detail    string
		permanent bool
	}{
		{crash, module.Outcome{Result: module.Busy}, "failed", "BUSY: user busy", false},
		{crash, module.Outcome{Result: module.NoAnswer}, "alerting failed", "NO ANSWER: user alerting no answer", false},
		{crash, module.Outcome{Result: module.Reject, Cause: 1, After: time.Millisecond}, "failed", "NO CARRIER: unassigned number", false},
		{test, module.Outcome{Result: module.Reject, Cause: 1}, "failed", "NO CARRIER: unassigned number", true},
		{crash, module.Outcome{Result: module.Drop}, "alerting answered dropped", "temporary failure", false},
		{crash, module.Outcome{Result: module.Clear}, "alerting answered cleared", "normal call clearing", false},
	} {
		synctest.Test(t, func(t *testing.T) {
			_, open := bench(t, module.Config{Setup: module.Setup{Dialect: module.Plain, Calls: []module.Outcome{c.outcome}}})
			got := newRig(t, open, "3gpp", false).start().call(c.req).after(1400*time.Millisecond, c.events)
			if got.Detail != c.detail || got.Permanent != c.permanent {
				t.Errorf("%+v: got %+v", c.outcome, got)
			}
		})
	}
}

func TestEndWithNoCause(t *testing.T) {
	for name, c := range map[string]struct {
		registration, says, want string
	}{
		"still registered":   {"+CREG: 2,1", attest.Lines("NO CARRIER"), "cleared"},
		"without a word":     {"+CREG: 2,1", "", "cleared"},
		"network lost":       {"+CREG: 2,2", attest.Lines("NO CARRIER"), "dropped"},
		"restarted":          {"+CREG: 2,1", attest.Lines("RDY"), "dropped"},
		"silently restarted": {"+CREG: 0,1", "", "dropped"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				sim := plain(t)
				s := newRig(t, sim.Open, "3gpp", false).start().call(crash)
				s.after(time.Second/2, "answered")
				sim.On("AT+CLCC", attest.OK())
				sim.On("AT+CREG?", attest.OK(c.registration))
				sim.Say(c.says)
				s.after(pollInCall, "answered "+c.want)
			})
		})
	}
}

func TestStrayLinesDoNotEndACall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		s := newRig(t, sim.Open, "3gpp", false).start().call(crash)
		s.after(time.Second, "answered")
		sim.Say(attest.Lines("NO CARRIER", "RDY", "RING", "+CECN: 1", "OK"))
		s.after(time.Second, "answered")
		sim.Run("AT+CLCC", func(string) string { // a late OK, just before the true reply
			sim.On("AT+CLCC", attest.OK("+CLCC: 1,0,0,0,0"))
			return attest.OK() + attest.OK("+CLCC: 1,0,0,0,0")
		})
		s.after(time.Minute, "answered")
	})
}

func TestModuleThatListsNoCalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		sim.On("AT+CLCC", attest.Lines("ERROR"))
		sim.On("ATD", attest.OK())
		s := newRig(t, sim.Open, "3gpp", false).start().call(crash)
		s.after(time.Minute, "answered")
		sim.Say(attest.Lines("NO CARRIER"))
		s.after(0, "answered cleared")
	})
}

func TestAttemptFailsInBoundedTime(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(*attest.Module)
		limit time.Duration
	}{
		"absent":             {func(m *attest.Module) { m.SetAbsent(true) }, 2 * time.Second},
		"mute":               {func(m *attest.Module) { m.Forget(); m.On("AT", "") }, 35 * time.Second},
		"refuses":            {func(m *attest.Module) { m.On("ATD", attest.Lines("+CME ERROR: 30")) }, 0},
		"never lists a call": {func(m *attest.Module) { m.On("ATD", attest.OK()) }, 4 * time.Second},
		"mute after its OK": {func(m *attest.Module) {
			m.Run("ATD", func(string) string { m.Forget(); m.On("AT", ""); return attest.OK() })
		}, 30 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				sim := plain(t)
				r := newRig(t, sim.Open, "3gpp", false).start()
				c.spoil(sim)
				if got := r.call(crash).after(c.limit, "failed"); got.Permanent || got.Detail == "" {
					t.Errorf("got %+v", got)
				}
			})
		})
	}
}

func TestAcceptedWayThatMakesNoCallIsPassedOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		sim.On("AT+CECALL", attest.OK())
		got := newRig(t, sim.Open, "3gpp", true).start().call(crash).after(moduleListWait+time.Second, "answered")
		if got.Transfer != ecall.ByHost || !slices.Equal(sim.Texts("ATD"), []string{"ATD112;"}) {
			t.Errorf("got %+v after %q", got, sim.Texts("ATD"))
		}
	})
}

func TestCallOutlivesAMuteATPortButNotALostOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, open := bench(t, module.Config{})
		s := newRig(t, open, "bench", false).start().call(crash)
		s.after(time.Second, "alerting answered")
		sim.SetMode(module.Mute)
		s.after(10*time.Minute, "alerting answered")
		sim.Unplug(15 * time.Second)
		s.after(3*time.Second, "alerting answered dropped")
	})
}

func TestModuleThatHangsInACallIsResetOnlyForAFurtherTrigger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, open := bench(t, module.Config{})
		reset := func() error { sim.Restart(2 * time.Second); return nil }
		r := newRigWith(t, cellular.Config{Open: open, Reset: reset}, "bench", false).start()
		s := r.call(crash)
		c := s.Call.(*call)
		s.after(time.Second, "alerting answered")
		c.Verify()
		if s.after(2*pollInCall, "alerting answered"); !c.Verified() {
			t.Error("a call that the module lists is in doubt")
		}

		sim.SetMode(module.Mute)
		s.after(10*time.Minute, "alerting answered")
		c.Verify()
		if got := s.after(30*time.Second, "alerting answered dropped"); got.Unseen < 10*time.Minute || c.Verified() {
			t.Errorf("got %+v, verified %t", got, c.Verified())
		}
		r.call(crash).after(time.Second, "alerting answered")
	})
}

func TestCallIsKeptIfNoRemedyReachesTheModule(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, open := bench(t, module.Config{})
		r := newRig(t, open, "bench", false).start()
		s := r.call(crash)
		c := s.Call.(*call)
		s.after(time.Second, "alerting answered")
		sim.SetMode(module.Mute)
		c.Verify()
		if s.after(10*time.Minute, "alerting answered"); c.Verified() || r.attached.Load() != 1 {
			t.Errorf("verified %t, %d lines attached", c.Verified(), r.attached.Load())
		}
		sim.SetMode(module.Normal)
		if s.after(3*time.Second, "alerting answered"); !c.Verified() {
			t.Error("still in doubt")
		}
	})
}

func TestHangUpComesBeforeTheNextDialAndSparesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, open := bench(t, module.Config{})
		r := newRig(t, open, "bench", false).start()
		first := r.call(crash)
		first.after(200*time.Millisecond, "alerting")
		first.HangUp()
		second := r.call(crash)
		second.after(time.Second, "alerting answered")
		first.HangUp()
		first.after(time.Second, "alerting")
		if calls := sim.Calls(); len(calls) != 2 || !calls[0].EndedByHost || !calls[1].Ended.IsZero() {
			t.Errorf("the network saw %+v", calls)
		}
	})
}

func TestHangUpIsMadeGoodWhenTheModuleReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, open := bench(t, module.Config{})
		s := newRig(t, open, "bench", false).start().call(crash)
		s.after(time.Second, "alerting answered")
		sim.SetMode(module.Mute)
		s.HangUp()
		time.Sleep(time.Minute)
		sim.SetMode(module.Normal)
		time.Sleep(15 * time.Second)
		if !sim.Calls()[0].EndedByHost {
			t.Error("the call is still up")
		}
	})
}

func TestRestartedDaemonKeepsTheCall(t *testing.T) {
	takeOver := ecall.Request{Service: ecall.ToEmergency, TakeOver: true}
	for _, req := range []ecall.Request{takeOver, crash} {
		synctest.Test(t, func(t *testing.T) {
			sim, open := bench(t, module.Config{Setup: module.Setup{Quirks: []module.Quirk{module.DataCall}}})
			old := newRig(t, open, "bench", false).start()
			old.call(crash).after(time.Second, "alerting answered")
			old.kill()

			r := newRig(t, open, "bench", false)
			s := r.call(req)
			r.start()
			s.after(0, "answered")
			s.after(time.Minute, "answered")
			if calls := sim.Calls(); len(calls) != 1 || !calls[0].Ended.IsZero() || r.attached.Load() != 1 {
				t.Errorf("the network saw %+v", calls)
			}
			_ = sim.Release(module.NormalClearing)
			s.after(time.Second, "answered cleared")
			r.call(takeOver).after(0, "failed")
		})
	}
}

func TestCallThatWasLeftBehind(t *testing.T) {
	takeOver := ecall.Request{Service: ecall.ToEmergency, TakeOver: true}
	orCallback := ecall.Request{Service: ecall.ToEmergency, TakeOver: true, OrCallback: true}
	private := ecall.Request{Service: ecall.ToPrivate, To: ecall.Address{Number: "07700 900777"}, TakeOver: true}
	test := ecall.Request{Service: ecall.ToTest, To: ecall.Address{Number: "07700 900123"}, TakeOver: true}
	for name, c := range map[string]struct {
		listed string
		found  bool
		req    ecall.Request
		want   string
	}{
		"to 112":            {`1,0,0,0,0,"112",129`, true, takeOver, "answered"},
		"with no number":    {`1,0,0,0,0`, true, takeOver, "answered"},
		"to a test number":  {`1,0,0,0,0,"+447700900123",145`, false, takeOver, "failed"},
		"to the private":    {`1,0,0,0,0,"+447700900777",145`, false, private, "answered"},
		"our test call":     {`1,0,0,0,0,"+447700900123",145`, false, test, "answered"},
		"not our test call": {`1,0,0,0,0,"+447700900456",145`, false, test, "failed"},
		"a stranger's":      {`1,1,0,0,0`, true, takeOver, "failed"},
		"a PSAP's callback": {`1,1,0,0,0`, true, orCallback, "answered"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				sim := plain(t)
				sim.On("AT+CLCC", attest.OK("+CLCC: "+c.listed))
				r := newRig(t, sim.Open, "3gpp", false).start()
				if found := r.found.Load() > 0; found != c.found {
					t.Errorf("told of as unattended: %t", found)
				}
				if got := r.call(c.req).after(0, c.want); got.Callback != c.req.OrCallback {
					t.Errorf("got %+v", got)
				}
			})
		})
	}
}

func TestECallIsNotMistakenForTheCallBeforeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, open := bench(t, module.Config{})
		old := newRig(t, open, "bench", true).start()
		old.call(ecall.Request{Service: ecall.ToTest, MSD: crash.MSD}).after(time.Second, "alerting answered")
		old.kill()

		r := newRig(t, open, "bench", true)
		s := r.call(crash)
		r.start()
		s.after(time.Second, "alerting answered")
		if calls := sim.Calls(); len(calls) != 2 || !calls[1].Emergency {
			t.Errorf("the network saw %+v", calls)
		}
	})
}

func TestTakeOverWaitsForTheListAfterSRVCC(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		r := newRig(t, sim.Open, "3gpp", true).start()
		sim.Say(attest.Lines("+CIREPH: 0", "+CIREPH: 1"))
		synctest.Wait()
		s := r.call(ecall.Request{Service: ecall.ToEmergency, TakeOver: true})
		s.after(time.Second, "")
		sim.On("AT+CLCC", attest.OK("+CLCC: 1,0,0,0,0"))
		if got := s.after(pollSetUp, "answered"); got.Transfer != ecall.ByHost {
			t.Errorf("got %+v", got)
		}
	})
}

func TestIncomingCalls(t *testing.T) {
	ring := func(t *testing.T, sim *module.Module, r *rig) ecall.Incoming {
		if err := sim.Ring(); err != nil {
			t.Fatal(err)
		}
		time.Sleep(5 * time.Second)
		if len(r.rings) != 1 {
			t.Fatalf("offered %d times", len(r.rings))
		}
		return <-r.rings
	}
	synctest.Test(t, func(t *testing.T) {
		sim, open := bench(t, module.Config{Setup: module.Setup{Dialect: module.Plain}})
		r := newRig(t, open, "3gpp", false).start()

		ring(t, sim, r).HangUp()
		synctest.Wait()
		if c := sim.Calls()[0]; !c.EndedByHost || !c.Answered.IsZero() {
			t.Errorf("refused: the network saw %+v", c)
		}

		s := &story{t: t}
		ring(t, sim, r).Answer(s.add)
		s.after(0, "answered")
		_ = sim.Release(module.NormalClearing)
		s.after(0, "answered cleared")

		late, s := ring(t, sim, r), &story{t: t}
		_ = sim.Release(module.NormalClearing)
		synctest.Wait()
		late.Answer(s.add)
		s.after(0, "failed")

		ring(t, sim, r)
		r.call(crash).after(time.Second, "alerting answered")
	})
}

func TestAddresses(t *testing.T) {
	for _, c := range []struct {
		card card.Spec
		req  ecall.Request
		want string // the number, or nothing for a permanent failure
	}{
		{card.Spec{}, ecall.Request{Service: ecall.ToTest, Automatic: true}, card.TestNumber},
		{card.Spec{ECallOnly: true}, ecall.Request{Service: ecall.ToReconfiguration}, card.ReconfigurationNumber},
		{card.Spec{}, ecall.Request{Service: ecall.ToTest, To: ecall.Address{Number: "07700900999"}}, "07700900999"},
		{card.Spec{}, ecall.Request{Service: ecall.ToPrivate, To: ecall.Address{URI: "tel:+44-7700-900998;ext=1"}}, "+447700900998"},
		{card.Spec{}, ecall.Request{Service: ecall.ToPrivate}, ""},
		{card.Spec{}, ecall.Request{Service: ecall.ToTest, To: ecall.Address{URI: "sip:test@example.org"}}, ""},
		{card.Spec{}, ecall.Request{Service: ecall.ToTest, To: ecall.Address{URI: "tel:112"}}, ""},
		{card.Spec{}, ecall.Request{Service: ecall.ToTest, To: ecall.Address{Number: module.LocalEmergencyNumber}}, ""},
		{card.Spec{NoECallData: true}, ecall.Request{Service: ecall.ToTest}, ""},
	} {
		for _, moduleModem := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				sim, open := bench(t, module.Config{Card: c.card})
				r := newRig(t, open, "bench", moduleModem)
				c.req.MSD = crash.MSD
				s := r.call(c.req) // before the card has been read
				r.start()
				if c.want == "" {
					if got := s.after(time.Second, "failed"); !got.Permanent || len(sim.Calls()) > 0 {
						t.Errorf("%+v: got %+v", c.req, got)
					}
					return
				}
				s.after(time.Second, "alerting answered")
				if call := sim.Calls()[0]; call.Number != c.want || call.Emergency {
					t.Errorf("%+v: the network saw %+v", c.req, call)
				}
			})
		}
	}
}

func TestModulesOwnModem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		sim.Run("AT+CECALL", func(string) string { sim.On("AT+CLCC", attest.OK("+CLCC: 1,0,0,0,0")); return attest.OK() })
		s := newRig(t, sim.Open, "bench", true).start().call(crash)
		s.after(time.Second, "answered")
		sim.Say(attest.Lines("%LABMSD: 0", "%LABMSD: 1", "+CECN: 0", "+CECN: 1"))
		s.after(time.Second, "answered msd-delivered msd-requested")
		s.SendMSD([]byte{3, 2})
		sim.Say(attest.Lines("%LABMSD: 3", "%LABMSD: 2"))
		s.after(time.Second, "answered msd-delivered msd-requested msd-failed clear-down")
		if got := strings.Join(sim.Texts("AT+CECALL"), " "); got != `AT+CECALL=3,1,3,"030102" AT+CECALL=3,1,2,"0302"` {
			t.Errorf("sent %s", got)
		}
	})
}

func TestRefusedVoicePathIsAFaultAndNoEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		r := newRig(t, sim.Open, "simcom", false).start()
		r.call(crash).after(time.Minute, "answered")
		if list := r.faults.List(); list[len(list)-1].Code != faultVoicePath || len(sim.Texts("AT+CPCMREG=1")) < 2 {
			t.Errorf("faults %+v after %q", list, sim.Texts("AT+CPCMREG"))
		}
	})
}

func TestGuessedAnswerThatTurnsOutBusyIsNoClearing(t *testing.T) {
	for _, result := range []string{"BUSY", "NO ANSWER", "NO DIALTONE"} {
		synctest.Test(t, func(t *testing.T) {
			sim := plain(t)
			sim.On("ATD", attest.OK())
			sim.On("AT+CLCC", attest.Lines("ERROR"))
			s := newRig(t, sim.Open, "3gpp", false).start().call(crash)
			s.after(30*time.Second, "answered")
			sim.Say(attest.Lines(result))
			s.after(time.Second, "answered dropped")
		})
	}
}

func TestProfileNamesTheModulesWordForAHangUp(t *testing.T) {
	file := filepath.Join(t.TempDir(), "acme.toml")
	if err := os.WriteFile(file, []byte("format = 1\n[cause]\ncleared = '^FarEndRelease$'\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for profile, want := range map[string]string{"3gpp": "answered dropped", file: "answered cleared"} {
		synctest.Test(t, func(t *testing.T) {
			sim := plain(t)
			sim.On("AT+CEER", attest.OK("+CEER: FarEndRelease"))
			s := newRig(t, sim.Open, profile, false).start().call(crash)
			s.after(0, "answered")
			sim.On("AT+CLCC", attest.OK())
			s.after(2*time.Second, want)
		})
	}
}

func TestRefusalIsReportedAtOnceAndAfterTwoCommands(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		sim.Run("ATD", func(string) string { sim.On("AT+CLCC", attest.OK("+CLCC: 1,0,2,0,0")); return attest.OK() })
		s := newRig(t, sim.Open, "bench", false).start().call(crash)
		s.after(time.Millisecond, "")
		before := len(sim.Texts("AT"))
		sim.On("AT+CLCC", attest.OK())
		sim.Say(attest.Lines("%LABCALL: 1,6", "NO CARRIER"))
		s.after(0, "failed")
		if got := sim.Texts("AT")[before:]; !slices.Equal(got, []string{"AT+CLCC", "AT+CEER"}) {
			t.Errorf("sent %q", got)
		}
	})
}
