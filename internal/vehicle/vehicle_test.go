package vehicle

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/gpio"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/msd"
)

// A board is a Vehicle with pins in place of its GPIO port, in simulated time.
type board struct {
	*Vehicle
	t *testing.T

	mu       sync.Mutex
	pins     map[gpio.Name]bool
	changes  map[gpio.Name]int // of outputs
	requests []string
}

type pins struct{ *board }

func (pins) Run(context.Context) {}

func (p pins) Set(name gpio.Name, active bool) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.pins[name] != active {
		p.changes[name]++
	}
	p.pins[name] = active
	return nil
}

func (p pins) Level(name gpio.Name) (bool, error) { return p.pin(name), nil }

func (b *board) pin(name gpio.Name) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.pins[name]
}

func (b *board) request(text string) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.requests = append(b.requests, text)
	return nil
}

func testConfig() Config {
	return Config{
		VIN: "ECALLEXAMPLE02020", Type: "M1", Storage: msd.Diesel,
		Afterrun: 30 * time.Second, Rearm: 5 * time.Second, Grace: 10 * time.Second,
		Pattern: withDefaults(Pattern{Kind: Level}), ButtonHold: 500 * ms, ButtonStuck: 30 * time.Second,
	}
}

type levels = map[gpio.Name]bool

// onBoard runs a test with the given inputs, at the levels that they start with.
func onBoard(t *testing.T, c Config, inputs levels, test func(*board)) {
	synctest.Test(t, func(t *testing.T) {
		b := &board{t: t, pins: levels{}, changes: map[gpio.Name]int{}}
		c.GPIO.Inputs = map[gpio.Name]gpio.Line{}
		for name := range inputs {
			c.GPIO.Inputs[name] = gpio.Line{}
		}
		c.Trigger = func(t ecall.Trigger, found bool) error {
			return b.request(string(t) + map[bool]string{true: "-found"}[found])
		}
		c.Cancel = func() error { return b.request("cancel") }
		b.Vehicle = New(c, &fault.Set{Changed: func(fault.Fault, bool) { b.FaultsChanged() }}, slog.New(slog.DiscardHandler))
		b.port = pins{b}
		if b.bus == nil {
			go b.Run(t.Context())
		} else {
			go b.loop(t.Context())
		}
		b.show(ecall.Idle)
		for name, active := range inputs {
			b.set(name, active, 0)
		}
		test(b)
	})
}

func (b *board) wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (b *board) set(name gpio.Name, active bool, thenWait time.Duration) {
	b.mu.Lock()
	b.pins[name] = active
	b.mu.Unlock()
	b.edge(gpio.Edge{Name: name, Active: active, At: time.Now()})
	b.wait(thenWait)
}

func (b *board) press(name gpio.Name, d time.Duration) {
	for range 3 { // the contact bounces
		b.set(name, true, ms)
		b.set(name, false, ms)
	}
	b.set(name, true, d)
	b.set(name, false, 100*ms)
}

func (b *board) show(state ecall.State, timers ...ecall.Countdown) {
	b.Show(ecall.Status{State: state, Timers: timers})
	b.wait(0)
}

// asked checks what the machine was asked since the last check.
func (b *board) asked(want ...string) {
	b.t.Helper()
	b.mu.Lock()
	defer b.mu.Unlock()
	if !slices.Equal(b.requests, want) {
		b.t.Errorf("the machine was asked %q, want %q", b.requests, want)
	}
	b.requests = nil
}

func (b *board) faulty(want ...fault.Code) {
	b.t.Helper()
	var got []fault.Code
	for _, f := range b.faults.List() {
		got = append(got, f.Code)
	}
	if !slices.Equal(got, want) {
		b.t.Errorf("faults %v, want %v", got, want)
	}
}

func TestButtonsActWhenHeld(t *testing.T) {
	onBoard(t, testConfig(), levels{Button: false, CancelButton: false, TestButton: false}, func(b *board) {
		b.press(Button, 400*ms)
		b.asked()
		b.press(Button, 20*time.Second)
		b.asked("manual")

		b.show(ecall.Calling, ecall.Countdown{Name: "T1"})
		b.press(Button, time.Second)
		b.asked("cancel")
		b.show(ecall.Calling, ecall.Countdown{Name: "pause"})
		b.press(Button, time.Second)
		b.asked("manual")

		b.press(CancelButton, time.Second)
		b.press(TestButton, time.Second)
		b.asked("cancel", "test")
		b.faulty()
	})
}

func TestStuckButton(t *testing.T) {
	onBoard(t, testConfig(), levels{Button: true}, func(b *board) {
		b.wait(time.Hour)
		b.faulty("button-stuck")
		b.set(Button, false, time.Second)
		b.asked()
		b.faulty()

		b.set(Button, true, time.Hour)
		b.asked("manual")
		b.faulty("button-stuck")
	})
}

