package voice

import (
	"bytes"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/soundtest"
	"github.com/ivsd/ivsd/internal/wav"
)

var testMSD = bytes.Repeat([]byte{0x5a, 0x01}, 19)

func TestOnlySpeechConnectsTheCabin(t *testing.T) {
	bothRates(t, Config{}, func(t *testing.T, s *scene) {
		s.Attach(&s.far)
		for _, position := range []ecall.Position{ecall.Off, ecall.Muted, ecall.Speech, ecall.Muted, ecall.Speech, ecall.Off} {
			s.Switch(position)
			played, sent := s.record(time.Second)
			occupant, operator := soundtest.Amplitude(sent, occupantHertz, s.far.rate), soundtest.Amplitude(played, operatorHertz, s.far.rate)
			if position == ecall.Speech && (occupant < 4500 || operator < 4500) || position != ecall.Speech && !silent(slices.Concat(played, sent)) {
				t.Errorf("%s: the occupant is heard at %.0f, the operator at %.0f", position, occupant, operator)
			}
			if len(sent) != s.far.rate || s.cabin.micOpen != (position != ecall.Off) {
				t.Errorf("%s: %d samples sent in a second, microphone open: %v", position, len(sent), s.cabin.micOpen)
			}
		}
	})
}

func TestWideBandStaysWideUntilTheCodecChanges(t *testing.T) {
	play(t, codec.WideBand, Config{EchoCancel: true}, func(t *testing.T, s *scene) {
		s.far.says = func(frame []int16) { toneFrame(frame, 6000) }
		s.Attach(&s.far)
		s.Switch(ecall.Speech)
		if played, _ := s.record(time.Second); soundtest.Amplitude(played, 6000, codec.WideBand) < 4900 {
			t.Error("6 kHz does not reach the speaker")
		}
		s.far.rate, s.far.says = codec.NarrowBand, nil
		played, sent := s.record(time.Second)
		if len(sent) != codec.NarrowBand || silent(sent) || soundtest.Amplitude(played, operatorHertz, codec.NarrowBand) < 4900 {
			t.Error("no speech at the new rate")
		}
	})
}

// transfer plays the machine's part from the PSAP's request to the link-layer ACK.
func transfer(t *testing.T, s *scene, status uint8) {
	t.Helper()
	s.signals, s.far.events = nil, nil
	s.far.psap.Request()
	until(t, s, &s.signals, ecall.MSDAsked)
	s.SendMSD(testMSD)
	if played, _ := s.record(time.Second / 2); !silent(played) || !s.far.modem {
		t.Errorf("while sending: speaker silent %v, link told %v", silent(played), s.far.modem)
	}
	until(t, s, &s.far.events, inband.MSD)
	if got := s.far.psap.MSD(); !bytes.HasPrefix(got[:], testMSD) {
		t.Errorf("the PSAP got %x", got)
	}
	s.far.psap.Acknowledge(status)
	until(t, s, &s.signals, ecall.LinkAck)
	if _, sent := s.record(time.Second / 2); soundtest.RMS(sent) > 20 {
		t.Error("the line is not silent after the link-layer ACK")
	}
}

func TestPushThenPull(t *testing.T) {
	for _, bursts := range []bool{false, true} {
		bothRates(t, Config{EchoCancel: true}, func(t *testing.T, s *scene) {
			s.far.bursts = bursts
			s.Switch(ecall.Push)
			s.wait(5 * time.Second) // the push waits for a link
			s.Attach(&s.far)
			until(t, s, &s.far.events, inband.Pushed)
			transfer(t, s, 0)
			until(t, s, &s.signals, ecall.AppAck)
			if want := []ecall.Signal{ecall.MSDAsked, ecall.LinkAck, ecall.AppAck}; !slices.Equal(s.signals, want) {
				t.Errorf("heard %v", s.signals)
			}
			s.Switch(ecall.Speech)
			if s.wait(5 * time.Second); s.far.modem {
				t.Error("the link is still set for the modem")
			}
			transfer(t, s, clearDown)
			until(t, s, &s.signals, ecall.AppAckAndClear)
		})
	}
}

func TestRepeatedAcknowledgementsAreNotHeardButTheOperatorIs(t *testing.T) {
	bothRates(t, Config{}, func(t *testing.T, s *scene) {
		s.Attach(&s.far)
		s.Switch(ecall.Muted)
		transfer(t, s, 0)
		until(t, s, &s.signals, ecall.AppAck)
		s.Switch(ecall.Speech)
		from := len(s.cabin.played)
		for s.far.psap.Sending() {
			s.wait(codec.FrameTime)
		}
		if rest := s.cabin.played[from:]; len(rest) < s.far.rate/2 || !silent(rest) {
			t.Errorf("%d samples of the modem's repeats were played at %.0f", len(rest), soundtest.RMS(rest))
		}
		s.wait(120 * time.Millisecond)
		if played, _ := s.record(codec.FrameTime); soundtest.Amplitude(played, operatorHertz, s.far.rate) < 4500 {
			t.Error("the operator is still muted 160 ms after the modem's end")
		}
	})
}

