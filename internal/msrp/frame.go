package msrp

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Limits on a frame's head. Its body may be as large as a message.
const (
	maxLine   = 4096
	maxFields = 32
)

// The flags that end a chunk (RFC 4975 7.1).
const (
	last    = '$'
	more    = '+'
	aborted = '#'
)

var errChunkTooLarge = errors.New("MSRP chunk above the size limit")

// A frame is a request or a response (RFC 4975 9).
type frame struct {
	id     string
	method string // of a request
	status int    // of a response
	fields [][2]string
	body   []byte
	flag   byte
}

func (f *frame) get(name string) string {
	for _, field := range f.fields {
		if strings.EqualFold(field[0], name) {
			return field[1]
		}
	}
	return ""
}

func (f *frame) endLine() string { return "-------" + f.id }

func (f *frame) encode() []byte {
	word := f.method
	if word == "" {
		word = strconv.Itoa(f.status)
		if f.status == 200 {
			word += " OK"
		}
	}
	b := fmt.Appendf(nil, "MSRP %s %s\r\n", f.id, word)
	for _, field := range f.fields {
		b = fmt.Appendf(b, "%s: %s\r\n", field[0], field[1])
	}
	if f.get("Content-Type") != "" {
		b = fmt.Appendf(b, "\r\n%s\r\n", f.body)
	}
	return fmt.Appendf(b, "%s%c\r\n", f.endLine(), f.flag)
}

// ends takes the flag from line, if that is the frame's end-line.
func (f *frame) ends(line []byte) bool {
	rest, ok := bytes.CutPrefix(line, []byte(f.endLine()))
	if !ok || len(rest) != 3 || string(rest[1:]) != "\r\n" || rest[0] != last && rest[0] != more && rest[0] != aborted {
		return false
	}
	f.flag = rest[0]
	return true
}

// readFrame reads from a reader whose buffer is maxLine. After an error the
// stream cannot be framed again; with errChunkTooLarge the head is returned too.
func readFrame(r *bufio.Reader) (*frame, error) {
	line, err := r.ReadSlice('\n')
	if err != nil {
		return nil, err
	}
	words := strings.Fields(string(line))
	if len(words) < 3 || words[0] != "MSRP" || len(words[1]) > 32 || !isText(words[1]) {
		return nil, errors.New("not an MSRP start line")
	}
	f := &frame{id: words[1]}
	if f.status, err = strconv.Atoi(words[2]); err != nil {
		f.status, f.method = 0, words[2]
	}
	for {
		if line, err = r.ReadSlice('\n'); err != nil {
			return nil, err
		}
		if f.ends(line) {
			return f, nil
		}
		if string(line) == "\r\n" {
			return f, f.readBody(r)
		}
		name, value, ok := strings.Cut(strings.TrimSpace(string(line)), ":")
		if value = strings.TrimSpace(value); !ok || len(f.fields) == maxFields || !isText(value) {
			return nil, errors.New("broken MSRP header")
		}
		f.fields = append(f.fields, [2]string{name, value})
	}
}

func (f *frame) readBody(r *bufio.Reader) error {
	const crlf = "\r\n"
	for {
		piece, err := r.ReadSlice('\n')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return err
		}
		if (len(f.body) == 0 || bytes.HasSuffix(f.body, []byte(crlf))) && f.ends(piece) {
			f.body = bytes.TrimSuffix(f.body, []byte(crlf))
			return nil
		}
		if len(f.body)+len(piece) > MaxSize+len(crlf) {
			return errChunkTooLarge
		}
		f.body = append(f.body, piece...)
	}
}

// isText reports whether s can be repeated in a header.
func isText(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f })
}
