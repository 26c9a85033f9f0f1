package audio

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/wav"
)

const (
	// speakerCushion is the frames of silence that the speaker starts with.
	speakerCushion = 3
	// longestFile bounds the memory that a WAV microphone takes, 48 kB a second.
	longestFile = time.Hour
)

// A Cabin is the speaker and the microphone. Their devices run at 16 kHz and fail
// apart. Speech can spare a frame, so that is how their clocks are followed.
//
// One goroutine calls Use and Exchange. Neither blocks.
type Cabin struct {
	speaker, mic *pipe // nil unless ALSA
	up, down     *codec.Resampler
	wide         [codec.MaxSamples]int16

	file      string // empty unless WAV
	micHealth func(error)
	recording atomic.Pointer[wav.Clip]
	at        int // frame of the recording
}

// NewCabin returns a cabin of the kind ALSA, WAV or None. The two functions, if set,
// hear what is wrong and nil when that is over. They must not block.
func NewCabin(d Device, speakerHealth, micHealth func(error)) *Cabin {
	c := &Cabin{micHealth: micHealth}
	switch d.Kind {
	case ALSA:
		c.speaker = newPipe(alsaDriver{name: d.Name, rate: codec.WideBand, cushion: speakerCushion, plays: true}, codec.WideBand, true, false, speakerHealth)
		c.mic = newPipe(alsaDriver{name: d.Name, rate: codec.WideBand, captures: true}, codec.WideBand, false, true, micHealth)
	case WAV:
		c.file = d.Name
	}
	return c
}

// Run serves the devices until ctx is done.
func (c *Cabin) Run(ctx context.Context) {
	var pipes sync.WaitGroup
	if c.speaker != nil {
		pipes.Go(func() { c.speaker.run(ctx) })
		pipes.Go(func() { c.mic.run(ctx) })
	}
	if c.file != "" {
		go c.load() // storage may hang
	}
	<-ctx.Done()
	pipes.Wait()
}

func (c *Cabin) load() {
	clip, err := wav.ReadClip(c.file, longestFile)
	c.recording.Store(clip)
	if c.micHealth != nil {
		c.micHealth(err)
	}
}

// HasSpeaker reports whether the cabin is of the kind ALSA.
func (c *Cabin) HasSpeaker() bool { return c.speaker != nil }

// Check has devices that are not in use looked at again. The results go to the
// health functions.
func (c *Cabin) Check() {
	if c.speaker != nil {
		c.speaker.kicks.Send()
		c.mic.kicks.Send()
	}
}

// Use opens or closes each device, in the background.
func (c *Cabin) Use(speaker, mic bool) {
	if !mic {
		c.at = 0
	}
	if c.speaker == nil {
		return
	}
	c.speaker.use(speaker)
	c.mic.use(mic)
	if !speaker && !mic && c.up != nil {
		c.up.Close()
		c.down.Close()
		c.up, c.down = nil, nil
	}
}

// Exchange is called every 20 ms. It plays one frame and fills another, both at 8 or
// at 16 kHz. With mic nil, what the microphone hears is thrown away. A WAV file
// plays only into frames that are asked for, and repeats.
func (c *Cabin) Exchange(speaker, mic []int16) {
	clear(mic)
	if r := c.recording.Load(); r != nil && mic != nil {
		loop(mic, r.For(mic), c.at)
		c.at++
	}
	switch {
	case c.speaker == nil:
	case len(speaker) == len(c.wide):
		c.play(speaker)
		c.capture(mic)
	default:
		if c.up == nil {
			c.up, c.down = codec.NewResampler(codec.NarrowBand, codec.WideBand), codec.NewResampler(codec.WideBand, codec.NarrowBand)
		}
		c.up.Resample(c.wide[:], speaker)
		c.play(c.wide[:])
		c.capture(c.wide[:])
		c.down.Resample(mic, c.wide[:])
	}
}

func loop(frame, samples []int16, at int) {
	for start := int(int64(at) * int64(len(frame)) % int64(len(samples))); len(frame) > 0; start = 0 {
		frame = frame[copy(frame, samples[start:]):]
	}
}

func (c *Cabin) play(frame []int16) {
	p := c.speaker
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.isOpen {
		p.toPlay.Trim(len(frame))
		p.toPlay.Push(frame)
		p.kicks.Send()
	}
}

func (c *Cabin) capture(frame []int16) {
	p := c.mic
	p.mu.Lock()
	defer p.mu.Unlock()
	if frame == nil {
		p.captured.Clear()
	} else {
		p.captured.Pop(frame)
		p.captured.Trim(len(frame))
	}
	if p.isOpen {
		p.kicks.Send()
	}
}
