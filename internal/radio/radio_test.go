package radio

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/attest"
	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/cellular"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/ipcan"
)

var pcscfs = []netip.Addr{netip.MustParseAddr("127.0.0.2"), netip.MustParseAddr("::2")}

// rig is a Radio and its Module inside a synctest bubble.
type rig struct {
	*Radio
	t      *testing.T
	faults fault.Set

	seen      sync.Mutex
	coverages []ecall.Coverage
}

func newRig(t *testing.T, open cellular.Opener, profile string, cfg Config) *rig {
	return newRigWith(t, cellular.Config{Open: open}, profile, cfg)
}

func newRigWith(t *testing.T, driver cellular.Config, profile string, cfg Config) *rig {
	p, err := cellular.LoadProfile(profile)
	if err != nil {
		t.Fatal(err)
	}
	r, log := &rig{t: t}, slog.New(slog.DiscardHandler)
	cfg.Faults, cfg.SetCoverage = &r.faults, func(c ecall.Coverage) {
		r.seen.Lock()
		defer r.seen.Unlock()
		r.coverages = append(r.coverages, c)
	}
	driver.Profile = p
	r.Radio = New(cellular.New(driver, log), cfg, log)
	return r
}

func (r *rig) start() *rig {
	var running sync.WaitGroup
	running.Go(func() { r.module.Run(r.t.Context()) })
	running.Go(func() { r.Run(r.t.Context()) })
	r.t.Cleanup(running.Wait)
	synctest.Wait()
	return r
}

func (r *rig) told() []ecall.Coverage {
	synctest.Wait()
	r.seen.Lock()
	defer r.seen.Unlock()
	return slices.Clone(r.coverages)
}

func (r *rig) wantCoverage(want ecall.Coverage) {
	r.t.Helper()
	if told := r.told(); len(told) == 0 || told[len(told)-1] != want {
		r.t.Errorf("coverage %+v,\nwant at last %+v", told, want)
	}
}

func (r *rig) wantFaults(want ...fault.Code) {
	r.t.Helper()
	synctest.Wait()
	var got []fault.Code
	for _, f := range r.faults.List() {
		got = append(got, f.Code)
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("faults %q, want %q", got, want)
	}
}

func bench(t *testing.T, cfg module.Config) (*module.Module, cellular.Opener) {
	cfg.PCSCFs = pcscfs
	m := module.New(cfg)
	t.Cleanup(m.Close)
	return m, func() (io.ReadWriteCloser, error) { return m.Open(module.Main) }
}

var full = ecall.Coverage{CS: true, PS: true, VoIMS: true, EMS: true, ECL: ecall.Yes}

func TestCoverageFollowsTheNetwork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, open := bench(t, module.Config{})
		r := newRig(t, open, "bench", Config{}).start()
		if told := r.told(); !slices.Equal(told, []ecall.Coverage{full}) {
			t.Errorf("the first coverage is not the whole truth: %+v", told)
		}
		for offered, want := range map[module.Coverage]ecall.Coverage{
			module.Full &^ module.ECL:            {CS: true, PS: true, VoIMS: true, EMS: true, ECL: ecall.No},
			module.CS | module.PS | module.VoIMS: {CS: true, PS: true, VoIMS: true, ECL: ecall.No},
			module.Full &^ module.VoIMS:          {CS: true, PS: true, EMS: true, ECL: ecall.Yes},
			module.Full &^ module.CS:             {PS: true, VoIMS: true, EMS: true, ECL: ecall.Yes},
			module.CS:                            {CS: true, ECL: ecall.No},
			module.Full | module.Limited:         {CS: true, PS: true, EMS: true, ECL: ecall.Yes, Limited: true},
			module.None:                          {Limited: true, ECL: ecall.No},
		} {
			sim.SetCoverage(offered)
			time.Sleep(time.Second)
			r.wantCoverage(want)
		}
		r.wantFaults()
	})
}

