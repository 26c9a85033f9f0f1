package wav

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/ivsd/ivsd/internal/codec"
)

// A format is the fixed part of the fmt chunk.
type format struct {
	Tag            uint16
	Channels       uint16
	Rate           uint32
	BytesPerSecond uint32
	Block          uint16 // bytes in one sample of all channels
	Bits           uint16
}

const (
	formatSize = 16
	subFormat  = 24 // where an extensible format has its real tag

	tagPCM        = 0x0001
	tagFloat      = 0x0003
	tagALaw       = 0x0006
	tagMuLaw      = 0x0007
	tagExtensible = 0xfffe

	lowestRate, highestRate = 4000, 384000
	maxChannels             = 32
)

var compressed = map[uint16]string{0x0002: "ADPCM", 0x0011: "IMA ADPCM", 0x0031: "GSM", 0x0055: "MP3"}

func parseFormat(chunk []byte, order binary.ByteOrder) (format, error) {
	var f format
	if _, err := binary.Decode(chunk, order, &f); err != nil {
		return f, fmt.Errorf("the fmt chunk has %d bytes and needs %d: the file is damaged or cut short", len(chunk), formatSize)
	}
	if f.Tag == tagExtensible && len(chunk) >= subFormat+2 {
		f.Tag = order.Uint16(chunk[subFormat:])
	}
	switch {
	case f.Channels == 0 || f.Channels > maxChannels:
		return f, fmt.Errorf("the file claims %d channels, and 1 to %d are read: %s", f.Channels, maxChannels, convert)
	case f.Rate < lowestRate || f.Rate > highestRate:
		return f, fmt.Errorf("the file claims a sample rate of %d Hz, and %d to %d are read: %s", f.Rate, lowestRate, highestRate, convert)
	}
	return f, nil
}

// width is the bytes in one sample. Block may give more than Bits needs (24 bits in
// 32), and is ignored where it makes no sense.
func (f format) width() int {
	needed, stored := (int(f.Bits)+7)/8, int(f.Block/f.Channels)
	if f.Tag == tagPCM && needed == 3 && stored == 4 || needed == 0 {
		return stored
	}
	return needed
}

// sampler returns the function that turns the bytes of a sample into 16 bits.
func (f format) sampler(order binary.ByteOrder) (func([]byte) int16, error) {
	switch width := f.width(); {
	case f.Tag == tagPCM && width == 1:
		return func(b []byte) int16 { return (int16(b[0]) - 128) << 8 }, nil
	case f.Tag == tagPCM && width == 4 && f.Bits == 24:
		// `arecord -f S24_LE` fills the low three bytes.
		return func(b []byte) int16 { return int16(order.Uint32(b) >> 8) }, nil
	case f.Tag == tagPCM && width >= 2 && width <= 4:
		top := width - 2
		if order == binary.BigEndian {
			top = 0
		}
		return func(b []byte) int16 { return int16(order.Uint16(b[top:])) }, nil
	case f.Tag == tagFloat && width == 4:
		return func(b []byte) int16 { return fromFloat(float64(math.Float32frombits(order.Uint32(b)))) }, nil
	case f.Tag == tagFloat && width == 8:
		return func(b []byte) int16 { return fromFloat(math.Float64frombits(order.Uint64(b))) }, nil
	case f.Tag == tagALaw && width == 1:
		return expander(codec.PCMA), nil
	case f.Tag == tagMuLaw && width == 1:
		return expander(codec.PCMU), nil
	}
	if name, known := compressed[f.Tag]; known {
		return nil, fmt.Errorf("the samples are compressed as %s: %s", name, convert)
	}
	return nil, fmt.Errorf("sample format %#04x with %d bits is not supported: %s", f.Tag, f.Bits, convert)
}

func expander(law codec.Name) func([]byte) int16 {
	return func(b []byte) int16 {
		var sample [1]int16
		law.Expand(sample[:], b)
		return sample[0]
	}
}

func fromFloat(v float64) int16 {
	if math.IsNaN(v) {
		return 0
	}
	return int16(max(min(math.Round(v*-math.MinInt16), math.MaxInt16), math.MinInt16))
}

func (f format) decode(data []byte, order binary.ByteOrder) (Sound, error) {
	sample, err := f.sampler(order)
	if err != nil {
		return Sound{}, err
	}
	width := f.width()
	block := width * int(f.Channels)
	s := Sound{Rate: int(f.Rate), Channels: make([][]int16, f.Channels)}
	for c := range s.Channels {
		s.Channels[c] = make([]int16, len(data)/block)
		for i := range s.Channels[c] {
			s.Channels[c][i] = sample(data[i*block+c*width:])
		}
	}
	return s, nil
}
