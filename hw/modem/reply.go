package modem

import (
	"strconv"
	"strings"
)

// A Reply is every line that came between a command and its result. Unsolicited
// lines are among them, so pick by prefix or shape and never by position.
type Reply []string

// Rows returns the fields of each line that starts with name and a colon.
func (r Reply) Rows(name string) []Fields {
	var rows []Fields
	for _, line := range r {
		if got, rest := CutName(line); got == name {
			rows = append(rows, SplitFields(rest))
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
		if got, rest := CutName(line); got == name {
			line = rest
		}
		if value := strings.Trim(line, `"`); fits(value) {
			return value
		}
	}
	return ""
}

// CutName parts a line at its first colon. The name is in upper case.
func CutName(line string) (name, rest string) {
	name, rest, _ = strings.Cut(line, ":")
	return strings.ToUpper(strings.TrimSpace(name)), strings.TrimSpace(rest)
}

// Fields are the values of one row, each still in its quotes if it had any.
type Fields []string

// SplitFields cuts a row at the commas that are outside quotes.
func SplitFields(row string) Fields {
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

// NoNumber is what Int gives for a field that is missing or is not a number.
const NoNumber = -1

// Int is field i as a decimal number.
func (f Fields) Int(i int) int {
	n, err := strconv.ParseUint(f.Text(i), 10, 31)
	if err != nil {
		return NoNumber
	}
	return int(n)
}
