package vehicle

import (
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/hw/gpio"
)

const ms = time.Millisecond

func withDefaults(p Pattern) Pattern {
	p.Tolerance, p.Cycles = 15, 8
	if p.Hold == 0 {
		p.Hold = 100 * ms
	}
	return p
}

func pwm(healthy, crash Wave) Pattern {
	return withDefaults(Pattern{Kind: PWM, Healthy: healthy, Crash: crash})
}

// A unit is an airbag unit: the pattern for it, and what it really sends. A wave
// with no period is an inactive line, and a duty of 100 an active one.
type unit struct {
	pattern        Pattern
	healthy, crash Wave
	lasts          time.Duration // the crash signal
}

func pwmUnit(healthy, crash Wave) unit {
	return unit{pwm(healthy, crash), healthy, crash, 5 * time.Second}
}

var (
	steady   = Wave{Duty: 100}
	lifeSign = Wave{500 * ms, 4}
)

// The makers' figures are from their workshop manuals. Mercedes gives only the
// 500 ms of its life sign; the pulses beside that are ours.
var units = map[string]unit{
	"Ford Bronco":          pwmUnit(Wave{200 * ms, 25}, Wave{20 * ms, 50}),
	"Ford Escape Hybrid":   pwmUnit(Wave{1205 * ms, 50}, Wave{200 * ms, 50}),
	"Porsche 986":          pwmUnit(Wave{100 * ms, 20}, Wave{100 * ms, 80}),
	"Ford, 250 Hz":         pwmUnit(Wave{100 * ms, 50}, Wave{4 * ms, 50}),
	"Ford, 500 Hz":         pwmUnit(Wave{100 * ms, 50}, Wave{2 * ms, 50}),
	"life sign and train":  {pwm(Wave{Period: 500 * ms}, Wave{Period: 40 * ms}), lifeSign, Wave{40 * ms, 50}, 2 * time.Second},
	"life sign and pulse":  {withDefaults(Pattern{Kind: Pulse, Hold: 200 * ms, MaxHold: time.Second, Healthy: lifeSign}), lifeSign, steady, 600 * ms},
	"burst of 200 ms":      {withDefaults(Pattern{Kind: Burst, Hold: 50 * ms, Crash: Wave{4 * ms, 50}}), Wave{}, Wave{4 * ms, 50}, 200 * ms},
	"burst of 4 s":         {withDefaults(Pattern{Kind: Burst, Crash: Wave{40 * ms, 0}}), Wave{}, Wave{40 * ms, 30}, 4 * time.Second},
	"one pulse":            {withDefaults(Pattern{Kind: Pulse, Hold: 150 * ms, MaxHold: 4 * time.Second}), Wave{}, steady, 200 * ms},
	"level, relay or wire": {withDefaults(Pattern{Kind: Level}), Wave{}, steady, time.Minute},
}

// A wire feeds a crash decoder as the loop does, on a clock of its own.
type wire struct {
	*input
	sensor   *sensor
	random   *rand.Rand
	now      time.Time
	level    bool
	noisy    bool
	lossless bool
	triggers []bool // found, for each
}

func newWire(p Pattern, seed uint64, active bool) *wire {
	w := &wire{random: rand.New(rand.NewPCG(seed, 112)), now: time.Unix(1e9, 0), level: active}
	w.sensor = &sensor{rearm: 5 * time.Second, state: Unheard, trigger: func(s *sensor, _ time.Time) {
		s.called, w.triggers = true, append(w.triggers, !s.watched)
	}}
	w.input = (&crashDecoder{Pattern: p, sensor: w.sensor, grace: 45 * time.Second}).input()
	w.edge(gpio.Edge{Active: active, At: w.now, Gap: true})
	return w
}

func (w *wire) wait(d time.Duration) {
	w.now = w.now.Add(d)
	for due := w.due(); reached(due, w.now); due = w.due() {
		w.expire(due, func() (bool, error) { return w.level, nil })
	}
}

// set moves the line. With noise, one edge in fifty is lost.
func (w *wire) set(active bool) {
	if w.level != active {
		if w.level = active; !w.noisy || w.lossless || w.random.IntN(50) > 0 {
			w.edge(gpio.Edge{Active: active, At: w.now})
		}
	}
}