func TestCoverageErrsTowardsTrying(t *testing.T) {
	for _, c := range []struct {
		creg, cereg string
		ecl         ecall.Support
		want        ecall.Coverage
	}{
		{"", "", ecall.Unknown, ecall.Coverage{CS: true}},
		{"", "", ecall.Yes, full},
		{"0", "", ecall.Unknown, ecall.Coverage{CS: true, Limited: true}},
		{"2", "3", ecall.Yes, ecall.Coverage{CS: true, PS: true, VoIMS: true, EMS: true, ECL: ecall.Yes, Limited: true}},
		{"3", "8", ecall.Unknown, ecall.Coverage{CS: true, PS: true, VoIMS: true, EMS: true, Limited: true}},
		{"1", "0", ecall.Yes, ecall.Coverage{CS: true, ECL: ecall.Yes}},
		{"6", "5", ecall.Unknown, ecall.Coverage{PS: true, VoIMS: true, EMS: true}},
		{"9", "1", ecall.No, ecall.Coverage{CS: true, PS: true, ECL: ecall.No}},
	} {
		synctest.Test(t, func(t *testing.T) {
			sim := attest.Plain()
			t.Cleanup(sim.Close)
			for name, stat := range map[string]string{"+CREG": c.creg, "+CEREG": c.cereg} {
				if sim.On("AT"+name+"?", attest.Lines("ERROR")); stat != "" {
					sim.On("AT"+name+"?", attest.OK(name+": 2,"+stat))
				}
			}
			newRig(t, sim.Open, "3gpp", Config{ECL: c.ecl}).start().wantCoverage(c.want)
		})
	}
}

func TestFirstCoverageDoesNotWaitForABadModule(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, func() (io.ReadWriteCloser, error) { return nil, errors.New("no such port") }, "3gpp", Config{}).start()
		r.wantCoverage(ecall.Coverage{})
		r.wantFaults(faultAbsent)
	})
	for mode, code := range map[module.Mode]fault.Code{module.Mute: faultSilent, module.Garbage: faultGarbled, module.Endless: faultGarbled} {
		synctest.Test(t, func(t *testing.T) {
			sim, open := bench(t, module.Config{})
			sim.SetMode(mode)
			r := newRig(t, open, "bench", Config{}).start()
			time.Sleep(surveyWait)
			r.wantCoverage(ecall.Coverage{CS: true})
			time.Sleep(6 * time.Second)
			r.wantFaults(code)
			sim.SetMode(module.Normal)
			time.Sleep(10 * time.Second)
			r.wantFaults()
			r.wantCoverage(full)
		})
	}
}

func TestSlowCardGivesItsIdentityFirst(t *testing.T) {
	slow := module.Config{Setup: module.Setup{Slow: map[string]time.Duration{"+CRSM": 200 * time.Millisecond}}, Card: card.Spec{ISIM: true}}
	synctest.Test(t, func(t *testing.T) {
		_, open := bench(t, slow)
		r := newRig(t, open, "bench", Config{}).start()
		_, err := r.Open(t.Context(), ipcan.EmergencyBearer)
		if id := r.Identity(); err != nil || id.IMSI != card.IMSI || id.MNCDigits != 2 || id.IMPI != card.IMPI || id.Test.Number != "" {
			t.Errorf("for an emergency: %+v, %v", id, err)
		}
		if time.Sleep(surveyWait); len(r.told()) > 0 {
			t.Error("ready while the card is being read")
		}
		r.StayAttached(true)
		r.wantCoverage(full)
		if _, err := r.Open(t.Context(), ipcan.NormalBearer); err != nil || r.Identity().Test.Number != card.TestNumber {
			t.Errorf("for a test call: %+v, %v", r.Identity(), err)
		}
	})
}

func TestCardFaults(t *testing.T) {
	for state, code := range map[card.State]fault.Code{card.Absent: faultNoCard, card.Locked: faultLockedCard, card.Broken: faultBadCard, card.Busy: faultBadCard} {
		synctest.Test(t, func(t *testing.T) {
			sim, open := bench(t, module.Config{Card: card.Spec{State: state}})
			r := newRig(t, open, "bench", Config{}).start()
			if state == card.Busy {
				r.wantFaults()
				time.Sleep(cardBusyFor)
			}
			r.wantFaults(code)
			if c := r.told()[0]; !c.CS || !c.EMS || r.Identity().IMSI != "" {
				t.Errorf("%s: coverage %+v, identity %+v", state, c, r.Identity())
			}
			sim.SetCard(card.Spec{})
			time.Sleep(time.Second)
			r.wantFaults()
			r.wantCoverage(full)
		})
	}
}

func TestMissingTestNumberIsAFaultBeforeAnyTrigger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, open := bench(t, module.Config{Card: card.Spec{State: card.Absent}})
		r := newRig(t, open, "bench", Config{NeedsTestAddress: true}).start()
		r.wantFaults(faultNoCard, faultNoTestAddress)
		sim.SetCard(card.Spec{})
		time.Sleep(time.Second)
		r.wantFaults()
	})
}

