// Package wav reads WAV files as recorders save them, and writes plain ones.
package wav

import "github.com/ivsd/ivsd/internal/codec"

// A Sound is a recording in memory.
type Sound struct {
	Rate     int       // hertz
	Channels [][]int16 // all of one length
}

// Len is the number of samples in each channel.
func (s Sound) Len() int {
	if len(s.Channels) == 0 {
		return 0
	}
	return len(s.Channels[0])
}

// Resample returns the sound at another rate, with every event at the time it had.
func (s Sound) Resample(rate int) Sound {
	out := Sound{Rate: rate}
	for _, channel := range s.Channels {
		out.Channels = append(out.Channels, codec.Convert(channel, s.Rate, rate))
	}
	return out
}

// Mono is the mean of the channels.
func (s Sound) Mono() []int16 {
	mono := make([]int16, s.Len())
	for i := range mono {
		sum := 0
		for _, channel := range s.Channels {
			sum += int(channel[i])
		}
		mono[i] = int16(sum / len(s.Channels))
	}
	return mono
}
