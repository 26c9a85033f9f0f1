package audio

import (
	"bytes"
	"encoding/binary"
	"log/slog"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/pulsetest"
	"github.com/ivsd/ivsd/internal/soundtest"
	"github.com/ivsd/ivsd/internal/voice"
)

// onRig runs the test in a process of its own, because ALSA reads its configuration
// only once, and fails it if anything reaches that process's stderr.
func onRig(t *testing.T, script func(*pulsetest.Rig)) {
	const child = "IVSD_TEST_ALSA"
	if os.Getenv(child) != "" {
		rig := pulsetest.Start(t, "cable")
		for _, setting := range rig.Env() {
			name, value, _ := strings.Cut(setting, "=")
			t.Setenv(name, value)
		}
		script(rig)
		return
	}
	t.Parallel()
	var noise bytes.Buffer
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env, cmd.Stderr = append(os.Environ(), child+"=1"), &noise
	switch out, err := cmd.Output(); {
	case err != nil || noise.Len() > 0:
		t.Errorf("%v\n%s\nstderr: %s", err, out, &noise)
	case bytes.Contains(out, []byte("--- SKIP")):
		t.Skipf("%s", out)
	}
}

// A busy machine may starve the sound server, and nothing can help that. A fault of
// ours would keep every stretch from being whole.
func TestALSALineIsSampleExact(t *testing.T) {
	onRig(t, func(*pulsetest.Rig) {
		var h health
		p := &pumper{line: NewLine(Device{ALSA, "cable_loop"}, 0, h.report)}
		p.open(t)
		p.until(t, "three seconds to come back whole", func() bool {
			p.pump(time.Second / 2)
			time.Sleep(3 * codec.FrameTime) // a late tick
			stretch := p.heard[max(len(p.heard)-24000, 0):]
			return len(stretch) == 24000 && stretch[0] != 0 && breaks(stretch) == 0
		})
		if first := p.heard[slices.IndexFunc(p.heard, func(s int16) bool { return s != 0 })]; first != 1 || h.last() != nil {
			t.Errorf("the first sample back is %d, health %v", first, h.last())
		}
	})
}

func TestALSACabinPlaysAndHears(t *testing.T) {
	onRig(t, func(rig *pulsetest.Rig) {
		far := rig.Far(t, "cable")
		defer far.Close()
		go func() { _, _ = far.Write(bytesOf(soundtest.Tone(400, 6000, 8000, 30*8000))) }()
		played := make(chan struct{})
		go func() {
			for part := make([]int16, 800); binary.Read(far, binary.LittleEndian, part) == nil; {
				if soundtest.Amplitude(part, 1000, 8000) > 5500 {
					close(played)
					return
				}
			}
		}()
		var h health
		cabin := NewCabin(Device{ALSA, "cable"}, h.report, h.report)
		run(t, cabin.Run)
		cabin.Use(true, true)
		var clock voice.Clock
		speaker, mic := soundtest.Tone(1000, 6000, 8000, 160), make([]int16, 160)
		for heard, deadline := 0, time.Now().Add(20*time.Second); clock.Wait(nil); {
			if cabin.Exchange(speaker, mic); soundtest.Amplitude(mic, 400, 8000) > 5500 {
				heard++
			}
			select {
			case <-played:
				if heard >= 50 {
					return
				}
			default:
			}
			if time.Now().After(deadline) {
				t.Fatalf("%d frames heard, health %v", heard, h.last())
			}
		}
	})
}

func TestSpeakerTestThroughALSA(t *testing.T) {
	onRig(t, func(*pulsetest.Rig) {
		cabin := NewCabin(Device{ALSA, "cable_loop"}, func(error) {}, func(error) {})
		pump := voice.New(voice.Config{Cabin: cabin}, slog.New(slog.DiscardHandler))
		run(t, cabin.Run)
		run(t, pump.Run)
		if err := pump.TestSpeaker(t.Context()); err != nil {
			t.Error(err)
		}
	})
}

func TestALSADeviceIsMissingHangsAndVanishes(t *testing.T) {
	onRig(t, func(rig *pulsetest.Rig) {
		var missing, h health
		run(t, NewLine(Device{ALSA, "unheard-of"}, 0, missing.report).Run)
		p := &pumper{line: NewLine(Device{ALSA, "cable"}, 0, h.report)}
		p.open(t)
		p.until(t, "the missing device's fault", func() bool { return missing.last() != nil })
		if got, want := missing.last().Error(), "ALSA device unheard-of does not open: No such file or directory"; got != want {
			t.Errorf("fault %q, want %q", got, want)
		}
		for _, signal := range []os.Signal{syscall.SIGSTOP, syscall.SIGCONT, syscall.SIGKILL} {
			if err := rig.Signal(signal); err != nil {
				t.Fatal(err)
			}
			p.until(t, "health to follow "+signal.String(), func() bool { return (h.last() == nil) == (signal == syscall.SIGCONT) })
		}
	})
}
