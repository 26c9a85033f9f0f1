package audio

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/voice"
)

// A health remembers what a device last reported.
type health struct {
	mu  sync.Mutex
	err error
}

func (h *health) report(err error) { h.mu.Lock(); h.err = err; h.mu.Unlock() }
func (h *health) last() error      { h.mu.Lock(); defer h.mu.Unlock(); return h.err }

// run runs a part until the test ends.
func run(t *testing.T, part func(context.Context)) {
	done := make(chan struct{})
	go func() { part(t.Context()); close(done) }()
	t.Cleanup(func() { <-done })
}

// counting is a stream in which every sample differs from its neighbours and from silence.
type counting struct{ last int16 }

func (c *counting) fill(samples []int16) {
	for i := range samples {
		c.last = c.last%30000 + 1
		samples[i] = c.last
	}
}

// breaks counts the places where samples, after any silence at the start, are not such a stream.
func breaks(samples []int16) (n int) {
	for i := 1; i < len(samples); i++ {
		if samples[i] != samples[i-1]%30000+1 && (n > 0 || samples[i] != 0 || samples[i-1] != 0) {
			n++
		}
	}
	return n
}

// A pumper plays the voice pump's part for a line.
type pumper struct {
	line  *Line
	clock voice.Clock
	sent  counting
	heard []int16
}

func (p *pumper) pump(d time.Duration) {
	var frame LineFrame
	for range d / codec.FrameTime {
		p.clock.Wait(nil)
		due := p.line.Tick()
		for range due.Receive {
			p.line.Receive(&frame)
			p.heard = append(p.heard, frame[:]...)
		}
		for range due.Send {
			p.sent.fill(frame[:])
			p.line.Send(&frame)
		}
	}
}

// A card is a simulated device with a clock of its own.
type card struct {
	mu            sync.Mutex
	rate          float64
	absent        error
	hang          chan struct{}
	mute          bool
	opens, closes int

	since           time.Time
	source          counting
	captured        int
	played          []int16
	lowest, highest int // fill of the playback buffer
}

func (c *card) set(change func()) { c.mu.Lock(); change(); c.mu.Unlock() }

func (c *card) check() error { c.mu.Lock(); defer c.mu.Unlock(); return c.absent }
func (c *card) close()       { c.set(func() { c.closes++ }) }

func (c *card) open() (port, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	c.set(func() {
		c.opens++
		c.since, c.captured, c.lowest = time.Now(), 0, 1<<30
		c.played = make([]int16, lineCushion*lineFrame)
	})
	return c, nil
}

func (c *card) position() int { return int(time.Since(c.since).Seconds() * c.rate) }

func (c *card) read(samples []int16) (n int, err error) {
	var hang chan struct{}
	c.set(func() {
		if hang, err = c.hang, c.absent; !c.mute {
			n = min(len(samples), c.position()-c.captured)
			c.source.fill(samples[:n])
			c.captured += n
		}
	})
	if hang != nil {
		<-hang
	}
	return n, err
}

func (c *card) write(samples []int16) (int, error) {
	c.set(func() {
		fill := len(c.played) - c.position()
		c.lowest, c.highest = min(c.lowest, fill), max(c.highest, fill)
		c.played = append(c.played, samples...)
	})
	return len(samples), nil
}

func onCard(t *testing.T, c *card, script func(*testing.T, *pumper, *health)) {
	synctest.Test(t, func(t *testing.T) {
		var h health
		line := &Line{pipe: newPipe(c, codec.NarrowBand, true, true, h.report)}
		run(t, line.Run)
		synctest.Wait()
		script(t, &pumper{line: line}, &h)
		synctest.Wait()
	})
}

func TestLineFollowsTheModulesClock(t *testing.T) {
	for _, rate := range []float64{8000, 7992, 8008, 7920, 8080} {
		c := &card{rate: rate}
		onCard(t, c, func(t *testing.T, p *pumper, h *health) {
			p.line.Use(true)
			late := rand.New(rand.NewPCG(1, 2))
			for range 300 {
				p.pump(time.Second)
				time.Sleep(time.Duration(late.IntN(50)) * time.Millisecond)
			}
			synctest.Wait()
			if up, down := breaks(c.played), breaks(p.heard); up+down != 0 || len(p.heard) < c.captured-4*lineFrame || h.last() != nil {
				t.Errorf("%v Hz: %d breaks up, %d down, %d of %d samples heard, health %v", rate, up, down, len(p.heard), c.captured, h.last())
			}
			if c.lowest <= 0 || c.highest > 10*lineFrame {
				t.Errorf("%v Hz: the module's buffer held %d to %d samples", rate, c.lowest, c.highest)
			}
		})
	}
}

