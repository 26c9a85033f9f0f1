package selftest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/gpio"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/testenv"
	"github.com/ivsd/ivsd/internal/vehicle"
)

type car struct{ mute bool }

func (car) Now() time.Time         { return time.Time{} }
func (car) Status() vehicle.Status { return vehicle.Status{Position: "trusted"} }

func (c car) MSD(h ecall.MSDHeader) []byte {
	if c.mute || !h.Test || h.Automatic {
		return nil
	}
	return []byte{0x03, 0xab}
}

func results(r Report) map[string]Result {
	byName := map[string]Result{}
	for _, c := range r.Components {
		byName[c.Name] = c.Result
	}
	return byName
}

func TestWhatIsNotWiredDoesNotPass(t *testing.T) {
	board := vehicle.Config{Power: vehicle.Power{Backup: "bat0"}}
	board.GPIO.Inputs = map[gpio.Name]gpio.Line{vehicle.CrashLine: {}}
	r := Tester{Board: board, Vehicle: car{}, Faults: new(fault.Set), ConfigHash: [32]byte{0xfe}}.Run(t.Context(), false)
	for name, want := range map[string]Result{
		"crash-signal": Passed, "backup-power": Passed, "module": Passed,
		"audio": NotTested, "main-power": NotTested, "mobile-antenna": NotTested, "gnss-receiver": NotTested, "can-bus": NotTested,
	} {
		if got := results(r)[name]; got != want {
			t.Errorf("%s: %s, want %s", name, got, want)
		}
	}
	if r.Result != Passed || r.MSD != "03AB" || r.Speaker.Result != NotTested || !strings.HasPrefix(r.ConfigSHA256, "fe00") {
		t.Errorf("got %+v", r)
	}
}

func TestEachFaultFailsItsOwnComponent(t *testing.T) {
	for code, want := range map[fault.Code]string{
		"mobile-antenna": "mobile-antenna", "modem-silent": "module", "sim-absent": "sim", "gnss-antenna": "gnss-antenna",
		"gnss-silent": "gnss-receiver", "crash-signal-lost": "crash-signal", "can-timeout": "can-bus", "button-stuck": "buttons-and-lamps",
		"power-main-lost": "main-power", "power-backup-low": "backup-power", "audio-speaker": "audio", "storage": "control-unit",
	} {
		if got := components[owner(code)].name; got != want {
			t.Errorf("%s belongs to %s, want %s", code, got, want)
		}
	}
	var faults fault.Set
	faults.Report("gnss-silent", errors.New("no sentence"))
	if r := (Tester{Vehicle: car{}, Faults: &faults}).Run(t.Context(), false); r.Result != Failed || results(r)["gnss-receiver"] != Failed || results(r)["module"] != Passed {
		t.Errorf("got %+v", r)
	}
}

func TestANoticeShowsButHidesNoFailure(t *testing.T) {
	notice, grave := fault.Fault{Kind: fault.Kind{Code: "inband-b", Notice: true}}, fault.Fault{Kind: fault.Kind{Code: "inband-a"}}
	for want, present := range map[Result][]fault.Fault{Notice: {notice}, Failed: {grave, notice}} {
		if got := (findings{faults: present}).judge()[owner("inband-a")]; got.Result != want || len(got.Faults) != len(present) {
			t.Errorf("got %+v, want %s", got, want)
		}
	}
}

func TestTheSIMOfADeadModuleDoesNotPass(t *testing.T) {
	for code, want := range map[fault.Code]Result{"modem-absent": NotTested, "modem-silent": NotTested, "modem-aux-port": Passed} {
		if got := (findings{faults: []fault.Fault{{Kind: fault.Kind{Code: code}}}}).judge()[owner("sim-")]; got.Result != want {
			t.Errorf("with %s: %+v", code, got)
		}
	}
}

func TestNoMSDFails(t *testing.T) {
	if r := (Tester{Vehicle: car{mute: true}, Faults: new(fault.Set)}).Run(t.Context(), false); r.Result != Failed {
		t.Errorf("got %+v", r)
	}
}

func TestSpeaker(t *testing.T) {
	for _, c := range []struct {
		test           func(context.Context) error
		speaker, whole Result
	}{
		{func(context.Context) error { return nil }, Passed, Passed},
		{func(context.Context) error { return errors.New("not heard") }, Failed, Failed},
		{func(context.Context) error { return fmt.Errorf("in a call: %w", errors.ErrUnsupported) }, NotTested, Passed},
		{func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }, Failed, Failed},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := Tester{Vehicle: car{}, Faults: new(fault.Set), Speaker: c.test}.Run(t.Context(), true)
			if r.Speaker.Result != c.speaker || r.Result != c.whole {
				t.Errorf("got %+v and %s, want %s and %s", r.Speaker, r.Result, c.speaker, c.whole)
			}
		})
	}
}

func TestBinaryHashAgreesWithSha256sum(t *testing.T) {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	out, err := exec.CommandContext(t.Context(), testenv.Program(t, "sha256sum"), self).Output()
	if err != nil || !strings.HasPrefix(string(out), ownHash()+" ") {
		t.Errorf("ours is %s; theirs %s, %v", ownHash(), out, err)
	}
}
