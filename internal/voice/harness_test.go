package voice

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/soundtest"
)

const occupantHertz, operatorHertz = 300, 2000

// A scene is a pump between a made-up cabin and far end, in simulated time. The
// test and the pump take turns, and mu only tells the race detector so.
type scene struct {
	*Pump
	mu      sync.Mutex
	faults  fault.Set
	signals []ecall.Signal
	cabin   cabin
	far     farEnd
}

type cabin struct {
	mu                   *sync.Mutex
	speakerOpen, micOpen bool
	played               []int16
	hears                func(mic, played []int16)
}

func (*cabin) HasSpeaker() bool { return true }

func (c *cabin) Use(speaker, mic bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.speakerOpen, c.micOpen = speaker, mic
}

func (c *cabin) Exchange(speaker, mic []int16) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.played = append(c.played, speaker...)
	c.hears(mic, c.played)
}

func toneFrame(frame []int16, hertz float64) {
	copy(frame, soundtest.Tone(hertz, 5000, len(frame)*codec.FramesPerSecond, len(frame)))
}

// echo is a microphone that hears only the speaker, 100 ms late.
func echo(mic, played []int16) {
	clear(mic)
	if at := len(played) - 6*len(mic); at >= 0 {
		for i := range mic {
			mic[i] = played[at+i] / 4
		}
	}
}

// A farEnd is a PSAP whose operator hums whenever its modem is silent.
type farEnd struct {
	mu           *sync.Mutex
	rate         int
	inUse, modem bool
	ticks        int
	bursts       bool // the downlink comes three frames at a time
	says         func(frame []int16)
	heard        []int16
	psap         *inband.PSAP
	events       []inband.EventKind
	next         []inband.Frame // from its modem, in order
	up, down     *codec.Resampler
}

func (f *farEnd) Use(on bool)      { f.mu.Lock(); f.inUse = on; f.mu.Unlock() }
func (f *farEnd) SetModem(on bool) { f.mu.Lock(); f.modem = on; f.mu.Unlock() }

func (f *farEnd) Tick() (rate, in, out int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.ticks++; !f.bursts {
		return f.rate, 1, 1
	}
	return f.rate, min(len(f.next)/3*3, 3), 1
}

func (f *farEnd) Receive(frame []int16) {
	f.mu.Lock()
	defer f.mu.Unlock()
	var narrow inband.Frame
	if len(f.next) > 0 {
		narrow, f.next = f.next[0], f.next[1:]
	}
	if copy(frame, narrow[:]); f.rate == codec.WideBand {
		f.up.Resample(frame, narrow[:])
	}
	if f.says != nil {
		f.says(frame)
	}
}

func (f *farEnd) Send(frame []int16) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.heard = append(f.heard, frame...)
	var narrow, out inband.Frame
	if copy(narrow[:], frame); f.rate == codec.WideBand {
		f.down.Resample(narrow[:], frame)
	}
	sending := f.psap.Sending()
	for _, e := range f.psap.Process(&out, &narrow) {
		f.events = append(f.events, e.Kind)
	}
	if !sending {
		toneFrame(out[:], operatorHertz)
	}
	f.next = append(f.next, out)
}

// play runs script with mu held, except while it waits.
func play(t *testing.T, rate int, cfg Config, script func(*testing.T, *scene)) {
	synctest.Test(t, func(t *testing.T) {
		s := new(scene)
		s.cabin = cabin{mu: &s.mu, hears: func(mic, _ []int16) { toneFrame(mic, occupantHertz) }}
		s.far = farEnd{
			mu: &s.mu, rate: rate, psap: inband.NewPSAP(inband.LabTables()),
			up: codec.NewResampler(codec.NarrowBand, codec.WideBand), down: codec.NewResampler(codec.WideBand, codec.NarrowBand),
		}
		cfg.Cabin, cfg.Faults, cfg.Tables = &s.cabin, &s.faults, inband.LabTables()
		cfg.Hear = func(signal ecall.Signal) { s.mu.Lock(); s.signals = append(s.signals, signal); s.mu.Unlock() }
		s.Pump = New(cfg, slog.New(slog.DiscardHandler))
		s.beat = byClock // the kernel knows no simulated time
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		go s.Run(ctx)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.wait(0)
		script(t, s)
	})
}

func (s *scene) wait(d time.Duration) {
	s.mu.Unlock()
	defer s.mu.Lock()
	time.Sleep(d)
	synctest.Wait()
}

// record returns what the speaker plays and the far end hears in the next while.
func (s *scene) record(d time.Duration) (played, sent []int16) {
	s.wait(codec.FrameTime)
	p, h := len(s.cabin.played), len(s.far.heard)
	s.wait(d)
	return s.cabin.played[p:], s.far.heard[h:]
}

func until[T comparable](t *testing.T, s *scene, list *[]T, want T) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !slices.Contains(*list, want); s.wait(codec.FrameTime) {
		if time.Now().After(deadline) {
			t.Fatalf("no %v, only %v", want, *list)
		}
	}
}

func silent(samples []int16) bool { return soundtest.RMS(samples) == 0 }

func bothRates(t *testing.T, cfg Config, script func(*testing.T, *scene)) {
	t.Run("narrow", func(t *testing.T) { play(t, codec.NarrowBand, cfg, script) })
	t.Run("wide", func(t *testing.T) { play(t, codec.WideBand, cfg, script) })
}
