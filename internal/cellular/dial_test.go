package cellular

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/attest"
)

func TestWaysAreTriedInOrder(t *testing.T) {
	msd := []byte{0x03, 0xAB}
	for _, c := range []struct {
		profile string
		order   Order
		want    string // the module refuses all but ATD
	}{
		{"3gpp", Order{Service: ecall.ToEmergency, MSD: msd}, `ATD112;`},
		{"3gpp", Order{Service: ecall.ToEmergency, Automatic: true, ModuleModem: true, MSD: msd}, `AT+CECALL=3,1,2,"03AB" AT+CECALL=3 ATD112;`},
		{"3gpp", Order{Service: ecall.ToEmergency, ModuleModem: true}, `AT+CECALL=2 ATD112;`},
		{"3gpp", Order{Service: ecall.ToTest, Automatic: true, Number: "123", OnCard: true, ModuleModem: true, MSD: msd}, `AT+CECALL=0,1,2,"03AB" AT+CECALL=0 ATD123;`},
		{"3gpp", Order{Service: ecall.ToReconfiguration, Number: "124", OnCard: true, ModuleModem: true}, `AT+CECALL=1 ATD124;`},
		{"3gpp", Order{Service: ecall.ToTest, Number: "+44 7700 900-123", ModuleModem: true, MSD: msd}, `ATD+447700900123;`},
		{"bench", Order{Service: ecall.ToEmergency, Automatic: true}, `AT%LABDIAL=64 ATD112;`},
		{"bench", Order{Service: ecall.ToPrivate, Automatic: true, Number: "123"}, `ATD123;`},
		{"telit", Order{Service: ecall.ToEmergency, ModuleModem: true, MSD: msd}, `AT#MSDSEND AT#ECALL=0 AT#EMRGD=32 ATD112;`},
		{"telit", Order{Service: ecall.ToEmergency, ModuleModem: true, MSD: []byte{0xC3, 0x1A}}, `AT#ECALL=0 AT#EMRGD=32 ATD112;`},
		{"simcom", Order{Service: ecall.ToTest, Automatic: true, Number: "123", ModuleModem: true, MSD: msd}, `AT+CMSD="03AB",1,1 AT+CECALLS=123,0 ATD123;`},
	} {
		synctest.Test(t, func(t *testing.T) {
			sim := plain(t)
			sim.On("AT+COLP", attest.OK())
			sim.On("AT#ECALL=", attest.OK())
			sim.On("AT+CMSD=", attest.OK())
			r := start(t, Config{Open: sim.Open, Profile: mustLoad(t, c.profile)})
			before := len(sim.Texts("AT"))
			placed, err := r.Dial(r.ctx, c.order)
			if got := strings.Join(sim.Texts("AT")[before:], " "); got != c.want || err != nil || placed.ModuleModem {
				t.Errorf("%s, %+v: %v\n sent %s\n want %s", c.profile, c.order, err, got, c.want)
			}
		})
	}
}

func TestOrdinaryCallNeverReachesAPSAP(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		sim.On("AT+CEN?", attest.OK("+CEN1: 1,001,01", `+CEN2: 1,"17"`, "+CEN3: 0", `+CEN4: "1414","mountain"`))
		sim.On("AT+CRSM=178,28599,1,", attest.OK(`+CRSM: 144,0,"41F4FF02"`))
		r := start(t, Config{Open: sim.Open})
		for number, want := range map[string]error{
			"112": ErrEmergencyNumber, "9 1 1": ErrEmergencyNumber, "17": ErrEmergencyNumber, "1414": ErrEmergencyNumber,
			"144": ErrEmergencyNumber, "*31#112": ErrBadNumber, "112,1": ErrBadNumber, "1;\rATD112": ErrBadNumber, ">1": ErrBadNumber,
		} {
			for _, service := range []ecall.Service{ecall.ToTest, ecall.ToReconfiguration, ecall.ToPrivate, ""} {
				if _, err := r.Dial(r.ctx, Order{Service: service, Number: number, OnCard: true, ModuleModem: true}); !errors.Is(err, want) {
					t.Errorf("%s call to %q: got %v", service, number, err)
				}
			}
		}
		if _, err := r.Dial(r.ctx, Order{Service: ecall.ToTest, ModuleModem: true}); !errors.Is(err, ErrNoNumber) {
			t.Errorf("with no number: got %v", err)
		}
		if got := append(sim.Texts("ATD"), sim.Texts("AT+CECALL")...); got != nil {
			t.Errorf("sent %q", got)
		}
	})
}

func TestDialGoesAheadOfTheSetUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		sim.Run("ATE0", func(string) string { time.Sleep(10 * time.Millisecond); return attest.OK() })
		r := start(t, Config{Open: sim.Open})
		if _, err := r.Dial(r.ctx, Order{Service: ecall.ToEmergency}); err != nil {
			t.Fatal(err)
		}
		if got := sim.Texts("AT"); slices.Index(got, "ATD112;") != slices.Index(got, "ATE0")+1 {
			t.Errorf("sent %q", got)
		}
	})
}