// hold keeps a level. With noise its length is off by up to 5 %, and one time in
// five it has a glitch.
func (w *wire) hold(active bool, d time.Duration) {
	if w.set(active); w.noisy {
		d += time.Duration((w.random.Float64() - 0.5) * 0.1 * float64(d))
		if w.random.IntN(5) == 0 {
			before, glitch := time.Duration(w.random.Float64()*0.8*float64(d)), time.Duration(w.random.Int64N(int64(w.glitch/2)))
			w.wait(before)
			w.set(!active)
			w.wait(glitch)
			w.set(active)
			d -= before + glitch
		}
	}
	w.wait(d)
}

func (w *wire) play(wave Wave, d time.Duration) {
	for end := w.now.Add(d); w.now.Before(end); {
		if active := percent(wave.Period, wave.Duty); wave.Period != 0 {
			w.hold(true, active)
			w.hold(false, wave.Period-active)
		} else {
			w.hold(wave == steady, min(max(end.Sub(w.now), 20*ms), time.Second))
		}
	}
}

func (w *wire) expect(t *testing.T, state CrashSignal, triggers int) {
	t.Helper()
	if w.sensor.state != state || len(w.triggers) != triggers {
		t.Fatalf("%s with %d triggers, want %s with %d", w.sensor.state, len(w.triggers), state, triggers)
	}
}

func eachUnit(t *testing.T, test func(*testing.T, unit)) {
	for name, u := range units {
		t.Run(name, func(t *testing.T) { test(t, u) })
	}
}

func TestEachCrashTriggersOnce(t *testing.T) {
	eachUnit(t, func(t *testing.T, u unit) {
		if err := u.pattern.Check(); err != nil {
			t.Fatal(err)
		}
		w := newWire(u.pattern, 1, false)
		for crashes := range 3 {
			w.play(u.healthy, 10*time.Second)
			w.expect(t, Healthy, crashes)
			w.play(u.crash, u.lasts)
			w.play(u.healthy, time.Second)
			w.expect(t, Crash, crashes+1)
			if w.triggers[crashes] {
				t.Error("a crash that was seen to begin counts as found")
			}
		}
	})
}

func TestCrashThroughJitterGlitchesAndLostEdges(t *testing.T) {
	eachUnit(t, func(t *testing.T, u unit) {
		t.Parallel()
		for seed := range uint64(200) {
			w := newWire(u.pattern, seed, false)
			w.noisy = true
			w.play(u.healthy, 20*time.Second)
			// A lone pulse has only two edges, and cannot spare one.
			w.lossless = u.pattern.Kind == Pulse
			w.play(Wave{}, 20*ms)
			w.play(u.crash, u.lasts)
			w.play(Wave{}, 20*ms)
			w.lossless = false
			if w.play(u.healthy, 20*time.Second); len(w.triggers) != 1 {
				t.Fatalf("seed %d: %d triggers", seed, len(w.triggers))
			}
		}
	})
}

func TestADayOfNoisyHealthMakesNoCall(t *testing.T) {
	eachUnit(t, func(t *testing.T, u unit) {
		t.Parallel()
		w := newWire(u.pattern, 24, false)
		w.noisy = true
		w.play(u.healthy, 24*time.Hour)
		w.noisy = false
		w.play(u.healthy, 5*time.Second)
		w.expect(t, Healthy, 0)
	})
}

func TestDisconnectedIsNeverATrigger(t *testing.T) {
	eachUnit(t, func(t *testing.T, u unit) {
		for _, open := range []Wave{{}, steady} {
			if open == u.healthy || u.pattern.Kind == Level {
				continue // such a line cannot tell
			}
			w := newWire(u.pattern, 1, false)
			w.play(u.healthy, time.Minute)
			w.play(open, 10*time.Second)
			w.expect(t, Disconnected, 0)
			w.play(u.healthy, 10*time.Second)
			w.expect(t, Healthy, 0)
		}
	})
}

// The worst that an open wire can pick up is noise at the pace of the crash signal.
func TestFloatingWireIsNoTrigger(t *testing.T) {
	eachUnit(t, func(t *testing.T, u unit) {
		if !u.pattern.train() || u.pattern.Crash.Duty == 0 {
			return
		}
		w := newWire(u.pattern, 7, false)
		for range 200_000 {
			w.hold(!w.level, time.Duration(w.random.ExpFloat64()*float64(u.crash.Period)/2))
		}
		if len(w.triggers) > 0 {
			t.Error("noise made a call")
		}
	})
}

