package cellular

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
	"github.com/ivsd/ivsd/internal/attest"
	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

var pcscfs = []netip.Addr{netip.MustParseAddr("127.0.0.2"), netip.MustParseAddr("127.0.0.3"), netip.MustParseAddr("127.0.0.4")}

func plain(t *testing.T) *attest.Module {
	m := attest.Plain()
	t.Cleanup(m.Close)
	return m
}

func TestEveryQuirk(t *testing.T) {
	sets := map[string][]module.Quirk{"none": nil, "all": module.Quirks}
	for _, q := range module.Quirks {
		sets[string(q)] = []module.Quirk{q}
	}
	for name, quirks := range sets {
		t.Run(name, func(t *testing.T) {
			for shape := range uint8(3) {
				synctest.Test(t, func(t *testing.T) {
					sim, cfg := bench(t, module.Config{Setup: module.Setup{Quirks: quirks, Shape: shape}, Card: card.Spec{ISIM: true}, PCSCFs: pcscfs})
					r := start(t, cfg)
					for range 2 { // the second time after a restart
						time.Sleep(20 * time.Second)
						wantFullService(t, r)
						sim.Restart(15 * time.Second)
						time.Sleep(15 * time.Second)
					}
				})
			}
		})
	}
}

func wantFullService(t *testing.T, r *rig) {
	t.Helper()
	s := r.Status()
	if s.Health != nil || !s.Surveyed || s.IMEI != module.IMEI || s.CS.Stat != Home || s.EPS.Stat != Home ||
		s.EMS != ecall.Yes || s.VoIMS != ecall.Yes || s.ECL != ecall.Yes || s.PLMN != card.MCC+card.MNC ||
		!slices.Equal(s.NetworkNumbers, []string{module.LocalEmergencyNumber}) {
		t.Fatalf("status %+v", s)
	}
	if c := s.Card; c.IMSI != card.IMSI || c.Test.Number != card.TestNumber || c.IMPI != card.IMPI || c.IMPU != card.IMPU ||
		c.Domain != card.Domain || c.MNCDigits != 2 || !slices.Contains(c.EmergencyNumbers, card.EmergencyNumber) {
		t.Fatalf("card %+v", c)
	}
	if pdn, err := r.Activate(r.ctx, EmergencyContext); err != nil || !slices.Equal(pdn.PCSCFs, pcscfs) {
		t.Fatalf("PDN %+v, %v", pdn, err)
	}
	if _, err := r.Dial(r.ctx, Order{Service: ecall.ToEmergency}); err != nil {
		t.Fatal(err)
	}
	time.Sleep(time.Second)
	if calls, err := r.Calls(r.ctx); err != nil || len(calls) != 1 || calls[0].State != Active {
		t.Fatalf("calls %+v, %v", calls, err)
	}
	if err := errors.Join(r.HangUp(r.ctx), r.Deactivate(r.ctx, EmergencyContext)); err != nil {
		t.Fatal(err)
	}
}

func TestPlainModule(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		s := start(t, Config{Open: sim.Open}).Status()
		if !s.Surveyed || s.CS.Stat != Home || s.EPS.Stat != NotReported || s.EMS != ecall.Unknown || s.IMEI != "490154203237518" ||
			s.Card.State != CardReady || s.Card.IMSI != "001010123456789" || s.Card.FilesRead {
			t.Errorf("status %+v", s)
		}
		if first := sim.Texts("AT")[0]; first != "AT+CLCC" {
			t.Errorf("began with %s, before looking for a call", first)
		}
		before := len(sim.Texts("AT"))
		time.Sleep(time.Hour + time.Second)
		if n := len(sim.Texts("AT")) - before; n != 2*60 {
			t.Errorf("%d commands in an idle hour", n)
		}
	})
}

