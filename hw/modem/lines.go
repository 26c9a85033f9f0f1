package modem

import (
	"strings"
)

// Limits on what a module can make us hold. The longest real line, a card's
// answer of 258 bytes in hexadecimal, is about a quarter of maxLine.
const (
	maxLine       = 2048 // bytes; a longer line is dropped whole
	maxReplyLines = 128  // lines kept of one reply
)

// prompt is the line that asks for a command's data. It comes with no line end.
const prompt = ">"

// A splitter cuts a byte stream into lines, however the reads fall.
type splitter struct {
	line    []byte
	tooLong bool
}

func (s *splitter) feed(data []byte, emit func(string)) {
	for _, b := range data {
		switch {
		case b == '\r' || b == '\n':
			if line := strings.TrimSpace(string(s.line)); line != "" && !s.tooLong {
				emit(line)
			}
			s.line, s.tooLong = s.line[:0], false
		case b == 0:
		case b == prompt[0] && len(s.line) == 0:
			emit(prompt)
		case len(s.line) == maxLine:
			s.tooLong = true
		default:
			s.line = append(s.line, b)
		}
	}
}