func TestECallOnly(t *testing.T) {
	for name, c := range map[string]struct {
		card    card.Spec
		setting ecall.Support
	}{"by the card": {card.Spec{ECallOnly: true}, ecall.Unknown}, "by the setting": {card.Spec{}, ecall.Yes}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				sim, open := bench(t, module.Config{Card: c.card})
				r := newRig(t, open, "bench", Config{ECallOnly: c.setting}).start()
				asleep := ecall.Coverage{CS: true, PS: true, EMS: true, ECL: ecall.Yes, Limited: true, ECallOnly: true, Dormant: true}
				awake := full
				awake.ECallOnly = true
				for range 2 {
					time.Sleep(20 * time.Millisecond) // the survey makes way for the deregistration
					r.wantCoverage(asleep)
					if time.Sleep(time.Hour); sim.Registered() {
						t.Fatal("registered with no trigger")
					}
					before := len(r.told())
					r.StayAttached(true)
					time.Sleep(time.Second)
					// The machine dials on the first coverage that is not dormant.
					if i := slices.IndexFunc(r.told()[before:], func(c ecall.Coverage) bool { return !c.Dormant }); i < 0 || r.told()[before+i] != awake {
						t.Errorf("woke by way of %+v", r.told()[before:])
					}
					r.StayAttached(false)
				}
				sim.Restart(time.Second)
				if time.Sleep(3 * time.Second); sim.Registered() {
					t.Error("registered after a restart")
				}
				r.wantFaults()
			})
		})
	}
}

func TestModuleThatRegistersOnlyForTheCallIsNotWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := attest.Plain()
		t.Cleanup(sim.Close)
		sim.On("AT+CREG?", attest.OK("+CREG: 2,0"))
		sim.On("AT+COPS=", attest.OK())
		for file, content := range map[string]string{"28472": "020000000000000000000001", "28502": "01"} { // EF_UST, EF_EST
			sim.On("AT+CRSM=176,"+file, attest.OK(`+CRSM: 144,0,"`+content+`"`))
		}
		r := newRig(t, sim.Open, "3gpp", Config{}).start()
		r.StayAttached(true)
		time.Sleep(searchTime - wakePoll)
		r.wantCoverage(ecall.Coverage{CS: true, ECallOnly: true, Limited: true, Dormant: true})
		time.Sleep(2 * wakePoll)
		r.wantCoverage(ecall.Coverage{CS: true, ECallOnly: true})
	})
}

func TestECallOnlyLeavesAlone(t *testing.T) {
	for name, c := range map[string]struct {
		dialect  module.Dialect
		setting  ecall.Support
		attached bool
	}{
		"a restored incident":          {module.Bench, ecall.Unknown, true},
		"a card that is overruled":     {module.Bench, ecall.No, false},
		"a module that does it itself": {module.Telit, ecall.Unknown, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			events := timeline.New()
			_, open := bench(t, module.Config{Setup: module.Setup{Dialect: c.dialect}, Card: card.Spec{ECallOnly: true}, Timeline: events})
			r := newRig(t, open, string(c.dialect), Config{ECallOnly: c.setting})
			r.StayAttached(c.attached)
			r.start()
			time.Sleep(time.Hour)
			told := r.told()
			if last := told[len(told)-1]; sent(events, "AT+COPS=2") || last.Dormant || last.Limited {
				t.Errorf("%s: deregistered; coverage %+v", name, last)
			}
		})
	}
}

func sent(events *timeline.Timeline, command string) bool {
	synctest.Wait()
	return slices.ContainsFunc(events.Events(), func(e timeline.Event) bool { return e.Text == command })
}

func TestDeregistrationWaitsForTheEndOfACall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		events := timeline.New()
		sim, open := bench(t, module.Config{Card: card.Spec{ECallOnly: true}, Timeline: events})
		_ = sim.Handover() // any live call will do
		newRig(t, open, "bench", Config{}).start()
		if time.Sleep(10 * time.Minute); sent(events, "AT+COPS=2") {
			t.Fatal("deregistered in a call")
		}
		_ = sim.Release(module.NormalClearing)
		if time.Sleep(lastRetry); sim.Registered() {
			t.Error("still registered")
		}
	})
}