func TestLineSendsEvenlyWhenNothingComes(t *testing.T) {
	c := &card{rate: 8000, mute: true}
	onCard(t, c, func(t *testing.T, p *pumper, h *health) {
		p.line.Use(true)
		p.pump(time.Minute)
		synctest.Wait()
		if !errors.Is(h.last(), errNoCapture) || c.opens != 1 || c.lowest <= 0 || breaks(c.played) != 0 {
			t.Errorf("health %v, %d opens, least fill %d", h.last(), c.opens, c.lowest)
		}
	})
}

func TestDeviceIsOpenOnlyInUse(t *testing.T) {
	c := &card{rate: 8000}
	onCard(t, c, func(t *testing.T, p *pumper, _ *health) {
		for call := range 3 {
			time.Sleep(time.Hour)
			p.line.Use(true)
			p.pump(time.Second)
			p.line.Use(false)
			synctest.Wait()
			if c.opens != call+1 || c.closes != c.opens {
				t.Fatalf("after call %d: %d opens, %d closes", call+1, c.opens, c.closes)
			}
		}
	})
}

func TestDeviceComesAndGoes(t *testing.T) {
	unplugged := errors.New("unplugged")
	c := &card{rate: 8000, absent: unplugged}
	onCard(t, c, func(t *testing.T, p *pumper, h *health) {
		step := func(what string, absent error, wait func(time.Duration), d time.Duration) {
			c.set(func() { c.absent = absent })
			wait(d)
			if !errors.Is(h.last(), absent) {
				t.Errorf("%s: health %v", what, h.last())
			}
		}
		step("missing at the start", unplugged, time.Sleep, 0)
		step("back while idle", nil, time.Sleep, time.Minute)
		step("gone while idle", unplugged, func(d time.Duration) { p.line.Check(); time.Sleep(d) }, time.Second)
		p.line.Use(true)
		step("missing in a call", unplugged, p.pump, time.Second)
		step("back in a call", nil, p.pump, 2*time.Second)
		step("gone in a call", unplugged, p.pump, time.Second)
		p.heard = nil
		if step("back again", nil, p.pump, 2*time.Second); len(p.heard) < 12000 {
			t.Errorf("%d samples since it came back", len(p.heard))
		}
	})
}

func TestHungDeviceStallsNobody(t *testing.T) {
	c := &card{rate: 8000}
	onCard(t, c, func(t *testing.T, p *pumper, h *health) {
		p.line.Use(true)
		p.pump(time.Second)
		c.set(func() { c.hang = make(chan struct{}) })
		start := time.Now()
		p.pump(time.Minute)
		p.line.Use(false)
		p.line.Use(true)
		if took := time.Since(start); took != time.Minute || !errors.Is(h.last(), errHung) {
			t.Errorf("a minute took %v; health %v", took, h.last())
		}
		c.set(func() { close(c.hang); c.hang = nil })
		p.heard = nil
		if p.pump(2 * time.Second); h.last() != nil || !slices.ContainsFunc(p.heard, func(s int16) bool { return s != 0 }) {
			t.Errorf("once it is free: health %v, %d samples", h.last(), len(p.heard))
		}
	})
}

func TestRunReturnsThoughTheDeviceHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &card{rate: 8000, hang: make(chan struct{})}
		defer close(c.hang)
		line := &Line{pipe: newPipe(c, codec.NarrowBand, true, true, func(error) {})}
		line.Use(true)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		start := time.Now()
		if line.Run(ctx); time.Since(start) > 2*time.Second {
			t.Errorf("it took %v", time.Since(start))
		}
	})
}

func TestLateDeviceIsSoonFound(t *testing.T) {
	for late, within := range map[time.Duration]time.Duration{time.Second: time.Second, time.Hour: recheckPause} {
		c := &card{rate: 8000, absent: errors.New("permission denied")}
		onCard(t, c, func(t *testing.T, _ *pumper, h *health) {
			time.Sleep(late)
			missing := h.last()
			c.set(func() { c.absent = nil })
			time.Sleep(within)
			synctest.Wait()
			if missing == nil || h.last() != nil {
				t.Errorf("%v late: the health was %v, and %v later is %v", late, missing, within, h.last())
			}
		})
	}
}
