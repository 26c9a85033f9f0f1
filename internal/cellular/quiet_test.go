package cellular

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/internal/attest"
)

func TestCallbackIsFoundWithNoRing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		r := start(t, Config{Open: sim.Open})
		r.ExpectCall(true)
		time.Sleep(10 * time.Minute)
		sim.On("AT+CLCC", attest.OK("+CLCC: 1,1,4,0,0"))
		if time.Sleep(lookOutEvery); !r.heard(CallsChanged) {
			t.Error("the call rings unnoticed")
		}
	})
}

func TestRegistrationIsFoundWithNoReport(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		sim.On("AT+CREG?", attest.OK("+CREG: 2,2"))
		r := start(t, Config{Open: sim.Open})
		sim.On("AT+CREG?", attest.OK("+CREG: 2,1"))
		time.Sleep(lookOutEvery)
		if synctest.Wait(); !r.Status().Registered() {
			t.Error("still taken to be searching")
		}
	})
}

func TestModuleIsNotPolledWithoutNeed(t *testing.T) {
	for name, prepare := range map[string]func(*rig, *attest.Module){
		"no news is due": func(r *rig, _ *attest.Module) { r.ExpectCall(true); r.ExpectCall(false) },
		"it reports": func(r *rig, sim *attest.Module) {
			sim.Say(attest.Lines("+CREG: 2"))
			r.ExpectCall(true)
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			sim := plain(t)
			prepare(start(t, Config{Open: sim.Open}), sim)
			time.Sleep(time.Second)
			before := len(sim.Heard("AT"))
			if time.Sleep(livenessEvery / 2); len(sim.Heard("AT")) != before {
				t.Errorf("%s, but it is asked %q", name, sim.Texts("AT")[before:])
			}
		})
	}
}

func TestContextIsDefinedAgainAfterAnUnannouncedRestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		sim.On("AT+CGDCONT", attest.OK())
		r := start(t, Config{Open: sim.Open})
		sim.Run("AT+CGDCONT=", func(string) string {
			sim.On("AT+CGACT=1", attest.OK())
			sim.On("AT+CGCONTRDP", attest.OK(`+CGCONTRDP: 2,6,"","192.0.2.10"`))
			return attest.OK()
		})
		if _, err := r.Activate(r.ctx, EmergencyContext); err != nil {
			t.Errorf("%v, after %q", err, sim.Texts("AT+CG"))
		}
	})
}