func TestWakingEndsWithoutANetwork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, open := bench(t, module.Config{Setup: module.Setup{Coverage: new(module.None)}, Card: card.Spec{ECallOnly: true}})
		r := newRig(t, open, "bench", Config{}).start()
		r.StayAttached(true)
		time.Sleep(wakeTime)
		r.wantCoverage(ecall.Coverage{Limited: true, ECL: ecall.No, ECallOnly: true})
	})
}

func TestModuleLeftDeregisteredWaitsForItsCard(t *testing.T) {
	for _, only := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			events := timeline.New()
			sim, open := bench(t, module.Config{Setup: module.Setup{Quirks: []module.Quirk{module.SIMBusy}}, Card: card.Spec{ECallOnly: only}, Timeline: events})
			port, _ := open()
			_, _ = io.WriteString(port, "AT+COPS=2\r")
			if synctest.Wait(); sim.Registered() {
				t.Fatal("the module is still registered")
			}
			newRig(t, open, "bench", Config{}).start()
			if time.Sleep(time.Minute); sent(events, "AT+COPS=0") == only || sim.Registered() == only {
				t.Errorf("eCall only %v, registered %v", only, sim.Registered())
			}
		})
	}
}

func TestBearer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		events := timeline.New()
		addrs := []netip.Addr{netip.MustParseAddr("127.0.0.1"), netip.IPv6Loopback()}
		sim, open := bench(t, module.Config{Addrs: addrs, Timeline: events})
		r := newRig(t, open, "bench", Config{}).start()
		bearer := func(kind ipcan.BearerKind) ipcan.Bearer {
			b, err := r.Open(t.Context(), kind)
			if err != nil || !slices.Equal(b.Addrs, addrs) || !slices.Equal(b.PCSCFs, pcscfs) {
				t.Fatalf("got %+v, %v", b, err)
			}
			return b
		}
		want := func(b ipcan.Bearer, want ...ipcan.BearerEvent) {
			t.Helper()
			time.Sleep(time.Minute)
			var got []ipcan.BearerEvent
			for range len(b.Events) {
				got = append(got, <-b.Events)
			}
			if !slices.Equal(got, want) {
				t.Errorf("events %q, want %q", got, want)
			}
		}
		if got, want := r.Serving(), (ipcan.Serving{Access: ipcan.EUTRAN, MCC: "001", MNC: "01", Area: "0A01", Cell: "0000B002"}); got != want {
			t.Errorf("serving %+v", got)
		}

		bearer(ipcan.EmergencyBearer).Release()
		b, normal := bearer(ipcan.EmergencyBearer), bearer(ipcan.NormalBearer)
		want(b)
		normal.Release()
		if want(b); !sent(events, "AT+CGACT=0,3") || sent(events, "AT+CGACT=0,2") {
			t.Error("the wrong context was ended")
		}

		for _, lose := range []func(){sim.DropBearers, func() { sim.Restart(time.Second) }, func() { sim.Unplug(time.Second) }} {
			lose()
			want(b, ipcan.BearerLost)
			b.Release()
			b = bearer(ipcan.EmergencyBearer)
		}
		_ = sim.Handover()
		want(b, ipcan.HandoverStarted, ipcan.HandoverDone, ipcan.BearerLost)
	})
}

func TestIMSContextIsNotAskedForOn2G(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		events := timeline.New()
		sim, open := bench(t, module.Config{Setup: module.Setup{Coverage: new(module.CS)}, Timeline: events})
		r := newRig(t, open, "bench", Config{}).start()
		if _, err := r.Open(t.Context(), ipcan.NormalBearer); !errors.Is(err, errNoPS) || sent(events, "AT+CGACT=1,3") {
			t.Errorf("on 2G: %v", err)
		}
		sim.SetCoverage(module.Full)
		time.Sleep(time.Second)
		if _, err := r.Open(t.Context(), ipcan.NormalBearer); err != nil || !sent(events, "AT+CGACT=1,3") {
			t.Errorf("on 4G: %v", err)
		}
	})
}

func TestLateActivationIsUndone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		events := timeline.New()
		_, open := bench(t, module.Config{Setup: module.Setup{Slow: map[string]time.Duration{"+CGACT=1": 100 * time.Second}}, Timeline: events})
		r := newRig(t, open, "bench", Config{}).start()
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		began := time.Now()
		if _, err := r.Open(ctx, ipcan.EmergencyBearer); err == nil || time.Since(began) != 10*time.Second {
			t.Fatalf("got %v after %v", err, time.Since(began))
		}
		if time.Sleep(3 * time.Minute); !sent(events, "AT+CGACT=0,2") || sent(events, "AT+CFUN=1,1") {
			t.Error("the context was left up, or a module that was only busy was reset")
		}
		r.wantFaults()
	})
}

