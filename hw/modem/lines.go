package modem

import (
	"strconv"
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

// A Reply is every line that came between a command and its result. Unsolicited
// lines are among them, so pick by prefix or shape and never by position.
type Reply []string

// Rows returns the fields of each line that starts with name and a colon.
func (r Reply) Rows(name string) []Fields {
	var rows []Fields
	for _, line := range r {
		if got, rest := Cut(line); got == name {
			rows = append(rows, Split(rest))
		}
	}
	return rows
}

// Row returns the last of Rows, or no fields.
func (r Reply) Row(name string) Fields {
	rows := r.Rows(name)
	if len(rows) == 0 {
		return nil
	}
	return rows[len(rows)-1]
}

// Value finds the answer of a command such as +CIMI, which the standard gives as
// a bare line and some modules prefix or quote. Only its shape tells it from chatter.
func (r Reply) Value(name string, fits func(string) bool) string {
	for _, line := range r {
		if got, rest := Cut(line); got == name {
			line = rest
		}
		if value := strings.Trim(line, `"`); fits(value) {
			return value
		}
	}
	return ""
}

// Cut parts a line at its first colon. The name is in upper case.
func Cut(line string) (name, rest string) {
	name, rest, _ = strings.Cut(line, ":")
	return strings.ToUpper(strings.TrimSpace(name)), strings.TrimSpace(rest)
}

// Fields are the values of one row, each still in its quotes if it had any.
type Fields []string

// Split cuts a row at the commas that are outside quotes.
func Split(row string) Fields {
	var fields Fields
	start, quoted := 0, false
	for i := range len(row) {
		switch {
		case row[i] == '"':
			quoted = !quoted
		case row[i] == ',' && !quoted:
			fields = append(fields, strings.TrimSpace(row[start:i]))
			start = i + 1
		}
	}
	return append(fields, strings.TrimSpace(row[start:]))
}

// Text is field i without quotes, or empty if the row is shorter.
func (f Fields) Text(i int) string {
	if i >= len(f) {
		return ""
	}
	return strings.TrimSpace(strings.Trim(f[i], `"`))
}

// Absent is what Int gives for a field that is missing or is not a number.
const Absent = -1

// Int is field i as a decimal number.
func (f Fields) Int(i int) int {
	n, err := strconv.ParseUint(f.Text(i), 10, 31)
	if err != nil {
		return Absent
	}
	return int(n)
}