func TestAnyMoveEndsTheModem(t *testing.T) {
	play(t, codec.NarrowBand, Config{}, func(t *testing.T, s *scene) {
		s.Attach(&s.far)
		for name, begin := range map[string]func(){"push": func() { s.Switch(ecall.Push) }, "transfer": func() { s.SendMSD(testMSD) }} {
			s.Switch(ecall.Muted)
			begin()
			_, before := s.record(time.Second / 5)
			s.Switch(ecall.Muted)
			if _, after := s.record(time.Second); silent(before) || !silent(after) {
				t.Errorf("%s: silent before the move %v, after it %v", name, silent(before), silent(after))
			}
		}
		s.Switch(ecall.Off)
		s.SendMSD(testMSD)
		s.far.psap.Request()
		if _, sent := s.record(5 * time.Second); !silent(sent) || s.signals != nil || s.cabin.micOpen {
			t.Errorf("at Off: silent %v, heard %v, microphone open %v", silent(sent), s.signals, s.cabin.micOpen)
		}
	})
}

func TestStaleDetachLeavesTheNewLink(t *testing.T) {
	play(t, codec.NarrowBand, Config{}, func(t *testing.T, s *scene) {
		old := s.far
		detachOld := s.Attach(&old)
		s.wait(time.Second)
		detach := s.Attach(&s.far)
		detachOld()
		if s.wait(time.Second); old.inUse || !s.far.inUse {
			t.Errorf("in use: old %v, new %v", old.inUse, s.far.inUse)
		}
		detach()
		if played, sent := s.record(time.Hour); s.far.inUse || len(played)+len(sent) != 0 || s.cabin.speakerOpen {
			t.Error("the pump does not sleep")
		}
	})
}

func TestPrompts(t *testing.T) {
	play(t, codec.WideBand, Config{}, func(t *testing.T, s *scene) {
		for prompt, want := range tunes {
			s.cabin.played = nil
			s.Announce(prompt)
			s.wait(time.Second)
			first := s.cabin.played[:want.tune[0].frames*codec.MaxSamples]
			if soundtest.Amplitude(first, float64(want.tune[0].hertz), codec.WideBand) < toneLevel*0.9 || s.cabin.micOpen {
				t.Errorf("%s: no tone, or an open microphone", prompt)
			}
			s.wait(time.Minute)
			if later, _ := s.record(5 * time.Second); silent(later) == want.repeats || s.cabin.speakerOpen != want.repeats {
				t.Errorf("%s: a minute on, silent %v, speaker open %v", prompt, silent(later), s.cabin.speakerOpen)
			}
		}
		s.Attach(&s.far)
		s.Switch(ecall.Speech)
		s.Announce(ecall.PromptConnected)
		played, sent := s.record(2 * codec.FrameTime)
		if soundtest.Amplitude(played, 660, codec.WideBand) < 6000 || soundtest.Amplitude(played, operatorHertz, codec.WideBand) < 4000 {
			t.Error("the prompt is not mixed with the operator")
		}
		if soundtest.Amplitude(sent, 660, codec.WideBand) > 100 {
			t.Error("the prompt goes to the far end")
		}
	})
}

func TestRecordedPrompts(t *testing.T) {
	dir := t.TempDir()
	if err := errors.Join(
		wav.WriteFile(filepath.Join(dir, "calling.wav"), wav.Sound{Rate: 44100, Channels: [][]int16{soundtest.Tone(1500, 7000, 44100, 44100)}}),
		os.WriteFile(filepath.Join(dir, "failed.wav"), []byte("ID3 is no WAV"), 0o600),
	); err != nil {
		t.Fatal(err)
	}
	bothRates(t, Config{PromptDir: dir}, func(t *testing.T, s *scene) {
		s.Attach(&s.far)
		for prompt, hertz := range map[ecall.Prompt]float64{ecall.PromptCalling: 1500, ecall.PromptFailed: 660, ecall.PromptNoService: 440} {
			s.Announce(prompt)
			if played, _ := s.record(time.Second / 5); soundtest.Amplitude(played, hertz, s.far.rate) < 6500 {
				t.Errorf("%s: %v Hz is not played", prompt, hertz)
			}
		}
		if list := s.faults.List(); len(list) != 1 || !strings.Contains(list[0].Detail, "failed.wav: not a WAV file") {
			t.Errorf("faults: %v", list)
		}
	})
}

func TestEchoCancellingIsASetting(t *testing.T) {
	for on, limits := range map[bool][2]float64{false: {900, 1400}, true: {0, 120}} {
		play(t, codec.NarrowBand, Config{EchoCancel: on}, func(t *testing.T, s *scene) {
			noise := soundtest.Noise(1, 8000, 10*codec.NarrowBand)
			s.far.says, s.cabin.hears = func(frame []int16) { noise = noise[copy(frame, noise):] }, echo
			s.Attach(&s.far)
			s.Switch(ecall.Speech)
			s.wait(6 * time.Second)
			if _, sent := s.record(time.Second); soundtest.RMS(sent) < limits[0] || soundtest.RMS(sent) > limits[1] {
				t.Errorf("cancelling %v: the echo is at %.0f", on, soundtest.RMS(sent))
			}
		})
	}
}

