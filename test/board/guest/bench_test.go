//go:build board

package guest_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/car"
	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/device"
	"github.com/ivsd/ivsd/msd"
)

// The wiring. The button and the radio's mute are active low.
const (
	crashLine  pin = 0
	button     pin = 1
	statusLamp pin = 4
	faultLamp  pin = 5
	radioMute  pin = 6
)

const (
	benchDir = "/run/bench"
	record   = "/var/lib/ivsd/incident.json"
)

// settings ends inside [gpio], so that a test can add to that section.
var settings = fmt.Sprintf(`
[ecall]
emergency_calls = "live"

[vehicle]
vin = "ECALLEXAMPLE02020"
type = "M1"
propulsion = ["gasoline", "electric"]
grace = "0s"

[modem]
port = "/dev/ivsd/modem"
profile = "bench"
interface = %q

[gnss]
port = "%s/gnss"

[audio]
cabin = "alsa:hw:Loopback,0,1"
line = "alsa:hw:Loopback,0,0"

[inband]
tables = "lab"

[gpio]
button = {line = %d, active = "low", bias = "pull-up"}
status_lamp = {line = %d, active = "high"}
fault_lamp = {line = %d, active = "high"}
radio_mute = {line = %d, active = "low"}
lamp_check = "0s"
`, pdnInterface, benchDir, button, statusLamp, faultLamp, radioMute)

// A bench is everything around the unit. Of its car only the receiver is used,
// because the wires are the kernel's.
type bench struct {
	*testing.T
	timeline *timeline.Timeline
	car      *car.Car
	module   *module.Module
	cabin    *cabin
	desk     atomic.Pointer[desk.Desk] // of the latest CS call
	control  *control.Client
	seen     int // events that expect has passed
}

func onCS(outcomes ...module.Outcome) module.Config {
	return module.Config{Setup: module.Setup{Coverage: new(module.CS), Calls: outcomes}}
}

// attach joins a bench to the board, and leaves the daemon as it is.
func attach(t *testing.T, cfg module.Config) *bench {
	b := &bench{T: t, timeline: timeline.New(), control: control.NewClient("/run/ivsd/control.sock")}
	t.Cleanup(b.explain)
	button.set(true)

	var err error
	must(t, os.MkdirAll(benchDir, 0o755))
	b.car, err = car.Start(car.Config{Dir: benchDir, Timeline: b.timeline})
	must(t, err)
	run(t, "chgrp dialout "+benchDir+"/gnss && chmod 660 "+benchDir+"/gnss")

	cfg.Timeline = b.timeline
	cfg.FarEnd = func(module.Call) module.FarEnd {
		d := desk.New(desk.Config{Behaviour: desk.Behaviour{Quiet: true}, Timeline: b.timeline})
		b.desk.Store(d)
		return d
	}
	b.module = module.New(cfg)
	b.module.ServeLine(openCable(t, lineCable))
	b.cabin = occupy(openCable(t, cabinCable))
	port, err := device.OpenSerial("/dev/ttyS1", 0)
	must(t, err)
	_, err = b.module.Serve(module.Main, port)
	must(t, err)
	return b
}

// start gives the daemon a new life, with no incident and with more settings,
// and waits until it is ready and healthy.
func start(t *testing.T, cfg module.Config, more string) *bench {
	run(t, "systemctl stop ivsd && rm -f "+record+"*")
	must(t, os.WriteFile("/etc/ivsd/ivsd.toml", []byte(settings+more), 0o644))
	b := attach(t, cfg)
	run(t, "ivsctl config check /etc/ivsd/ivsd.toml && systemctl start ivsd")
	b.await("it is idle, in coverage and has a position", func(s control.Status) bool {
		return s.State == ecall.Idle && s.Coverage.CS && s.Vehicle.Position == "trusted"
	})
	b.awaitHealth()
	return b
}

// explain shows what happened, if the test has failed.
func (b *bench) explain() {
	if !b.Failed() {
		return
	}
	printer := timeline.NewPrinter(b.Output(), false)
	for _, e := range b.timeline.Events() {
		printer.Print(e)
	}
	out, _ := exec.Command("sh", "-c", "ivsctl status; journalctl -b -o short-monotonic --no-hostname --namespace=+ivsd -n 80").CombinedOutput()
	b.Logf("the status and the journal:\n%s", out)
}

// expect waits for the next event of that name.
func (b *bench) expect(layer timeline.Layer, name string) timeline.Event {
	b.Helper()
	ctx, cancel := context.WithTimeout(b.Context(), patience)
	defer cancel()
	n := 0
	for e := range b.timeline.Follow(ctx) {
		if n++; n > b.seen && e.Layer == layer && e.Name == name {
			b.seen = n
			return e
		}
	}
	b.Fatalf("no %s %s came", layer, name)
	return timeline.Event{}
}

// await waits for a status, also of a daemon that is yet to start.
func (b *bench) await(what string, holds func(control.Status) bool) (s control.Status) {
	b.Helper()
	eventually(b.T, "ivsd says that "+what, func() bool {
		var err error
		s, err = b.control.Status(b.Context())
		return err == nil && holds(s)
	})
	return s
}

func (b *bench) awaitState(state ecall.State) control.Status {
	b.Helper()
	return b.await("its state is "+string(state), func(s control.Status) bool { return s.State == state })
}

// awaitHealth shows that the unit's sandbox keeps the daemon from nothing that it needs.
func (b *bench) awaitHealth() {
	b.Helper()
	b.await("nothing is wrong", func(s control.Status) bool {
		return !slices.ContainsFunc(s.FaultDetails, func(f control.Fault) bool { return f.Code != "inband-lab-tables" })
	})
}

// expectECall waits until the one call that the module has made is answered.
func (b *bench) expectECall(category module.Category) {
	b.Helper()
	b.expect(timeline.Radio, "answered")
	if calls := b.module.Calls(); len(calls) != 1 || calls[0].Category != category {
		b.Fatalf("the calls are %+v, not one of category %#x", calls, category)
	}
	b.awaitState(ecall.Connected)
}

// expectMSD waits for the next MSD, and holds it against what the car knew.
func (b *bench) expectMSD(layer timeline.Layer) msd.Message {
	b.Helper()
	m, err := msd.Decode(b.expect(layer, "msd").MSD)
	must(b.T, err)
	must(b.T, b.car.Check(m))
	return m
}

// holdsOffSleep asks logind.
func (b *bench) holdsOffSleep() bool {
	for line := range strings.Lines(run(b.T, "systemd-inhibit --list --no-legend")) {
		if strings.HasPrefix(line, "ivsd ") && strings.Contains(line, " sleep ") && strings.Contains(line, " block") {
			return true
		}
	}
	return false
}
