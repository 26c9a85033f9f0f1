package car

import (
	"slices"
	"time"

	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/gpiowire"
	"github.com/ivsd/ivsd/internal/wake"
)

// A step is a level and how long it lasts. One that lasts 0 stays for good;
// without one, a signal repeats.
type step struct {
	active bool
	lasts  time.Duration
}

const ms = time.Millisecond

var rest = []step{{}}

func wave(active, inactive time.Duration) []step { return []step{{true, active}, {false, inactive}} }

// An airbag is a unit's two signals, and the daemon's gpio.pattern for them.
type airbag struct {
	healthy, crash []step
	pattern        string
}

var airbags = map[string]airbag{
	"level": {rest, []step{{active: true}}, `{kind = "level", hold = "20ms"}`},
	"pulse": {rest, []step{{true, 300 * ms}, {}}, `{kind = "pulse", hold = "200ms", max_hold = "1s"}`},
	"burst": {rest, append(slices.Repeat(wave(10*ms, 10*ms), 20), step{}), `{kind = "burst", crash_period = "20ms", crash_duty = 50}`},
	"bronco": {wave(50*ms, 150*ms), wave(10*ms, 10*ms),
		`{kind = "pwm", healthy_period = "200ms", healthy_duty = 25, crash_period = "20ms", crash_duty = 50}`},
	"escape": {wave(600*ms, 600*ms), wave(100*ms, 100*ms),
		`{kind = "pwm", healthy_period = "1200ms", healthy_duty = 50, crash_period = "200ms", crash_duty = 50}`},
	"porsche": {wave(20*ms, 80*ms), wave(80*ms, 20*ms),
		`{kind = "pwm", healthy_period = "100ms", healthy_duty = 20, crash_period = "100ms", crash_duty = 80}`},
}

// Crash stops the car and has the airbag unit say so.
func (c *Car) Crash() {
	c.tell(timeline.Car, timeline.IVS, "crash", "crash: the airbags fire", false)
	c.move(false)
	c.play(c.airbag.crash)
}

// Crashed reports whether the airbag unit has signalled a crash since its last repair.
func (c *Car) Crashed() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Equal(c.playing, c.airbag.crash)
}

// Repair gives the car a healthy airbag unit and crash line, and drives on. It
// returns once a daemon would take the next crash for a new one.
func (c *Car) Repair() {
	c.tell(timeline.Car, timeline.IVS, "repair", "the airbag unit is healthy again", false)
	c.move(true)
	c.play(c.airbag.healthy)
	wait := 300 * ms
	for _, s := range c.airbag.healthy {
		wait += 3 * s.lasts
	}
	time.Sleep(wait)
}

// CutCrashLine leaves the line inactive. Only a heartbeat makes that noticeable.
func (c *Car) CutCrashLine() {
	c.tell(timeline.Car, timeline.IVS, "cut", "the crash line is cut", false)
	c.play(rest)
}

// play puts a signal on the crash line in place of the last one. Edges are stamped
// with the times at which they were due, as a kernel would have stamped them
// however busy the host was.
func (c *Car) play(signal []step) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.playing = signal
	c.signal++
	this, due := c.signal, gpiowire.Monotonic()
	c.drive(CrashLine, signal[0].active, due)
	if c.ctx.Err() != nil {
		return
	}
	c.running.Go(func() {
		for i, current := 0, true; current && signal[i].lasts != 0; {
			due += signal[i].lasts
			i = (i + 1) % len(signal)
			if !wake.After(c.ctx, due-gpiowire.Monotonic()) {
				return
			}
			c.mu.Lock()
			if current = c.signal == this; current {
				c.drive(CrashLine, signal[i].active, due)
			}
			c.mu.Unlock()
		}
	})
}
