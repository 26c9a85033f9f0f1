package voice

import (
	"context"
	"errors"
)

// ErrNotHeard is a failed speaker test.
var ErrNotHeard = errors.New("the microphone did not hear the speaker: check audio.cabin, the wiring and the volume")

// A notTested is a reason why there was no test.
type notTested string

const (
	errBusy      notTested = "a call or another test has the speaker: try again when it is over"
	errNoSpeaker notTested = "there is no speaker to test: audio.cabin is not an ALSA device"
)

func (e notTested) Error() string { return string(e) }
func (notTested) Unwrap() error   { return errors.ErrUnsupported }

// The test plays two tones between rests that allow for slow devices. A hum of one
// pitch cannot pass for both.
var testTune = tune{{0, 25}, {700, 25}, {0, 5}, {1100, 25}, {0, 30}}

const (
	testShare  = 0.3 // of a frame's energy
	testFrames = 10  // in which each tone must be heard
	testRounds = 3   // a device that is slow to open may miss the first
)

// A speakerTest belongs to Run's goroutine, but for its result.
type speakerTest struct {
	result    chan error
	over      bool
	at, round int
	heard     []int // frames, for each note
}

// TestSpeaker plays two tones in the cabin and checks that the microphone hears
// them. It passes in about two seconds and fails in seven. A call ends it within a
// frame; then, as when there is no speaker, the error is an [errors.ErrUnsupported].
func (p *Pump) TestSpeaker(ctx context.Context) error {
	if !p.cfg.Cabin.HasSpeaker() {
		return errNoSpeaker
	}
	t := &speakerTest{result: make(chan error, 1), heard: make([]int, len(testTune))}
	started := false
	p.order(func(o *orders) {
		if started = o.test == nil; started {
			o.test = t
		}
	})
	if !started {
		return errBusy
	}
	defer p.order(func(o *orders) { o.test = nil })
	select {
	case err := <-t.result:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (t *speakerTest) running() bool { return t != nil && !t.over }

func (t *speakerTest) end(err error) {
	t.over = true
	t.result <- err
}

func (t *speakerTest) play(speaker []int16) { testTune.mix(speaker, t.at) }

func (t *speakerTest) listen(mic []int16) {
	passed := true
	for i, n := range testTune {
		if n.hertz == 0 {
			continue
		}
		if hasTone(mic, n.hertz, testShare) {
			t.heard[i]++
		}
		// A tone that was heard for much longer than it was played is not ours.
		passed = passed && t.heard[i] >= testFrames && t.heard[i] < 2*n.frames
	}
	switch t.at++; {
	case t.at < testTune.frames():
	case passed:
		t.end(nil)
	case t.round+1 < testRounds:
		t.at, t.round = 0, t.round+1
		clear(t.heard)
	default:
		t.end(ErrNotHeard)
	}
}