func TestAttemptThatWasGivenUpLeavesTheNextItsBearer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, open := bench(t, module.Config{})
		r := newRig(t, open, "bench", Config{}).start()
		old, err := r.Open(t.Context(), ipcan.EmergencyBearer)
		if err != nil {
			t.Fatal(err)
		}
		current, err := r.Open(t.Context(), ipcan.EmergencyBearer)
		if err != nil {
			t.Fatal(err)
		}
		old.Release()
		givenUp, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := r.Open(givenUp, ipcan.EmergencyBearer); err == nil {
			t.Error("an attempt that was given up got a bearer")
		}
		time.Sleep(time.Minute)
		if len(current.Events) != 0 {
			t.Fatalf("the bearer had the event %q", <-current.Events)
		}
		sim.DropBearers()
		time.Sleep(time.Second)
		if len(current.Events) != 1 {
			t.Error("the bearer was no longer up and watched")
		}
	})
}

func TestModuleThatRefusesToDeregisterHasItsRadioSwitchedOff(t *testing.T) {
	for _, refused := range []string{"+COPS=2", "+COPS="} {
		synctest.Test(t, func(t *testing.T) {
			sim, open := bench(t, module.Config{Setup: module.Setup{Refuse: []string{refused}}, Card: card.Spec{ECallOnly: true}})
			r := newRig(t, open, "bench", Config{}).start()
			awake := full
			awake.ECallOnly = true
			for _, upset := range []func(){
				func() {},
				func() { sim.Restart(time.Second) },
				func() { sim.SetMode(module.Mute); time.Sleep(70 * time.Second); sim.SetMode(module.Normal) },
			} {
				upset()
				if time.Sleep(time.Minute); sim.Registered() {
					t.Fatal("registered with no trigger")
				}
				r.StayAttached(true)
				time.Sleep(time.Second)
				r.wantCoverage(awake)
				r.wantFaults()
				r.StayAttached(false)
			}

			time.Sleep(time.Second)
			if _, err := r.module.Dial(t.Context(), cellular.Order{Service: ecall.ToEmergency}); err != nil {
				t.Errorf("a dial that does not wait for the registration gives %v", err)
			}
		})
	}
}

func TestModuleThatCannotLeaveTheNetworkIsAFault(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, open := bench(t, module.Config{Setup: module.Setup{Refuse: []string{"+COPS=2", "+CFUN=4"}}, Card: card.Spec{ECallOnly: true}})
		newRig(t, open, "bench", Config{}).start().wantFaults(faultAttach)
	})
}

func TestSwallowedSelectionIsRepeated(t *testing.T) {
	for _, secondPort := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			sim, open := bench(t, module.Config{Card: card.Spec{ECallOnly: true}})
			driver := cellular.Config{Open: open}
			if secondPort {
				driver.OpenAux = func() (io.ReadWriteCloser, error) { return sim.Open(module.Aux) }
			}
			r := newRigWith(t, driver, "bench", Config{}).start()
			for _, attached := range []bool{true, false} {
				sim.SetMode(module.Mute)
				r.StayAttached(attached)
				synctest.Wait()
				sim.SetMode(module.Normal)
				if time.Sleep(wakeTime - time.Second); sim.Registered() != attached {
					t.Errorf("second port %t: registered %t", secondPort, !attached)
				}
			}
		})
	}
}

func TestSlowSelectionIsLetFinishInTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow := module.Setup{Slow: map[string]time.Duration{"+COPS=0": 30 * time.Second}, Abortable: true}
		sim, open := bench(t, module.Config{Setup: slow, Card: card.Spec{ECallOnly: true}})
		newRig(t, open, "bench", Config{}).start().StayAttached(true)
		if time.Sleep(80 * time.Second); !sim.Registered() {
			t.Error("not registered")
		}
	})
}

func TestRegistrationThatACallHeldUpFollowsItsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, open := bench(t, module.Config{Card: card.Spec{ECallOnly: true}})
		r := newRig(t, open, "bench", Config{}).start()
		_ = sim.Handover() // any live call will do
		synctest.Wait()
		r.StayAttached(true)
		time.Sleep(130 * time.Second)
		_ = sim.Release(module.NormalClearing)
		if time.Sleep(3 * time.Second); !sim.Registered() {
			t.Error("the PSAP cannot call back")
		}
	})
}
