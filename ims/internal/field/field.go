// Package field reads and writes the text of SIP header fields (RFC 3261 25).
//
// Values stay the text that they were on the wire, so that what has to be
// mirrored is mirrored exactly. Nothing here fails: what is not there is empty.
// The work is linear in the input, whose size the transport limits.
package field

import (
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// A Field is one line of a header.
type Field struct {
	Name, Value string
}

// A Header is a message's fields, in order.
type Header []Field

// usualFields holds an eCall's INVITE. In a first call, each size that a slice
// grows through costs a page fault.
const usualFields = 20

// compact holds the one-letter names of RFC 3261 7.3.3 and RFC 4028 4.
var compact = map[string]string{
	"c": "Content-Type", "e": "Content-Encoding", "f": "From", "i": "Call-ID", "k": "Supported",
	"l": "Content-Length", "m": "Contact", "t": "To", "v": "Via", "x": "Session-Expires",
}

// Add appends a field, under its long name, unless the value is empty. Control
// characters become spaces, so no text can start a line of its own.
func (h *Header) Add(name, value string) {
	if value == "" {
		return
	}
	if len(name) == 1 {
		if long, ok := compact[strings.ToLower(name)]; ok {
			name = long
		}
	}
	if *h == nil {
		*h = make(Header, 0, usualFields)
	}
	*h = append(*h, Field{Clean(name), Clean(value)})
}

// AddEach appends one field for each value.
func (h *Header) AddEach(name string, values []string) {
	for _, v := range values {
		h.Add(name, v)
	}
}

// Lines returns the value of every field of that name.
func (h Header) Lines(name string) []string {
	var values []string
	for _, f := range h {
		if strings.EqualFold(f.Name, name) {
			values = append(values, f.Value)
		}
	}
	return values
}

// Get returns the value of the first field of that name.
func (h Header) Get(name string) string {
	for _, f := range h {
		if strings.EqualFold(f.Name, name) {
			return f.Value
		}
	}
	return ""
}

// List returns the comma-separated items of every field of that name.
func (h Header) List(name string) []string {
	var items []string
	for _, line := range h.Lines(name) {
		items = append(items, Split(line, ',')...)
	}
	return items
}

// First returns the first item of List.
func (h Header) First(name string) string { return first(Split(h.Get(name), ',')) }

// Lists reports whether token is among the items of List, parameters and case aside.
func (h Header) Lists(name, token string) bool {
	return slices.ContainsFunc(h.List(name), func(item string) bool { return strings.EqualFold(Bare(item), token) })
}

// Split cuts s at each sep that is outside quotes and angle brackets. The
// pieces are trimmed, and empty ones left out.
func Split(s string, sep byte) []string {
	var pieces []string
	keep := func(piece string) {
		if piece = strings.TrimSpace(piece); piece != "" {
			pieces = append(pieces, piece)
		}
	}
	var quoted, bracketed bool
	start := 0
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case quoted && c == '\\':
			i++
		case c == '"' && !bracketed:
			quoted = !quoted
		case quoted:
		case c == '<' || c == '>':
			bracketed = c == '<'
		case c == sep && !bracketed:
			keep(s[start:i])
			start = i + 1
		}
	}
	keep(s[start:])
	return pieces
}

func first(pieces []string) string {
	if len(pieces) == 0 {
		return ""
	}
	return pieces[0]
}

// Bare returns a value without its parameters.
func Bare(value string) string { return first(Split(value, ';')) }

// Param returns a parameter of a value, or of a URI.
func Param(value, name string) string {
	pieces := Split(value, ';')
	return Find(pieces[min(1, len(pieces)):], name)
}

// Find looks name up among name=value pairs, and unquotes its value.
func Find(pairs []string, name string) string {
	for _, pair := range pairs {
		if k, v, _ := strings.Cut(pair, "="); strings.EqualFold(strings.TrimSpace(k), name) {
			return unquote(strings.TrimSpace(v))
		}
	}
	return ""
}

// URI returns the URI in a value such as From, Contact or Route.
func URI(value string) string {
	address := Bare(value)
	if open := strings.LastIndexByte(address, '<'); open >= 0 && strings.HasSuffix(address, ">") {
		return strings.TrimSpace(address[open+1 : len(address)-1])
	}
	return address
}

// IsURI reports whether s can stand in a request line and in angle brackets.
func IsURI(s string) bool {
	scheme, rest, _ := strings.Cut(s, ":")
	return scheme != "" && rest != "" && !strings.ContainsFunc(s, func(r rune) bool {
		return r <= ' ' || r > '~' || r == '<' || r == '>' || r == '"'
	})
}

// HostPort returns the host, without brackets, and the port of a SIP URI or of
// a Via's sent-by. The port is 0 if none is given.
func HostPort(s string) (host string, port uint16) {
	if scheme, rest, _ := strings.Cut(s, ":"); strings.EqualFold(scheme, "sip") {
		s = rest
	}
	s, _, _ = strings.Cut(s, "?")
	s, _, _ = strings.Cut(s[strings.LastIndexByte(s, '@')+1:], ";")
	if colon := strings.LastIndexByte(s, ':'); colon > strings.LastIndexByte(s, ']') {
		if n, err := strconv.ParseUint(strings.TrimSpace(s[colon+1:]), 10, 16); err == nil {
			port = uint16(n)
		}
		s = s[:colon]
	}
	return strings.Trim(s, "[] "), port
}

// Seconds reads the delta-seconds at the start of a value, such as Expires or
// Retry-After. Too large a number is taken as 2³²-1 (RFC 3261 20.19).
func Seconds(value string) (time.Duration, bool) {
	digits := value[:len(value)-len(strings.TrimLeft(value, "0123456789"))]
	n, _ := strconv.ParseUint(digits, 10, 32)
	return time.Duration(n) * time.Second, digits != ""
}

// FormatSeconds is the reverse of Seconds.
func FormatSeconds(d time.Duration) string { return strconv.FormatInt(int64(d/time.Second), 10) }

// Quote makes a quoted string.
func Quote(s string) string {
	return `"` + strings.ReplaceAll(strings.ReplaceAll(s, `\`, `\\`), `"`, `\"`) + `"`
}

func unquote(s string) string {
	if len(s) < 2 || s[0] != '"' || s[len(s)-1] != '"' {
		return s
	}
	var b strings.Builder
	for i := 1; i < len(s)-1; i++ {
		if s[i] == '\\' && i < len(s)-2 {
			i++
		}
		b.WriteByte(s[i])
	}
	return b.String()
}

// Clean replaces control characters by spaces.
func Clean(s string) string {
	if !strings.ContainsFunc(s, unicode.IsControl) {
		return s
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, s)
}
