package e2e

import (
	"context"
	"encoding/binary"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/pulsetest"
	"github.com/ivsd/ivsd/internal/soundtest"
	"github.com/ivsd/ivsd/msd"
)

func TestCSECallThroughPortAudio(t *testing.T) {
	sound := pulsetest.Start(t, "line", "cabin")
	cabin := sound.Far(t, "cabin")
	r := rigtest.Start(t, rig.Config{
		Module:   module.Setup{Coverage: new(module.CS)},
		PSAP:     psap.Behaviour{Desk: desk.Behaviour{Quiet: true}},
		Line:     sound.Far(t, "line"),
		Env:      sound.Env(),
		Settings: "[audio]\ncabin = 'alsa:cabin'\nline = 'alsa:line'\n",
	})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	await := func(layer timeline.Layer, name string) timeline.Event {
		e, err := r.Timeline.Wait(ctx, timeline.Named(layer, name))
		if err != nil {
			t.Fatalf("no %s %s: %v", layer, name, err)
		}
		return e
	}
	const operatorHz, loudness = 1330, 8000 // no prompt and no modem signal has that pitch
	heard := make(chan struct{})
	go talk(cabin)
	go listenFor(cabin, operatorHz, loudness/2, heard)

	r.Car.Crash()
	m, err := msd.Decode(await(timeline.Inband, "msd").MSD)
	if err != nil {
		t.Fatal(err)
	}
	if err := r.Car.Check(m); err != nil {
		t.Error(err)
	}
	await(timeline.Daemon, "al-ack")
	await(timeline.Voice, "speech")
	r.Desk().Speak(soundtest.Tone(operatorHz, loudness, inband.SampleRate, 10*inband.SampleRate))
	select {
	case <-heard:
	case <-ctx.Done():
		t.Error("the cabin did not hear the operator")
	}
}

func TestCallWithoutPortAudio(t *testing.T) {
	t.Parallel()
	libraries := t.TempDir()
	if err := os.WriteFile(filepath.Join(libraries, "libportaudio.so.2"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	r := rigtest.Start(t, rig.Config{Env: []string{"LD_LIBRARY_PATH=" + libraries}, Settings: "[audio]\ncabin = 'alsa:default'\n"})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	r.Car.Crash()
	if _, err := r.Timeline.Wait(ctx, timeline.Named(timeline.SIP, "ACK")); err != nil {
		t.Fatalf("no call: %v", err)
	}
	status, err := r.Control.Status(ctx)
	explained := func(f control.Fault) bool { return strings.Contains(f.Detail, "PortAudio does not load") }
	if err != nil || !slices.ContainsFunc(status.FaultDetails, explained) {
		t.Errorf("faults %+v, error %v: want one that names the library", status.FaultDetails, err)
	}
}

// talk speaks into the microphone for as long as there is one.
func talk(microphone io.Writer) {
	words := desk.Voice(190, time.Second)
	for err := error(nil); err == nil; {
		err = binary.Write(microphone, binary.LittleEndian, words)
	}
}

func listenFor(speaker io.Reader, hertz, amplitude float64, heard chan<- struct{}) {
	samples := make([]int16, inband.SampleRate/10)
	for binary.Read(speaker, binary.LittleEndian, samples) == nil {
		if soundtest.Amplitude(samples, hertz, inband.SampleRate) > amplitude {
			close(heard)
			return
		}
	}
}
