package voice

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/wav"
)

const (
	longestPrompt = 15 * time.Second // all prompts stay in memory
	largestPrompt = 8 << 20

	// In frames: the rest before a prompt repeats, and the time that a sound device
	// needs to play the end of one that does not.
	repeatRest = 75
	drainRest  = 15
)

// tunes are the prompts that need no recording. None has the in-band modem's 500
// or 800 Hz, which the microphone could carry to the PSAP.
var tunes = map[ecall.Prompt]struct {
	tune
	repeats bool
}{
	ecall.PromptCalling:   {tune{{660, 10}, {0, 5}, {660, 10}}, true},
	ecall.PromptSending:   {tune{{1320, 3}, {0, 3}, {1320, 3}, {0, 3}, {1320, 3}}, true},
	ecall.PromptNoService: {tune{{440, 15}, {330, 25}}, true},
	ecall.PromptConnected: {tune{{660, 5}, {990, 8}}, false},
	ecall.PromptFailed:    {tune{{660, 15}, {440, 15}, {330, 40}}, false},
}

// A sound can add any of its frames to a frame of either sample rate.
type sound interface {
	frames() int
	mix(frame []int16, at int)
}

// A recording is a prompt from a WAV file.
type recording struct{ *wav.Clip }

func (r recording) frames() int { return r.Frames() }

func (r recording) mix(frame []int16, at int) {
	samples := r.For(frame)
	samples = samples[min(at*len(frame), len(samples)):]
	for i := range min(len(frame), len(samples)) {
		frame[i] = sum(frame[i], samples[i])
	}
}

// An announcer plays one prompt at a time.
type announcer struct {
	recordings atomic.Pointer[map[ecall.Prompt]recording]

	prompt  ecall.Prompt
	sound   sound // nil when there is nothing to play
	repeats bool
	at      int // frame
}

// load reads the recordings. A prompt with no usable file keeps its tune.
func (a *announcer) load(dir string) error {
	if _, err := os.ReadDir(dir); err != nil {
		return err
	}
	var problems []error
	recordings := map[ecall.Prompt]recording{}
	for _, prompt := range slices.Sorted(maps.Keys(tunes)) {
		switch r, err := readRecording(filepath.Join(dir, string(prompt)+".wav")); {
		case err == nil:
			recordings[prompt] = r
		case !errors.Is(err, fs.ErrNotExist):
			problems = append(problems, err)
		}
	}
	a.recordings.Store(&recordings)
	if len(recordings)+len(problems) == 0 {
		return fmt.Errorf("%s holds no prompt, such as %s.wav", dir, ecall.PromptCalling)
	}
	return errors.Join(problems...)
}

func readRecording(path string) (recording, error) {
	if info, err := os.Stat(path); err == nil && info.Size() > largestPrompt {
		return recording{}, fmt.Errorf("%s is larger than %d MiB", path, largestPrompt>>20)
	}
	clip, err := wav.ReadClip(path, longestPrompt)
	return recording{clip}, err
}

func (a *announcer) begin(prompt ecall.Prompt) {
	if prompt == a.prompt && a.repeats {
		return // every redial announces it again, and a sentence should not stutter
	}
	t, known := tunes[prompt]
	a.prompt, a.sound, a.repeats, a.at = prompt, nil, t.repeats, 0
	if known {
		a.sound = t.tune
	}
	if recordings := a.recordings.Load(); recordings != nil {
		if r, recorded := (*recordings)[prompt]; recorded {
			a.sound = r
		}
	}
}

func (a *announcer) busy() bool { return a.sound != nil }

func (a *announcer) mix(frame []int16) {
	if a.sound == nil {
		return
	}
	a.sound.mix(frame, a.at)
	a.at++
	switch rest := a.at - a.sound.frames(); {
	case a.repeats && rest == repeatRest:
		a.at = 0
	case !a.repeats && rest == drainRest:
		a.sound = nil
	}
}
