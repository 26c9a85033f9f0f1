package car_test

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/car"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/config"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/vehicle"
	"github.com/ivsd/ivsd/msd"
)

// A unit is the daemon's vehicle side, set up by the car's own configuration.
type unit struct {
	*vehicle.Vehicle
	t        *testing.T
	ctx      context.Context
	car      *car.Car
	line     *timeline.Timeline
	triggers chan ecall.Trigger
}

func start(t *testing.T, c car.Config) *unit {
	t.Parallel()
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	u := &unit{t: t, ctx: ctx, line: timeline.New(), triggers: make(chan ecall.Trigger, 16)}
	dir, err := os.MkdirTemp("", "car") //nolint:usetesting // t.TempDir can be too long for a socket
	u.must(err)
	c.Dir, c.Timeline = dir, u.line
	u.car, err = car.Start(c)
	u.must(err)

	file := filepath.Join(dir, "ivsd.toml")
	u.must(os.WriteFile(file, []byte("[ecall]\nemergency_calls = \"live\"\n[modem]\nport = \"none\"\n"+u.car.TOML()), 0o600))
	settings, err := config.Check(file)
	u.must(err)
	vc := settings.VehicleConfig()
	vc.Trigger = func(t ecall.Trigger, _ bool) error { u.triggers <- t; return nil }
	faults := &fault.Set{Changed: func(fault.Fault, bool) { u.FaultsChanged() }}
	u.Vehicle = vehicle.New(vc, faults, slog.New(slog.DiscardHandler))
	var running sync.WaitGroup
	running.Go(func() { u.Run(ctx) })
	t.Cleanup(func() {
		stop()
		running.Wait()
		u.must(u.car.Close())
		u.must(os.RemoveAll(dir))
	})
	u.must(u.car.Ready(ctx))
	return u
}

func (u *unit) must(err error) {
	u.t.Helper()
	if err != nil {
		u.t.Fatal(err)
	}
}

func (u *unit) expect(want ecall.Trigger) {
	u.t.Helper()
	select {
	case got := <-u.triggers:
		if got != want {
			u.t.Fatalf("got the trigger %s, want %s", got, want)
		}
	case <-u.ctx.Done():
		u.t.Fatalf("no %s trigger", want)
	}
}

func (u *unit) await(text string) {
	u.t.Helper()
	_, err := u.line.Wait(u.ctx, func(e timeline.Event) bool { return e.Text == text })
	u.must(err)
}

func (u *unit) message() msd.Message {
	m, err := msd.Decode(u.MSD(ecall.MSDHeader{MessageID: 1, Timestamp: u.Now()}))
	u.must(err)
	return m
}

func TestEveryAirbagUnitTriggersAndTheMSDIsWhatTheCarKnew(t *testing.T) {
	t.Parallel()
	for _, airbag := range []string{"level", "pulse", "burst", "bronco", "escape", "porsche"} {
		t.Run(airbag, func(t *testing.T) {
			u := start(t, car.Config{Airbag: airbag})
			u.car.Crash()
			u.expect(ecall.Automatic)
			u.must(u.car.Check(u.message()))
		})
	}
}

func TestButtonsLampsAndASecondCrash(t *testing.T) {
	u := start(t, car.Config{})
	u.car.PressButton()
	u.expect(ecall.Manual)
	u.car.PressTest()
	u.expect(ecall.Test)
	u.Show(ecall.Status{State: ecall.Connected})
	u.await("status lamp on")
	u.await("radio mute on")
	u.car.Set(car.MobileAntenna, false)
	u.await("fault lamp on")
	if got := u.car.Lamps(); got != (car.Lamps{Status: true, Fault: true, Mute: true}) {
		t.Errorf("lamps: %+v", got)
	}
	for range 2 {
		u.car.Crash()
		u.expect(ecall.Automatic)
		u.car.Repair()
	}
}

func TestCutHeartbeatLightsTheWarning(t *testing.T) {
	u := start(t, car.Config{Airbag: "porsche"})
	u.car.CutCrashLine()
	u.await("fault lamp on")
	if got := u.Status().CrashSignal; got != vehicle.Disconnected || len(u.triggers) > 0 {
		t.Errorf("the signal is %s, with %d triggers", got, len(u.triggers))
	}
}

func TestTheCarReadsItsFactsAsTheDaemonDoes(t *testing.T) {
	u := start(t, car.Config{VIN: " wvwzzz1jzxw000001 ", Type: "n1 ", Propulsion: []string{"Diesel "}})
	u.must(u.car.Check(u.message()))
}

func TestInATunnelThePositionIsUnknown(t *testing.T) {
	u := start(t, car.Config{Sky: car.Tunnel})
	m := u.message()
	if u.must(u.car.Check(m)); m.Location.Known() {
		t.Error("there is a position")
	}
}

func TestCheckFindsWhatIsWrong(t *testing.T) {
	u := start(t, car.Config{Route: []car.Point{{Latitude: -33.9, Longitude: -70.6}, {Latitude: -33.8, Longitude: -70.7}}})
	u.car.PressButton()
	u.expect(ecall.Manual)
	u.must(u.car.Check(u.message()))
	for want, spoil := range map[string]func(*msd.Message){
		"VIN":        func(m *msd.Message) { m.VIN = "00000000000000000" },
		"type":       func(m *msd.Message) { m.VehicleType = "N1" },
		"propulsion": func(m *msd.Message) { m.Storage = msd.Diesel },
		"the time":   func(m *msd.Message) { m.Timestamp -= 3600 },
		"not one":    func(m *msd.Message) { m.Location.Latitude += 5 },
		"unknown":    func(m *msd.Message) { m.Location = msd.UnknownLocation() },
		"trusted":    func(m *msd.Message) { m.PositionCanBeTrusted = false },
		"direction":  func(m *msd.Message) { m.Direction += 2 },
		"N1":         func(m *msd.Message) { m.N1.Latitude *= -1 },
		"N2":         func(m *msd.Message) { m.N2 = &msd.Delta{} },
	} {
		m := u.message()
		spoil(&m)
		if err := u.car.Check(m); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
