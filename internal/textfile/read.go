// Package textfile reads files as people save them, and says in plain words
// what is wrong with them.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"unicode/utf16"
	"unicode/utf8"
)

// Name is what messages call the file at path.
func Name(path string) string {
	if path == "-" {
		return "stdin"
	}
	return path
}

// Read returns the text of a file of at most limit bytes, as Clean leaves it.
// The path "-" is the standard input.
func Read(path string, limit int) ([]byte, error) {
	raw, err := ReadBinary(path, limit)
	return Clean(raw), err
}

// ReadBinary is Read for files that are not text.
func ReadBinary(path string, limit int) ([]byte, error) {
	in := os.Stdin
	if path != "-" {
		f, err := os.Open(path)
		if err != nil {
			return nil, explain(path, err)
		}
		defer f.Close()
		in = f
	}
	raw, err := io.ReadAll(io.LimitReader(in, int64(limit)+1))
	if err != nil {
		return nil, explain(path, err)
	}
	if len(raw) > limit {
		return nil, tooLarge(Name(path), limit)
	}
	return raw, nil
}

func explain(path string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	remedy := "check the path"
	if errors.Is(err, fs.ErrPermission) {
		remedy = "let this user read the file"
	}
	return fmt.Errorf("%s: %w: %s", Escape(Name(path)), err, remedy)
}

func tooLarge(name string, limit int) error {
	return fmt.Errorf("%s: larger than the limit of %d bytes: check that it is the right file", Escape(name), limit)
}

// Clean converts text to UTF-8 with line feeds and no byte order mark. It takes
// UTF-8, Latin-1 or a mixture of the two, and UTF-16 in either byte order.
func Clean(raw []byte) []byte {
	var text []byte
	if order := utf16Order(raw); order != nil {
		text = fromUTF16(raw, order)
	} else {
		text = fromLatin1(raw)
	}
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	// Files that were joined with cat have a mark at the start of each part.
	text = bytes.ReplaceAll(text, []byte("\n\ufeff"), []byte("\n"))
	return bytes.TrimLeft(text, "\ufeff")
}

// utf16Order is nil if raw is not UTF-16. With no byte order mark, the zero
// halves of the ASCII characters give the order away.
func utf16Order(raw []byte) binary.ByteOrder {
	var zeros [2]int
	for i := 0; i+1 < len(raw); i += 2 {
		if raw[i] == 0 && raw[i+1] != 0 {
			zeros[0]++
		} else if raw[i] != 0 && raw[i+1] == 0 {
			zeros[1]++
		}
	}
	switch {
	case bytes.HasPrefix(raw, []byte{0xff, 0xfe}):
		return binary.LittleEndian
	case bytes.HasPrefix(raw, []byte{0xfe, 0xff}):
		return binary.BigEndian
	case max(zeros[0], zeros[1]) <= len(raw)/8:
		return nil
	case zeros[0] > zeros[1]:
		return binary.BigEndian
	}
	return binary.LittleEndian
}

func fromUTF16(raw []byte, order binary.ByteOrder) []byte {
	units := make([]uint16, len(raw)/2)
	for i := range units {
		units[i] = order.Uint16(raw[2*i:])
	}
	return []byte(string(utf16.Decode(units)))
}

// fromLatin1 keeps what is UTF-8 and takes every other byte as Latin-1.
func fromLatin1(raw []byte) []byte {
	text := make([]byte, 0, len(raw))
	for len(raw) > 0 {
		r, size := utf8.DecodeRune(raw)
		if r == utf8.RuneError && size == 1 {
			r = rune(raw[0])
		}
		text = utf8.AppendRune(text, r)
		raw = raw[size:]
	}
	return text
}
