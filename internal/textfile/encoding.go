package textfile

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Clean converts text to UTF-8 with line feeds and no byte order mark. It takes
// UTF-8, Windows-1252 (and so Latin-1) or a mixture of the two, and UTF-16 in
// either byte order.
func Clean(raw []byte) []byte {
	var text []byte
	if order := utf16Order(raw); order != nil {
		text = fromUTF16(raw, order)
	} else {
		text = fromWestern(raw)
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

// windows1252 is what Windows puts in place of Latin-1's controls 0x80 to 0x9F.
var windows1252 = []rune("€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f\u0090‘’“”•–—˜™š›œ\u009džŸ")

// fromWestern keeps what is UTF-8 and takes every other byte as Windows-1252.
func fromWestern(raw []byte) []byte {
	text := make([]byte, 0, len(raw))
	for len(raw) > 0 {
		r, size := utf8.DecodeRune(raw)
		if r == utf8.RuneError && size == 1 {
			if r = rune(raw[0]); r < 0xa0 {
				r = windows1252[r-0x80]
			}
		}
		text = utf8.AppendRune(text, r)
		raw = raw[size:]
	}
	return text
}

// inCodePage reports whether Clean has to guess what some of raw's bytes mean.
func inCodePage(raw []byte) bool { return !utf8.Valid(raw) && utf16Order(raw) == nil }

// misread reports whether that guess has made nonsense of text. A Western language
// has an accent here and there, but other scripts come out as little else.
func misread(text string) bool {
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(" /.", r) }) {
		word = strings.Trim(word, "„“”‚‘’«»")
		guessed := 0
		for _, r := range word {
			if r >= 0xa0 && r <= 0xff || slices.Contains(windows1252, r) {
				guessed++
			}
		}
		if guessed >= 3 && 2*guessed >= utf8.RuneCountInString(word) {
			return true
		}
	}
	return false
}
