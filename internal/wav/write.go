package wav

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"
)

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