func TestIgnitionArmsTheCrashLine(t *testing.T) {
	lose := func(b *board) { b.lineHealth(IgnitionLine, errors.New("gone")); b.wait(time.Minute) }
	off := func(d time.Duration) func(*board) { return func(b *board) { b.set(IgnitionLine, false, d) } }
	for name, c := range map[string]struct {
		ignition bool
		before   []func(*board)
		want     []string
	}{
		"on":                {true, nil, []string{"automatic"}},
		"cut by the crash":  {true, []func(*board){off(2 * time.Second)}, []string{"automatic"}},
		"parked":            {true, []func(*board){off(31 * time.Second)}, nil},
		"off from the boot": {false, nil, nil},
		"off, then unknown": {true, []func(*board){off(time.Hour), lose}, []string{"automatic"}},
	} {
		t.Run(name, func(t *testing.T) {
			onBoard(t, testConfig(), levels{CrashLine: false, IgnitionLine: c.ignition, Button: false}, func(b *board) {
				b.wait(time.Second)
				for _, step := range c.before {
					step(b)
				}
				b.set(CrashLine, true, time.Hour)
				b.asked(c.want...)
				b.press(Button, time.Second)
				b.asked("manual")
			})
		})
	}
}

func TestCrashThatCutIgnitionAndPowerIsFoundAtTheStart(t *testing.T) {
	onBoard(t, testConfig(), levels{CrashLine: true, IgnitionLine: false}, func(b *board) {
		b.wait(time.Second)
		b.asked("automatic-found")
	})
}

func TestCrashWhileParkedCallsIfItOutlastsTheAirbagUnitsBoot(t *testing.T) {
	for lasts, want := range map[time.Duration][]string{500 * ms: nil, time.Minute: {"automatic"}} {
		onBoard(t, testConfig(), levels{CrashLine: false, IgnitionLine: false}, func(b *board) {
			b.set(CrashLine, true, time.Hour)
			b.set(IgnitionLine, true, lasts)
			b.set(CrashLine, false, time.Minute)
			b.asked(want...)
		})
	}
}

func TestStandingCrashSignalCallsOnceWhateverHappens(t *testing.T) {
	c, over := testConfig(), 0
	c.CrashOver = func() { over++ }
	onBoard(t, c, levels{CrashLine: false, IgnitionLine: true}, func(b *board) {
		b.set(CrashLine, true, time.Second)
		b.asked("automatic")
		b.show(ecall.Connected)
		b.set(IgnitionLine, false, time.Hour)
		b.set(IgnitionLine, true, time.Minute)
		b.faulty()

		b.lineHealth(CrashLine, errors.New("gone"))
		b.wait(time.Minute)
		b.faulty("crash-signal-lost", "gpio-unavailable")
		b.lineHealth(CrashLine, nil)
		b.set(CrashLine, true, time.Hour)
		b.set(CrashLine, false, time.Second)
		b.set(CrashLine, true, time.Hour)
		b.show(ecall.Idle)
		b.asked()
		b.faulty("crash-signal-stuck")

		if b.set(CrashLine, false, 6*time.Second); over != 2 {
			t.Errorf("CrashOver came %d times, want once at the start and once now", over)
		}
		b.faulty()
		b.set(CrashLine, true, time.Second)
		b.asked("automatic")
	})
}

func TestSilentAirbagUnitIsAFaultOnlyWithTheIgnitionOn(t *testing.T) {
	c := testConfig()
	c.Pattern = units["Ford Bronco"].pattern
	var heard []bool
	c.Ignition = func(on bool) { heard = append(heard, on) }
	onBoard(t, c, levels{CrashLine: false, IgnitionLine: false}, func(b *board) {
		b.wait(time.Hour)
		b.faulty()
		b.set(IgnitionLine, true, 9*time.Second)
		b.faulty()
		b.wait(2 * time.Second)
		b.faulty("crash-signal-lost")
		for range 4 {
			b.set(CrashLine, true, 50*ms)
			b.set(CrashLine, false, 150*ms)
		}
		b.faulty()
		if got := b.Status(); got != (Status{IgnitionOn, Healthy, "unknown", nil}) || !slices.Equal(heard, []bool{false, true}) {
			t.Errorf("status %+v, ignition %v", got, heard)
		}
	})
}

// look watches the outputs for two seconds.
func (b *board) look(want string) {
	b.t.Helper()
	b.mu.Lock()
	clear(b.changes)
	b.mu.Unlock()
	b.wait(2 * time.Second)
	b.mu.Lock()
	defer b.mu.Unlock()
	var got []string
	for _, name := range []gpio.Name{StatusLamp, FaultLamp, RadioMute} {
		if n := b.changes[name]; n > 0 {
			got = append(got, fmt.Sprintf("%s %d Hz", name, n/4))
		} else if b.pins[name] {
			got = append(got, string(name))
		}
	}
	if strings.Join(got, ", ") != want {
		b.t.Errorf("saw %q, want %q", got, want)
	}
}