func TestOneMakersHeartbeatIsAnothersCrash(t *testing.T) {
	for name, triggers := range map[string]int{"Ford Bronco": 0, "Ford Escape Hybrid": 1} {
		w := newWire(units[name].pattern, 1, false)
		if w.play(Wave{200 * ms, 38}, time.Minute); len(w.triggers) != triggers {
			t.Errorf("%s: 5 Hz gave %d triggers", name, len(w.triggers))
		}
	}
}

func TestGracePutsOffOnlyTheFault(t *testing.T) {
	porsche := units["Porsche 986"]
	w := newWire(porsche.pattern, 1, false)
	w.wait(44 * time.Second)
	w.expect(t, Unheard, 0)
	w.wait(2 * time.Second)
	w.expect(t, Disconnected, 0)

	w = newWire(porsche.pattern, 1, false)
	w.play(porsche.crash, time.Second)
	w.expect(t, Crash, 1)
}

func TestCrashAtStartIsFoundAndPersistsWithOneTrigger(t *testing.T) {
	eachUnit(t, func(t *testing.T, u unit) {
		w := newWire(u.pattern, 1, true)
		w.play(u.crash, 2*time.Second)
		w.play(Wave{}, time.Second) // a loose contact
		w.play(u.crash, time.Minute)
		if u.pattern.Kind == Pulse {
			w.expect(t, Disconnected, 0) // its length is not known
		} else if w.expect(t, Crash, 1); !w.triggers[0] {
			t.Error("it is not marked as found")
		}
	})
}

func TestGlitchWhoseEndIsLateOrLostIsNoLevel(t *testing.T) {
	level := withDefaults(Pattern{Kind: Level})
	for _, late := range []bool{true, false} {
		w := newWire(level, 1, false)
		w.hold(true, 10*ms)
		end := gpio.Edge{At: w.now}
		w.level = false
		if w.wait(100 * ms); late {
			w.edge(end)
		}
		w.wait(time.Minute)
		w.expect(t, Healthy, 0)
	}
}

func TestLevelNeedsNoChipToRead(t *testing.T) {
	w := newWire(withDefaults(Pattern{Kind: Level}), 1, false)
	w.set(true)
	w.expire(w.now.Add(time.Second), func() (bool, error) { return false, errors.ErrUnsupported })
	w.expect(t, Crash, 1)
}

func TestDangerousPatternsAreRefused(t *testing.T) {
	fast := Wave{20 * ms, 50}
	for want, p := range map[string]Pattern{
		"needs crash_period":   {Kind: Burst},
		"a train of pulses":    {Kind: Level, Crash: fast},
		"needs healthy_period": {Kind: PWM, Crash: fast},
		"with a heartbeat":     {Kind: Level, Healthy: lifeSign},
		"needs a max_hold":     {Kind: Pulse},
		"belongs to":           {Kind: Level, MaxHold: time.Second},
		"life sign could":      {Kind: Pulse, MaxHold: time.Second, Healthy: Wave{Period: 500 * ms}},
		"heartbeat could":      {Kind: PWM, Healthy: Wave{25 * ms, 30}, Crash: fast},
		"three healthy":        {Kind: PWM, Healthy: lifeSign, Crash: fast, Silence: time.Second},
		"swallow":              {Kind: Burst, Crash: fast, Glitch: 8 * ms},
	} {
		if err := withDefaults(p).Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestTrainLastsAtLeastItsHold(t *testing.T) {
	wave := Wave{40 * ms, 50}
	for pulses, triggers := range map[int]int{3: 0, 4: 1} { // the first pulse ends no cycle
		w := newWire(Pattern{Kind: Burst, Crash: wave, Cycles: 2, Hold: 100 * ms, Tolerance: 15}, 1, false)
		if w.play(wave, time.Duration(pulses)*wave.Period); len(w.triggers) != triggers {
			t.Errorf("%d pulses gave %d triggers", pulses, len(w.triggers))
		}
	}
}
