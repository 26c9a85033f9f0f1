package wav

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
)

// MaxSize is the largest file that is read: 23 minutes of 48 kHz 16-bit stereo.
const MaxSize = 256 << 20

const (
	fileHeader  = 12 // "RIFF", size, "WAVE"
	chunkHeader = 8  // name, size
	convert     = "convert it with `sox IN -b 16 -e signed -r 8000 OUT.wav`"
	cut         = "cut it with `sox IN OUT.wav trim START LENGTH`"
)

// Read reads a WAV file of at most MaxSize bytes. It takes what a recorder leaves
// when it writes to a pipe or is cut off: sizes that are zero, stale or too large.
func Read(r io.Reader) (Sound, error) { return read(r, MaxSize) }

func read(r io.Reader, limit int) (Sound, error) {
	head := make([]byte, fileHeader)
	n, err := io.ReadFull(r, head)
	switch {
	case errors.Is(err, io.EOF):
		return Sound{}, errors.New("the file is empty: record it again")
	case err != nil && !errors.Is(err, io.ErrUnexpectedEOF):
		return Sound{}, err
	}
	order, err := byteOrder(head[:n])
	if err != nil {
		return Sound{}, err
	}
	body, err := io.ReadAll(io.LimitReader(r, int64(limit)-fileHeader+1))
	if err != nil {
		return Sound{}, err
	}
	if len(body) > limit-fileHeader {
		return Sound{}, fmt.Errorf("the file is larger than %d MiB: %s", limit>>20, cut)
	}
	file := riff{order, body}
	description, data := file.find()
	if description == nil {
		return Sound{}, errors.New("the WAV file has no fmt chunk: it is damaged or cut short")
	}
	f, err := parseFormat(description, order)
	if err != nil {
		return Sound{}, err
	}
	if data == nil {
		return Sound{}, errors.New("the WAV file has no data chunk: it is damaged or cut short")
	}
	return f.decode(data, order)
}

func byteOrder(head []byte) (binary.ByteOrder, error) {
	if len(head) == fileHeader && string(head[8:]) == "WAVE" {
		switch string(head[:4]) {
		case "RIFF", "RF64", "BW64":
			return binary.LittleEndian, nil
		case "RIFX":
			return binary.BigEndian, nil
		}
	}
	return nil, fmt.Errorf("not a WAV file (it begins with %+q): %s", head[:min(len(head), 4)], convert)
}

// A riff is the chunks of a file.
type riff struct {
	order binary.ByteOrder
	body  []byte
}

// find returns the first fmt and data chunks, or nil for those that are missing.
func (r riff) find() (description, data []byte) {
	for at := 0; at+chunkHeader <= len(r.body) && (description == nil || data == nil); {
		start, end := at+chunkHeader, r.end(at)
		switch name := string(r.body[at : at+4]); {
		case name == "fmt " && description == nil:
			description = r.body[start:end]
		case name == "data" && data == nil:
			if !r.endsAt(end, r.size(at) == 0) {
				end = len(r.body)
			}
			data = r.body[start:end]
		}
		at = r.next(end, end-start)
	}
	return description, data
}

func (r riff) size(at int) int64 { return int64(r.order.Uint32(r.body[at+4:])) }

// end is where the chunk at the given offset ends, or the file if that is sooner.
func (r riff) end(at int) int {
	return int(min(int64(at+chunkHeader)+r.size(at), int64(len(r.body))))
}

// next steps over the byte that pads a chunk of odd size. Some writers leave it out.
func (r riff) next(end, size int) int {
	if size%2 == 1 && (!r.named(end) || r.fits(end+1) && !r.fits(end)) {
		return end + 1
	}
	return end
}

// endsAt reports whether the samples can be believed to end at the given offset:
// what follows is the file's end, a tag or another chunk, and not more samples.
func (r riff) endsAt(end int, empty bool) bool {
	rest := r.body[end:]
	if !empty && len(rest) < chunkHeader {
		return true
	}
	return r.fits(end) || r.fits(end+1) || bytes.HasPrefix(rest, []byte("ID3")) || bytes.HasPrefix(rest, []byte("TAG"))
}

// named reports whether a chunk's header could be at the given offset.
func (r riff) named(at int) bool {
	return at+chunkHeader <= len(r.body) &&
		!bytes.ContainsFunc(r.body[at:at+4], func(c rune) bool { return c < ' ' || c > '~' })
}

// fits reports whether a whole chunk is at the given offset.
func (r riff) fits(at int) bool {
	return r.named(at) && r.size(at) <= int64(len(r.body)-at-chunkHeader)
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