func TestModuleThatIgnoresWhatItDoesNotKnow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		sim.On("AT+CNEM", "")
		sim.On("AT+CUAD", "")
		r := start(t, Config{Open: sim.Open})
		time.Sleep(3 * time.Minute)
		asked := len(sim.Texts("AT+CNEM"))
		time.Sleep(time.Hour)
		if s := r.Status(); s.Card.State != CardReady || s.Health != nil || len(sim.Texts("AT+CNEM")) != asked {
			t.Errorf("it has not come to rest: %+v", s)
		}
	})
}

func TestSilentRestartIsFound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		r := start(t, Config{Open: sim.Open})
		sim.On("AT+CREG?", attest.OK("+CREG: 0,1"))
		time.Sleep(10 * livenessEvery)
		if n := len(sim.Texts("ATE0")); n != 2 || !r.heard(Restarted) {
			t.Errorf("set up %d times", n)
		}
	})
}

func TestRefusalsOfARestartedModuleDoNotCostTheCard(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		r := start(t, Config{Open: sim.Open})
		known := r.Status().Card
		// The card is busy, but with the set-up lost, all that the module can say is ERROR.
		sim.On("AT+CPIN?", attest.Lines("RDY", "ERROR"))
		sim.On("AT+CIMI", attest.Lines("ERROR"))
		sim.Run("ATE0", func(string) string {
			sim.On("AT+CPIN?", attest.Lines("+CME ERROR: 14"))
			return attest.OK()
		})
		r.RereadCard()
		time.Sleep(time.Second)
		if got := r.Status().Card; got.State != CardReady || got.IMSI != known.IMSI {
			t.Errorf("got %+v, want %+v", got, known)
		}
	})
}

func TestCardStatesAndRefresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, cfg := bench(t, module.Config{})
		r := start(t, cfg)
		for _, c := range []struct {
			spec card.State
			want CardState
		}{{card.Absent, CardAbsent}, {card.Busy, CardBusy}, {card.Locked, CardLocked}, {card.Broken, CardFailed}} {
			sim.SetCard(card.Spec{State: c.spec})
			time.Sleep(livenessEvery + time.Second)
			if got := r.Status().Card; got.State != c.want || got.IMSI != "" {
				t.Errorf("%s: got %+v", c.spec, got)
			}
		}
		for _, only := range []bool{false, true} {
			sim.SetCard(card.Spec{ECallOnly: only, URIs: true})
			time.Sleep(time.Second)
			got := r.Status().Card
			if got.ECallOnly != only || got.Test != (ecall.Address{URI: card.TestURI, Number: card.TestNumber}) ||
				got.Reconfiguration != (ecall.Address{URI: card.ReconfigurationURI, Number: card.ReconfigurationNumber}) {
				t.Errorf("eCall only %v: got %+v", only, got)
			}
		}
	})
}

func TestEmergencyPDNTakesTwoCommands(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		sim.On("AT+CGDCONT?", attest.OK(`+CGDCONT: 1,"IP","sos","",0,0,0,0`, `+CGDCONT: 7,"IPV4V6","","",0,0,0,1,1,0,,,,0`))
		sim.On("AT+CGCONTRDP=7", attest.OK(`+CGCONTRDP: 7,6,"",127.0.0.1,,,,127.0.0.2`))
		r := start(t, Config{Open: sim.Open})
		before := len(sim.Texts("AT"))
		// This module refuses +CGACT, as some do for a context that is up.
		if pdn, err := r.Activate(r.ctx, EmergencyContext); err != nil || pdn.PCSCFs[0] != pcscfs[0] {
			t.Errorf("got %+v, %v", pdn, err)
		}
		if got := sim.Texts("AT")[before:]; !slices.Equal(got, []string{"AT+CGACT=1,7", "AT+CGCONTRDP=7"}) || sim.Texts("AT+CGDCONT=") != nil {
			t.Errorf("sent %q and %q", sim.Texts("AT+CGDCONT="), got)
		}
	})
}

func TestFirmwaresIMSContextIsLeftUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		events := timeline.New()
		_, cfg := bench(t, module.Config{Setup: module.Setup{Quirks: []module.Quirk{module.PresetContexts}}, PCSCFs: pcscfs, Timeline: events})
		r := start(t, cfg)
		if pdn, err := r.Activate(r.ctx, IMSContext); err != nil || pdn.CID != 2 || r.Deactivate(r.ctx, IMSContext) != nil {
			t.Fatalf("got %+v, %v", pdn, err)
		}
		for _, e := range events.Events() {
			if strings.HasPrefix(e.Text, "AT+CGACT=") || strings.HasPrefix(e.Text, "AT+CGDCONT=") {
				t.Errorf("sent %s", e.Text)
			}
		}
	})
}

func TestSlowActivationDoesNotHoldUpTheDial(t *testing.T) {
	for way, limit := range map[string]time.Duration{"second port": 0, "reset line": 15 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			sim, cfg := bench(t, module.Config{Setup: module.Setup{Slow: map[string]time.Duration{"+CGACT=1": 150 * time.Second}}})
			if way == "second port" {
				cfg.OpenAux = func() (io.ReadWriteCloser, error) { return sim.Open(module.Aux) }
			} else {
				cfg.Reset = Pulse(func(active bool) error {
					if !active {
						sim.Restart(2 * time.Second)
					}
					return nil
				})
			}
			r := start(t, cfg)
			ctx, cancel := context.WithTimeout(r.ctx, 10*time.Second)
			defer cancel()
			if _, err := r.Activate(ctx, EmergencyContext); !errors.Is(err, context.DeadlineExceeded) {
				t.Fatalf("got %v", err)
			}
			began := time.Now()
			if _, err := r.Dial(r.ctx, Order{Service: ecall.ToEmergency}); err != nil || time.Since(began) > limit || len(sim.Calls()) != 1 {
				t.Errorf("%s: dialled after %v: %v", way, time.Since(began), err)
			}
		})
	}
}

func TestHangBehindTheSecondPortIsFoundBeforeTheDial(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, cfg := bench(t, module.Config{})
		cfg.OpenAux = func() (io.ReadWriteCloser, error) { return sim.Open(module.Aux) }
		r := start(t, cfg)
		sim.SetMode(module.Mute)
		ctx, cancel := context.WithTimeout(r.ctx, 10*time.Second)
		defer cancel()
		if _, err := r.Activate(ctx, EmergencyContext); err == nil || !errors.Is(r.Status().Health, modem.ErrSilent) {
			t.Errorf("got %v, with health %v", err, r.Status().Health)
		}
	})
}

func TestRevivesByStepsInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		var pulsed atomic.Pointer[time.Time]
		r := start(t, Config{Open: sim.Open, Reset: func() error {
			pulsed.Store(new(time.Now()))
			sim.On("AT", attest.Lines("ERROR"))
			return nil
		}})
		sim.Forget()
		sim.On("AT", "")
		time.Sleep(livenessEvery + 12*time.Second)
		if s := r.Status(); !errors.Is(s.Health, modem.ErrSilent) || sim.Opened() != 2 || sim.Texts("AT+CFUN=") != nil {
			t.Fatalf("health %v, opened %d times, sent %q", s.Health, sim.Opened(), sim.Texts("AT+CFUN="))
		}
		time.Sleep(time.Minute)
		resets := sim.Heard("AT+CFUN=1,1")
		if len(resets) != 1 || pulsed.Load() == nil || !resets[0].At.Before(*pulsed.Load()) || r.Status().Health != nil {
			t.Errorf("reset by command %v, by line %v, health %v", resets, pulsed.Load(), r.Status().Health)
		}
	})
}