func TestSpeakerTest(t *testing.T) {
	play(t, codec.NarrowBand, Config{}, func(t *testing.T, s *scene) {
		result := make(chan error, 2)
		begin := func() { go func() { result <- s.TestSpeaker(t.Context()) }() }
		for name, c := range map[string]struct {
			hears func(mic, played []int16)
			want  error
		}{
			"wired up": {echo, nil},
			"slow to open": {func(mic, played []int16) {
				if echo(mic, played); len(played) < 3*codec.WideBand {
					clear(mic)
				}
			}, nil},
			"dead":       {func(mic, _ []int16) { clear(mic) }, ErrNotHeard},
			"only a hum": {func(mic, _ []int16) { toneFrame(mic, 700) }, ErrNotHeard},
			"only noise": {func(mic, played []int16) { copy(mic, soundtest.Noise(uint64(len(played)), 9000, len(mic))) }, ErrNotHeard},
		} {
			s.cabin.hears, s.cabin.played = c.hears, nil
			begin()
			s.wait(7 * time.Second)
			if err := <-result; !errors.Is(err, c.want) || s.cabin.micOpen {
				t.Errorf("%s: %v, microphone open %v", name, err, s.cabin.micOpen)
			}
		}
		begin()
		s.wait(700 * time.Millisecond)
		s.Switch(ecall.Muted)
		if played, _ := s.record(time.Second); !silent(played) || !errors.Is(<-result, errors.ErrUnsupported) {
			t.Error("a call does not end the test")
		}
		begin()
		if played, _ := s.record(3 * time.Second); !silent(played) || !errors.Is(<-result, errors.ErrUnsupported) {
			t.Error("a test runs during a call")
		}
	})
}

func TestClockMakesUpForLateTicks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for stall, want := range map[time.Duration]time.Duration{300 * time.Millisecond: 2 * time.Second, time.Hour: time.Hour + 1980*time.Millisecond} {
			var c Clock
			start := time.Now()
			c.Wait(nil)
			time.Sleep(stall)
			for range 100 {
				c.Wait(nil)
			}
			if took := time.Since(start); took != want {
				t.Errorf("100 ticks with a stall of %v took %v, want %v", stall, took, want)
			}
		}
	})
}

// idleEnd is a link and a cabin that cost nothing.
type idleEnd struct{ rate int }

func (idleEnd) Use(bool)                 {}
func (idleEnd) SetModem(bool)            {}
func (idleEnd) Send([]int16)             {}
func (idleEnd) Receive(frame []int16)    { frame[0]++ }
func (e idleEnd) Tick() (rate, _, _ int) { return e.rate, 1, 1 }

type idleCabin struct{}

func (idleCabin) HasSpeaker() bool      { return false }
func (idleCabin) Use(_, _ bool)         {}
func (idleCabin) Exchange(_, _ []int16) {}

func frameOf(position ecall.Position, rate int, echoCancel bool) func() {
	e := newEngine(Config{Cabin: idleCabin{}, Tables: inband.LabTables(), EchoCancel: echoCancel}, slog.New(slog.DiscardHandler))
	o := orders{position: position, moves: 1, link: idleEnd{rate}, attachments: 1, prompt: ecall.PromptConnected, announcements: 1}
	return func() {
		e.obey(o)
		e.frame()
	}
}

func TestFramesAllocateNothing(t *testing.T) {
	for _, rate := range []int{codec.NarrowBand, codec.WideBand} {
		for _, position := range []ecall.Position{ecall.Push, ecall.Speech} {
			if allocs := testing.AllocsPerRun(20, frameOf(position, rate, true)); allocs != 0 {
				t.Errorf("%s at %d Hz: %v allocations a frame", position, rate, allocs)
			}
		}
	}
}

func BenchmarkFrame(b *testing.B) {
	frame := frameOf(ecall.Speech, codec.NarrowBand, false)
	for b.Loop() {
		frame()
	}
}

func TestNoSpeakerIsNoFailure(t *testing.T) {
	if err := New(Config{Cabin: idleCabin{}}, nil).TestSpeaker(t.Context()); !errors.Is(err, errors.ErrUnsupported) {
		t.Error(err)
	}
}

func TestKernelTimerMakesUpForLateTicks(t *testing.T) {
	start, frames, closest := time.Now(), 0, time.Hour
	byKernel(t.Context(), func() bool {
		late := time.Since(start) - time.Duration(frames)*codec.FrameTime
		if frames++; frames == 2 {
			time.Sleep(500 * time.Millisecond)
		} else if frames > 2 {
			closest = min(closest, late)
		}
		return frames < 60
	})
	if frames != 60 || closest < 0 || closest > 400*time.Millisecond {
		t.Errorf("%d frames, of which the most punctual after the stall was %v late", frames, closest)
	}
}
