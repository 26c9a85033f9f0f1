// Package wav reads WAV files as recorders save them, and writes plain ones.
package wav

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/ivsd/ivsd/internal/codec"
)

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

// Write writes the sound as 16-bit PCM.
func Write(w io.Writer, s Sound) error {
	const header = 44
	block := 2 * len(s.Channels)
	size := int64(block) * int64(s.Len())
	if block == 0 || size > math.MaxInt32-header {
		return errors.New("a WAV file needs a channel, and holds at most 2 GiB")
	}
	f := format{
		Tag: tagPCM, Channels: uint16(len(s.Channels)), Bits: 16,
		Rate: uint32(s.Rate), BytesPerSecond: uint32(s.Rate * block), Block: uint16(block),
	}
	le := binary.LittleEndian
	out := le.AppendUint32(append(make([]byte, 0, header+size), "RIFF"...), uint32(header-8+size))
	out, err := binary.Append(le.AppendUint32(append(out, "WAVEfmt "...), formatSize), le, f)
	if err != nil {
		return err
	}
	out = le.AppendUint32(append(out, "data"...), uint32(size))
	for i := range s.Len() {
		for _, channel := range s.Channels {
			out = le.AppendUint16(out, uint16(channel[i]))
		}
	}
	_, err = w.Write(out)
	return err
}

// WriteFile is Write to a new file.
func WriteFile(path string, s Sound) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(Write(f, s), f.Close())
}

// ReadFile is Read from a file. Its errors name the file.
func ReadFile(path string) (Sound, error) {
	f, err := os.Open(path)
	if err != nil {
		return Sound{}, err
	}
	defer f.Close()
	s, err := Read(f)
	if err != nil {
		return Sound{}, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}
