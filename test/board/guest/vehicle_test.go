//go:build board

package guest_test

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/vehicle"
)

// repeat calls f again and again until the test ends.
func repeat(t *testing.T, f func()) {
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		for t.Context().Err() == nil {
			f()
		}
	})
}

// expectNoCall watches a healthy crash signal for a while.
func (b *bench) expectNoCall(watch time.Duration) {
	b.Helper()
	b.await("the crash signal is healthy", func(s control.Status) bool { return s.Vehicle.CrashSignal == vehicle.Healthy })
	time.Sleep(watch)
	if s, err := b.control.Status(b.Context()); err != nil || s.Incident != nil || len(b.module.Calls()) > 0 {
		b.Fatalf("a healthy signal has led to %+v and the calls %v (%v)", s.Incident, b.module.Calls(), err)
	}
}

func TestCrashLine(t *testing.T) {
	// The waves are slow, because each edge goes by way of the host.
	const heartbeat, crash, cycles = 1200 * time.Millisecond, 400 * time.Millisecond, 4
	var period atomic.Int64 // 0 for a broken wire
	period.Store(int64(heartbeat))
	high := false
	repeat(t, func() {
		half := time.Duration(period.Load()) / 2
		next := time.After(max(half, crash/4))
		high = !high && half != 0
		crashLine.set(high)
		<-next
	})
	b := start(t, onCS(), fmt.Sprintf(`
		crash = {line = %d, active = "high"}
		pattern = {kind = "pwm", healthy_period = %q, crash_period = %q, tolerance = 30, cycles = %d}`,
		crashLine, heartbeat, crash, cycles))
	b.expectNoCall(2 * cycles * heartbeat)
	eventually(t, "both lamps are dark", func() bool { return faultLamp.low() && statusLamp.low() })

	period.Store(0)
	eventually(t, "a broken wire lights the fault lamp", faultLamp.high)
	period.Store(int64(heartbeat))
	eventually(t, "the fault lamp goes out again", faultLamp.low)
	b.expectNoCall(0)

	period.Store(int64(crash))
	b.expectECall(module.AutomaticECall)
	eventually(t, "the status lamp is lit", statusLamp.high)
}

// press holds the button down until the daemon has acted.
func (b *bench) press() {
	b.Helper()
	button.set(false)
	b.await("there is an incident", func(s control.Status) bool { return s.Incident != nil })
	button.set(true)
}

func TestButton(t *testing.T) {
	b := start(t, onCS(module.Outcome{After: 10 * time.Second}), "[timers]\nt9 = '5s'")
	if statusLamp.high() || radioMute.low() || b.holdsOffSleep() {
		t.Fatal("the status lamp, the mute or the inhibitor is on before the press")
	}

	b.press()
	eventually(t, "the status lamp blinks on", statusLamp.high)
	eventually(t, "the status lamp blinks off", statusLamp.low)
	b.expectECall(module.ManualECall)
	eventually(t, "the lamp is lit and the radio muted", func() bool { return statusLamp.high() && radioMute.low() })
	eventually(t, "sleep is inhibited", b.holdsOffSleep)

	b.expect(timeline.Voice, "speech") // a call that ends before its MSD is made again
	must(t, b.module.Release(module.NormalClearing))
	b.awaitState(ecall.Callback)
	if !b.holdsOffSleep() {
		t.Error("the board may sleep during T9")
	}
	eventually(t, "the lamp is dark and the radio free", func() bool { return statusLamp.low() && radioMute.high() })
	b.awaitState(ecall.Idle)
	eventually(t, "the board may sleep after T9", func() bool { return !b.holdsOffSleep() })
}

func TestCrashOnCAN(t *testing.T) {
	const airbagID, otherID, healthy, crashed = 0x50, 0x51, 0, 2
	bus := &netlink.GenericLink{LinkAttrs: netlink.LinkAttrs{Name: "vcan0"}, LinkType: "vcan"}
	var socket int
	besideDaemon(t, func() {
		must(t, netlink.LinkAdd(bus))
		must(t, netlink.LinkSetUp(bus))
		var err error
		socket, err = unix.Socket(unix.AF_CAN, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.CAN_RAW)
		must(t, err)
		must(t, unix.Bind(socket, &unix.SockaddrCAN{Ifindex: bus.Index}))
	})
	send := func(id, value byte) {
		if _, err := unix.Write(socket, []byte{0: id, 4: 8, 8: value, 15: 0}); err != nil { // a struct can_frame
			t.Error(err)
		}
	}
	var airbag atomic.Int32
	airbag.Store(healthy)
	repeat(t, func() {
		send(airbagID, byte(airbag.Load()))
		send(otherID, crashed)
		time.Sleep(100 * time.Millisecond)
	})
	b := start(t, onCS(), fmt.Sprintf(`
		[can]
		interface = %q
		crash = {id = %d, bits = "0|4@1+", timeout = "5s", active = %d}`, bus.Name, airbagID, crashed))
	b.expectNoCall(2 * time.Second)

	airbag.Store(crashed)
	b.expectECall(module.AutomaticECall)
}
