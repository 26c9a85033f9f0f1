package sip

import (
	"bytes"
	"crypto/rand"
	"slices"
	"strings"
)

// A Header is one header line, unfolded.
type Header struct{ Name, Value string }

// compact holds the short header names of RFC 3261 7.3.3 and RFC 4028.
var compact = map[string]string{
	"c": "Content-Type", "e": "Content-Encoding", "f": "From", "i": "Call-ID", "k": "Supported",
	"l": "Content-Length", "m": "Contact", "s": "Subject", "t": "To", "v": "Via", "x": "Session-Expires",
}

func (h Header) is(name string) bool {
	return strings.EqualFold(h.Name, name) || len(h.Name) == 1 && compact[strings.ToLower(h.Name)] == name
}

// An Entity is headers and a body: a message, or a part of one.
type Entity struct {
	Headers []Header
	Body    []byte
}

// ParseEntity reads headers, an empty line and a body.
func ParseEntity(raw []byte) (Entity, error) {
	head, _, _ := bytes.Cut(raw, []byte("\r\n\r\n"))
	e := Entity{Headers: make([]Header, 0, bytes.Count(head, []byte("\n"))+1)}
	for {
		line, rest, found := bytes.Cut(raw, []byte("\r\n"))
		raw = rest
		switch {
		case !found:
			return e, malformed("no empty line ends the headers")
		case len(line) == 0:
			e.Body = rest
			return e, nil
		case bytes.ContainsAny(line, "\r\n\x00"):
			return e, malformed("a header holds a bare CR, LF or NUL")
		case (line[0] == ' ' || line[0] == '\t') && len(e.Headers) > 0:
			last := &e.Headers[len(e.Headers)-1]
			last.Value = strings.TrimSpace(last.Value + " " + strings.TrimSpace(string(line)))
		default:
			name, value, found := strings.Cut(string(line), ":")
			if name = strings.TrimRight(name, " \t"); !found || !isToken(name) {
				return e, malformed("%.60q is not a header", line)
			}
			e.Add(name, strings.TrimSpace(value))
		}
	}
}

func isToken(s string) bool {
	const alphabet = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-.!%*_+`'~"
	return s != "" && strings.Trim(s, alphabet) == ""
}

// Bytes is the entity on the wire.
func (e Entity) Bytes() []byte {
	var b bytes.Buffer
	for _, h := range e.Headers {
		b.WriteString(h.Name + ": " + h.Value + "\r\n")
	}
	b.WriteString("\r\n")
	b.Write(e.Body)
	return b.Bytes()
}

// Add appends a header.
func (e *Entity) Add(name, value string) { e.Headers = append(e.Headers, Header{name, value}) }

// Attach takes over the headers and the body of content.
func (e *Entity) Attach(content Entity) {
	e.Headers, e.Body = append(e.Headers, content.Headers...), content.Body
}

// Has reports whether the header is there, even if empty.
func (e Entity) Has(name string) bool {
	return slices.ContainsFunc(e.Headers, func(h Header) bool { return h.is(name) })
}

// Get is the value of the first header line of that name.
func (e Entity) Get(name string) string {
	for _, h := range e.Headers {
		if h.is(name) {
			return h.Value
		}
	}
	return ""
}

// List is every comma-separated item in the header lines of that name.
func (e Entity) List(name string) []string {
	var items []string
	for _, h := range e.Headers {
		if h.is(name) {
			items = append(items, Split(h.Value, ',')...)
		}
	}
	return items
}

// First is the first item of List.
func (e Entity) First(name string) string {
	if items := e.List(name); len(items) > 0 {
		return items[0]
	}
	return ""
}

// Lists reports whether token is among the header's items, in any case.
func (e Entity) Lists(name, token string) bool {
	return slices.ContainsFunc(e.List(name), func(item string) bool { return strings.EqualFold(Bare(item), token) })
}

// Is reports whether the body has this media type.
func (e Entity) Is(mediaType string) bool { return e.Lists("Content-Type", mediaType) }

// Parts is the parts of a multipart/mixed body (RFC 2046 5.1.1), or else the
// entity itself if it has a body.
func (e Entity) Parts() ([]Entity, error) {
	if len(e.Body) == 0 {
		return nil, nil
	}
	if !e.Is("multipart/mixed") {
		return []Entity{e}, nil
	}
	boundary := Param(e.Get("Content-Type"), "boundary")
	if boundary == "" {
		return nil, malformed("multipart/mixed without a boundary")
	}
	var parts []Entity
	delimiter := []byte("\r\n--" + boundary)
	rest, opensAtOnce := bytes.CutPrefix(e.Body, delimiter[len("\r\n"):])
	pieces := bytes.Split(rest, delimiter)
	if !opensAtOnce {
		pieces = pieces[1:] // the preamble
	}
	for _, piece := range pieces {
		if bytes.HasPrefix(piece, []byte("--")) {
			return parts, nil
		}
		piece, found := bytes.CutPrefix(bytes.TrimLeft(piece, " \t"), []byte("\r\n"))
		if !found {
			return nil, malformed("the boundary occurs inside a part")
		}
		part, err := ParseEntity(piece)
		if err != nil {
			return nil, err
		}
		parts = append(parts, part)
	}
	return nil, malformed("the multipart body has no closing boundary")
}

// Part is the first part of that media type, if the body is sound and has one.
func (e Entity) Part(mediaType string) (Entity, bool) {
	parts, _ := e.Parts()
	for _, p := range parts {
		if p.Is(mediaType) {
			return p, true
		}
	}
	return Entity{}, false
}

// Content is a body of one media type.
func Content(mediaType string, body []byte) Entity {
	return Entity{Headers: []Header{{"Content-Type", mediaType}}, Body: body}
}

// Multipart wraps parts in a multipart/mixed body.
func Multipart(parts ...Entity) Entity {
	boundary := rand.Text()[:12]
	var body []byte
	for _, p := range parts {
		body = slices.Concat(body, []byte("--"+boundary+"\r\n"), p.Bytes(), []byte("\r\n"))
	}
	return Content("multipart/mixed;boundary="+boundary, append(body, "--"+boundary+"--\r\n"...))
}