var notice = fault.Define(fault.Kind{Code: "test-notice", Notice: true})

func TestLamps(t *testing.T) {
	c := testConfig()
	c.LampCheck = 3 * time.Second
	onBoard(t, c, levels{IgnitionLine: true, GNSSAntenna: true, MobileAntenna: true}, func(b *board) {
		b.look("status_lamp, fault_lamp")
		b.faults.Report(notice, errors.New("chosen"))
		b.wait(time.Second)
		b.look("")
		b.faults.Report(notice, nil)

		b.show(ecall.Calling)
		b.look("status_lamp 1 Hz, radio_mute")
		b.show(ecall.Connected)
		b.look("status_lamp, radio_mute")
		b.show(ecall.Callback)
		b.look("")
		b.Show(ecall.Status{State: ecall.Idle, Incident: &ecall.Incident{Outcome: ecall.OutcomeFailed}})
		b.show(ecall.Idle)
		b.look("status_lamp 4 Hz")
		b.wait(time.Minute)

		b.set(GNSSAntenna, false, time.Second)
		b.set(MobileAntenna, false, time.Second)
		b.faulty("gnss-antenna", "mobile-antenna")
		b.look("fault_lamp")
		b.set(IgnitionLine, false, time.Second)
		b.look("")
		b.set(IgnitionLine, true, 200*ms)
		b.look("status_lamp, fault_lamp")
		b.set(GNSSAntenna, true, time.Second)
		b.set(MobileAntenna, true, time.Second)
		b.look("")
	})
}

func TestIdleLoopHasNoDeadline(t *testing.T) {
	onBoard(t, testConfig(), levels{CrashLine: false, Button: false, IgnitionLine: true}, func(b *board) {
		b.wait(time.Minute)
		b.post(func() {
			if due := b.refresh(time.Now()); !due.IsZero() {
				t.Errorf("it wakes in %v", time.Until(due))
			}
		})
		b.wait(0)
	})
}

func TestPower(t *testing.T) {
	c := testConfig()
	c.Power = Power{Main: t.TempDir(), Backup: t.TempDir(), MinPercent: 50}
	onBoard(t, c, nil, func(b *board) {
		b.wait(0)
		b.faulty("power-backup-failed", "power-main-lost")
		for _, step := range []struct {
			main, backup string
			want         []fault.Code
		}{
			{"ONLINE=1", "CAPACITY=50", nil},
			{"ONLINE=0", "CAPACITY=49", []fault.Code{"power-backup-low", "power-main-lost"}},
			{"ONLINE=1", "CAPACITY_LEVEL=Low", []fault.Code{"power-backup-low"}},
			{"ONLINE=1", "PRESENT=0", []fault.Code{"power-backup-failed"}},
			{"ONLINE=1", "HEALTH=Dead", []fault.Code{"power-backup-failed"}},
		} {
			for dir, text := range map[string]string{c.Power.Main: step.main, c.Power.Backup: step.backup} {
				if err := os.WriteFile(filepath.Join(dir, "uevent"), []byte("POWER_SUPPLY_"+text), 0o600); err != nil {
					t.Fatal(err)
				}
			}
			b.wait(powerInterval)
			b.faulty(step.want...)
		}
	})
}

func TestCrashLineThatCannotBeOpenedStaysLostAtIgnition(t *testing.T) {
	onBoard(t, testConfig(), levels{CrashLine: false, IgnitionLine: false}, func(b *board) {
		b.lineHealth(CrashLine, errors.New("gone"))
		b.set(IgnitionLine, true, time.Hour)
		b.faulty("crash-signal-lost", "gpio-unavailable")
	})
}

// Or the daemon would take the next crash that it finds at its start for this one.
func TestCrashIsOverThoughItsEdgesCameAllAtOnce(t *testing.T) {
	c, over := testConfig(), 0
	c.CrashOver = func() { over++ }
	onBoard(t, c, levels{CrashLine: false}, func(b *board) {
		began := time.Now()
		b.wait(time.Minute)
		b.post(func() {
			for i, after := range []time.Duration{time.Second, 2 * time.Second, 30 * time.Second, 30*time.Second + ms} {
				b.inputs[CrashLine].edge(gpio.Edge{Active: i%2 == 0, At: began.Add(after)})
			}
		})
		b.wait(time.Minute)
		if b.asked("automatic"); over != 2 {
			t.Errorf("CrashOver came %d times, want once at the start and once now", over)
		}
	})
}