func TestDialWithNoResult(t *testing.T) {
	for listed, want := range map[string][]string{attest.OK(): {"ATD112;"}, attest.OK("+CLCC: 1,0,3,0,0"): nil} {
		synctest.Test(t, func(t *testing.T) {
			sim := plain(t)
			sim.Run("AT+CECALL", func(string) string { sim.On("AT+CLCC", listed); return "" })
			r := start(t, Config{Open: sim.Open})
			if _, err := r.Dial(r.ctx, Order{Service: ecall.ToEmergency, ModuleModem: true}); err != nil || !slices.Equal(sim.Texts("ATD"), want) {
				t.Errorf("with the list %q: sent %q, %v", listed, sim.Texts("ATD"), err)
			}
		})
	}
}

func TestFreshMSDNeverStartsACall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		r := start(t, Config{Open: sim.Open})
		if r.UpdateMSD(r.ctx, Order{Service: ecall.ToEmergency, MSD: []byte{1}}) == nil || sim.Texts("AT+CECALL") != nil {
			t.Errorf("sent %q with no call up", sim.Texts("AT+CECALL"))
		}
	})
}

func TestDialWhoseResultComesWithTheAnswerIsLeftToRing(t *testing.T) {
	const rings = 50 * time.Second
	// A module that accepts +COLP=0 and blocks all the same is found out once.
	for colp, lost := range map[string]int{attest.Lines("ERROR"): 0, attest.OK(): 1} {
		synctest.Test(t, func(t *testing.T) {
			sim := plain(t)
			sim.On("AT+COLP", colp)
			sim.On("ATD", "")
			r := start(t, Config{Open: sim.Open})
			for range lost {
				if _, err := r.Dial(r.ctx, Order{Service: ecall.ToEmergency}); err == nil {
					t.Fatal("a dial with no result and no call succeeds")
				}
			}
			probes := len(sim.Heard("AT+CMEE?"))
			time.AfterFunc(rings, func() { sim.Say(attest.OK()) })
			if _, err := r.Dial(r.ctx, Order{Service: ecall.ToEmergency}); err != nil || len(sim.Heard("AT+CMEE?")) != probes {
				t.Errorf("with %q to +COLP: %v, after %q", colp, err, sim.Texts("AT+CMEE?"))
			}
		})
	}
}

func TestSlowActivationShutsOutOneDialAtMost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		sim.On("AT+CGDCONT=", attest.OK())
		free := time.Now().Add(activationTime)
		for _, command := range []string{"AT+CGACT=1", "AT+CMEE?", "ATQ0V1"} { // reopening the port does not free it
			sim.Run(command, func(string) string { time.Sleep(time.Until(free)); return attest.Lines("ERROR") })
		}
		r := start(t, Config{Open: sim.Open})
		round := func() error {
			ctx, cancel := context.WithTimeout(r.ctx, 10*time.Second)
			defer cancel()
			if _, err := r.Activate(ctx, EmergencyContext); err == nil {
				t.Fatal("the context is up")
			}
			_, err := r.Dial(r.ctx, Order{Service: ecall.ToEmergency})
			return err
		}
		if round() == nil {
			t.Fatal("dialled on a port that is blocked")
		}
		time.Sleep(activationTime - 30*time.Second)
		if err := round(); err != nil {
			t.Fatalf("the second round: %v, after %q", err, sim.Texts("AT+CGACT="))
		}
		sim.On("AT+CGACT=1", attest.Lines("ERROR"))
		if err := round(); err != nil || len(sim.Heard("AT+CGACT=1")) != 2 {
			t.Errorf("IMS does not get its turn again: %v, after %q", err, sim.Texts("AT+CGACT="))
		}
	})
}

func TestNetworkIsNotSelectedDuringACall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		sim.On("AT+CLCC", attest.OK("+CLCC: 1,0,3,0,0"))
		r := start(t, Config{Open: sim.Open})
		if err := r.Register(r.ctx); !errors.Is(err, ErrInCall) || len(sim.Heard("AT+COPS=0")) > 0 {
			t.Errorf("%v, after %q", err, sim.Texts("AT+COPS"))
		}
	})
}

func TestSlowCommandDoesNotSlipIntoADial(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		r := start(t, Config{Open: sim.Open})
		sim.Run("AT+CECALL", func(string) string {
			go func() { _, _ = r.Activate(r.ctx, EmergencyContext) }()
			time.Sleep(time.Second)
			return attest.Lines("ERROR")
		})
		r.setCID(EmergencyContext, 2)
		if _, err := r.Dial(r.ctx, Order{Service: ecall.ToEmergency, ModuleModem: true}); err != nil || len(sim.Heard("AT+CGACT=")) > 0 {
			t.Errorf("%v, after %q", err, sim.Texts("AT+CGACT="))
		}
	})
}

func TestActivationMayFollowACancelledDialAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := plain(t)
		sim.On("ATD", "")
		r := start(t, Config{Open: sim.Open})
		ctx, cancel := context.WithCancel(r.ctx)
		go func() { _, _ = r.Dial(ctx, Order{Service: ecall.ToEmergency}) }()
		if synctest.Wait(); !r.dialComesFirst() {
			t.Error("the dial does not come first")
		}
		if cancel(); r.dialComesFirst() {
			t.Error("it still does when cancelled")
		}
	})
}