func TestNeverDisturbsAModuleThatMayCarryACall(t *testing.T) {
	for name, before := range map[string]func(*attest.Module){
		"it listed a call":     func(m *attest.Module) { m.On("AT+CLCC", attest.OK(`+CLCC: 1,0,0,0,0,"112",129`)) },
		"it has never replied": func(m *attest.Module) { m.Forget(); m.On("AT", "") },
	} {
		synctest.Test(t, func(t *testing.T) {
			sim := plain(t)
			before(sim)
			var pulses atomic.Int32
			r := start(t, Config{Open: sim.Open, Reset: func() error { pulses.Add(1); return nil }})
			if r.Deregister(r.ctx) == nil || sim.Texts("AT+COPS=2") != nil {
				t.Errorf("%s: deregistered", name)
			}
			sim.Forget()
			sim.On("AT", "")
			time.Sleep(longestCall - time.Minute)
			if pulses.Load() > 0 || sim.Opened() > 1 || sim.Texts("AT+CFUN=") != nil {
				t.Errorf("%s: disturbed", name)
			}
			time.Sleep(3 * time.Minute)
			if pulses.Load() == 0 {
				t.Errorf("%s: never revived", name)
			}
		})
	}
}

func TestModuleFoundHungByADialIsResetForTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, cfg := bench(t, module.Config{})
		cfg.Reset = func() error { sim.Restart(2 * time.Second); sim.SetMode(module.Normal); return nil }
		r := start(t, cfg)
		sim.SetMode(module.Mute)
		if _, err := r.Dial(r.ctx, Order{Service: ecall.ToEmergency}); !errors.Is(err, modem.ErrSilent) {
			t.Fatalf("got %v", err)
		}
		time.Sleep(5 * time.Second)
		if _, err := r.Dial(r.ctx, Order{Service: ecall.ToEmergency}); err != nil || len(sim.Calls()) != 1 {
			t.Errorf("the first repeat gives %v", err)
		}
	})
}

func TestHangUpIsConfirmed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		sim.On("AT+CLCC", attest.OK(`+CLCC: 1,0,0,0,0`))
		sim.On("AT+CHUP", attest.OK())
		r := start(t, Config{Open: sim.Open})
		if r.HangUp(r.ctx) == nil {
			t.Error("a call that stays up counts as ended")
		}
		sim.Run("ATH", func(string) string { sim.On("AT+CLCC", attest.OK()); return attest.OK("VOICE CALL: END: 000017") })
		if err := r.HangUp(r.ctx); err != nil {
			t.Error(err)
		}
	})
}

func TestProbeOnlyAsks(t *testing.T) {
	for _, dialect := range []module.Dialect{module.Bench, module.Plain, module.Telit, module.Quectel, module.SIMCom} {
		synctest.Test(t, func(t *testing.T) {
			events := timeline.New()
			sim, cfg := bench(t, module.Config{Setup: module.Setup{Dialect: dialect, Quirks: []module.Quirk{module.Chatter}}, Timeline: events})
			survey, err := Probe(t.Context(), cfg.Open)
			if err != nil || survey.Profile.Name() != string(dialect) || len(sim.Calls()) > 0 {
				t.Fatalf("%s: got %+v, %v", dialect, survey, err)
			}
			flags := Finding{"eCall flag, host's modem", false, "not possible: the call is an ordinary one to 112"}
			if slices.Contains(survey.Findings, flags) == (dialect == module.Bench || dialect == module.Telit) {
				t.Errorf("%s: %+v", dialect, survey.Findings)
			}
			for _, e := range events.Events() {
				name, args, sets := strings.Cut(e.Text, "=")
				reads := slices.Contains([]string{"AT+CRSM", "AT+CCHO", "AT+CGLA", "AT+CCHC"}, name)
				if e.From == timeline.IVS && sets && args != "?" && !reads {
					t.Errorf("%s: sent %s", dialect, e.Text)
				}
			}
		})
	}
}

func TestProbeOfAPortThatIsNoATPort(t *testing.T) {
	for mode, want := range map[module.Mode]error{module.Mute: modem.ErrSilent, module.Garbage: modem.ErrGarbled, module.Endless: modem.ErrGarbled} {
		synctest.Test(t, func(t *testing.T) {
			sim, cfg := bench(t, module.Config{})
			sim.SetMode(mode)
			if _, err := Probe(t.Context(), cfg.Open); !errors.Is(err, want) {
				t.Errorf("%s: got %v", mode, err)
			}
		})
	}
}
