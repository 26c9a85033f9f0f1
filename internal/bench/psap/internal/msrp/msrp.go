// Package msrp reads and writes the frames of RFC 4975 for the bench's PSAP,
// apart from the code that the IVS uses.
package msrp

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
)

// maxMessage is the size of the largest message, in bytes. One frame may hold all of it.
const maxMessage = 4 << 20

const maxFrame = maxMessage + 1<<14

// ErrMalformed marks bytes that are not MSRP.
var ErrMalformed = errors.New("malformed MSRP")

// The flags that end a frame.
const (
	Complete byte = '$'
	More     byte = '+'
	Aborted  byte = '#'
)

// A Frame is a request, or a response if Status is set.
type Frame struct {
	ID     string // of the transaction
	Method string
	Status int
	sip.Entity
	Flag byte
}

var (
	startLine = regexp.MustCompile(`^MSRP ([a-zA-Z0-9][a-zA-Z0-9.+%=-]{3,31}) (?:([A-Z]+)|([1-9]\d\d)(?: [^\r\n]*)?)\r\n$`)
	byteRange = regexp.MustCompile(`^(\d{1,8})-(\d{1,8}|\*)/(\d{1,8}|\*)$`)
)

// Read takes the next frame from a stream. It also returns the frame's bytes.
func Read(r *bufio.Reader) (*Frame, []byte, error) {
	raw, err := readLine(r, nil)
	if err != nil {
		return nil, nil, err
	}
	start := startLine.FindStringSubmatch(string(raw))
	if start == nil {
		return nil, nil, fmt.Errorf("%w: the first line is %.60q", ErrMalformed, raw)
	}
	f := &Frame{ID: start[1], Method: start[2]}
	f.Status, _ = strconv.Atoi(start[3])
	content := len(raw)
	for {
		at := len(raw)
		if raw, err = readLine(r, raw); err != nil {
			return nil, nil, err
		}
		flag, found := bytes.CutPrefix(raw[at:], []byte("-------"+f.ID))
		if found && raw[at-2] == '\r' && slices.Contains([]string{"$\r\n", "+\r\n", "#\r\n"}, string(flag)) {
			f.Flag = flag[0]
			return f, raw, f.parse(raw[content:at])
		}
	}
}

func readLine(r *bufio.Reader, raw []byte) ([]byte, error) {
	for {
		piece, err := r.ReadSlice('\n')
		if raw = append(raw, piece...); len(raw) > maxFrame {
			return nil, fmt.Errorf("%w: no end-line within %d bytes", ErrMalformed, maxFrame)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return raw, err
		}
	}
}

// parse takes what stands between the first line and the end-line.
func (f *Frame) parse(content []byte) (err error) {
	// Without a body there is no empty line, so lend it one.
	if f.Entity, err = sip.ParseEntity(slices.Concat(content, []byte("\r\n"))); err != nil {
		return fmt.Errorf("%w: its headers cannot be read", ErrMalformed)
	}
	f.Body = f.Body[:max(0, len(f.Body)-len("\r\n\r\n"))]
	if len(f.Headers) < 2 || f.Headers[0].Name != "To-Path" || f.Headers[1].Name != "From-Path" {
		return fmt.Errorf("%w: its headers do not begin with To-Path and From-Path", ErrMalformed)
	}
	return nil
}

// Bytes is the frame on the wire.
func (f *Frame) Bytes() []byte {
	what := f.Method
	if f.Status != 0 {
		what = strconv.Itoa(f.Status)
	}
	content := f.Entity.Bytes()
	if f.Has("Content-Type") {
		content = append(content, "\r\n"...)
	} else {
		content = content[:len(content)-len("\r\n")-len(f.Body)]
	}
	return fmt.Appendf(nil, "MSRP %s %s\r\n%s-------%s%c\r\n", f.ID, what, content, f.ID, f.Flag)
}

// Join adds the frame's chunk to the message so far. With no relay on the way,
// chunks come in order.
func (f *Frame) Join(message []byte) ([]byte, error) {
	r := []string{"", "1", "*", "*"}
	if f.Has("Byte-Range") {
		r = byteRange.FindStringSubmatch(f.Get("Byte-Range"))
	}
	size := len(message) + len(f.Body)
	agrees := func(text string) bool { return text == "*" || text == strconv.Itoa(size) }
	switch {
	case size > maxMessage:
		return nil, fmt.Errorf("the message has more than %d bytes", maxMessage)
	case r == nil || r[1] != strconv.Itoa(len(message)+1) || !agrees(r[2]) || f.Flag == Complete && !agrees(r[3]):
		return nil, fmt.Errorf("%w: Byte-Range is %.40q for %d bytes after %d", ErrMalformed, f.Get("Byte-Range"), len(f.Body), len(message))
	}
	return append(message, f.Body...), nil
}
