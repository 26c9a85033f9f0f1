package wav

import (
	"fmt"
	"time"

	"github.com/ivsd/ivsd/internal/codec"
)

// A Clip is a recording that is ready to be played in a call of either band.
type Clip struct{ narrow, wide []int16 }

// ReadClip reads a file that is neither empty nor longer than longest.
func ReadClip(path string, longest time.Duration) (*Clip, error) {
	s, err := ReadFile(path)
	if err != nil {
		return nil, err
	}
	switch {
	case s.Len() == 0:
		return nil, fmt.Errorf("%s has no samples: record it again", path)
	case float64(s.Len()) > longest.Seconds()*float64(s.Rate):
		return nil, fmt.Errorf("%s is longer than %v: %s", path, longest, cut)
	}
	mono := s.Channels[0]
	if len(s.Channels) > 1 {
		mono = s.Mono()
	}
	at := func(rate int) []int16 {
		if rate == s.Rate {
			return mono
		}
		return codec.Convert(mono, s.Rate, rate)
	}
	return &Clip{at(codec.NarrowBand), at(codec.WideBand)}, nil
}

// Frames is the clip's length in 20 ms frames, rounded up.
func (c *Clip) Frames() int { return (len(c.wide) + codec.MaxSamples - 1) / codec.MaxSamples }

// For returns the samples at the rate of a 20 ms frame.
func (c *Clip) For(frame []int16) []int16 {
	if len(frame) == codec.MaxSamples {
		return c.wide
	}
	return c.narrow
}
