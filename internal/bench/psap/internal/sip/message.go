// Package sip reads and writes SIP messages for the bench's PSAP. It is apart
// from the stack that the IVS uses, so that one mistake cannot pass on both
// sides, and it keeps every header as it came, so that it can be judged.
package sip

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// MaxSize is the size of the largest message, in bytes.
const MaxSize = 65535

// ErrMalformed marks bytes that are not a SIP message.
var ErrMalformed = errors.New("malformed SIP")

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

// A Message is a request, or a response if Status is set.
type Message struct {
	Method, URI string
	Status      int
	Reason      string
	Entity
}

// Parse reads one whole message. Its body shares raw's memory.
func Parse(raw []byte) (*Message, error) {
	if len(raw) > MaxSize {
		return nil, malformed("%d bytes, limit %d", len(raw), MaxSize)
	}
	start, rest, _ := bytes.Cut(raw, []byte("\r\n"))
	m, err := parseStartLine(string(start))
	if err != nil {
		return nil, err
	}
	if m.Entity, err = ParseEntity(rest); err != nil {
		return nil, err
	}
	if m.Get("Content-Length") != "" {
		n, err := m.contentLength()
		if err != nil {
			return nil, err
		}
		if n > len(m.Body) {
			return nil, malformed("Content-Length is %d, but the body has %d bytes", n, len(m.Body))
		}
		m.Body = m.Body[:n]
	}
	for _, name := range []string{"Via", "From", "To", "Call-ID"} {
		if len(m.List(name)) == 0 {
			return nil, malformed("no %s header", name)
		}
	}
	if _, method := m.CSeq(); method == "" {
		return nil, malformed("CSeq %q is not a number and a method", m.Get("CSeq"))
	}
	return m, nil
}

func parseStartLine(line string) (*Message, error) {
	const version = "SIP/2.0"
	f := strings.SplitN(line, " ", 3)
	switch {
	case len(f) < 3 || strings.ContainsAny(line, "\r\n"):
	case f[0] == version:
		if status, err := strconv.Atoi(f[1]); err == nil && status >= 100 && status <= 699 {
			return &Message{Status: status, Reason: f[2]}, nil
		}
	case f[2] == version && isToken(f[0]) && f[1] != "":
		return &Message{Method: f[0], URI: f[1]}, nil
	}
	return nil, malformed("the first line is %.60q", line)
}

func (e Entity) contentLength() (int, error) {
	n, err := strconv.ParseUint(e.Get("Content-Length"), 10, 16)
	if err != nil {
		return 0, malformed("Content-Length %.20q is not a number up to %d", e.Get("Content-Length"), MaxSize)
	}
	return int(n), nil
}

// Ping is the keep-alive of RFC 5626 3.5.1. Its answer is half of it.
const Ping = "\r\n\r\n"

// Frame cuts the next message, or a Ping, from a stream.
func Frame(r *bufio.Reader) ([]byte, error) {
	if _, err := r.Peek(1); err != nil {
		return nil, err
	}
	raw := make([]byte, 0, r.Buffered()) // as a rule, the whole message
	for !bytes.HasSuffix(raw, []byte("\r\n\r\n")) {
		line, err := r.ReadSlice('\n')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, err
		}
		if string(raw) == "\r\n" && line[0] != '\r' {
			raw = raw[:0] // a lone CRLF between messages: RFC 3261 7.5
		}
		if raw = append(raw, line...); len(raw) > MaxSize {
			return nil, malformed("no end of the headers within %d bytes", MaxSize)
		}
	}
	if string(raw) == Ping {
		return raw, nil
	}
	_, rest, _ := bytes.Cut(raw, []byte("\r\n"))
	head, err := ParseEntity(rest)
	if err != nil {
		return nil, err
	}
	n, err := head.contentLength()
	if err != nil {
		return nil, err
	}
	raw = append(raw, make([]byte, n)...)
	_, err = io.ReadFull(r, raw[len(raw)-n:])
	return raw, err
}

// Bytes is the message on the wire, with the right Content-Length.
func (m *Message) Bytes() []byte {
	start := fmt.Sprintf("%s %s SIP/2.0\r\n", m.Method, m.URI)
	if m.Status != 0 {
		start = fmt.Sprintf("SIP/2.0 %d %s\r\n", m.Status, m.Reason)
	}
	e := Entity{Body: m.Body}
	for _, h := range m.Headers {
		if !h.is("Content-Length") {
			e.Add(h.Name, h.Value)
		}
	}
	e.Add("Content-Length", strconv.Itoa(len(m.Body)))
	return append([]byte(start), e.Bytes()...)
}

// CSeq is the sequence number and its method, which is empty if the header is bad.
func (m *Message) CSeq() (uint32, string) {
	f := strings.Fields(m.Get("CSeq"))
	if len(f) != 2 {
		return 0, ""
	}
	n, err := strconv.ParseUint(f[0], 10, 32)
	if err != nil {
		return 0, ""
	}
	return uint32(n), f[1]
}

// Tag is the tag of the From or To header.
func (m *Message) Tag(header string) string { return Param(m.Get(header), "tag") }

// Branch names the message's transaction.
func (m *Message) Branch() string { return Param(m.First("Via"), "branch") }

// Response starts the response to a request (RFC 3261 8.2.6). The tag is used
// if the request's To has none.
func (m *Message) Response(status int, tag string) *Message {
	r := &Message{Status: status, Reason: ReasonPhrase(status)}
	for _, via := range m.List("Via") {
		r.Add("Via", via)
	}
	to := m.Get("To")
	if m.Tag("To") == "" && status > 100 {
		to += ";tag=" + tag
	}
	r.Add("From", m.Get("From"))
	r.Add("To", to)
	r.Add("Call-ID", m.Get("Call-ID"))
	r.Add("CSeq", m.Get("CSeq"))
	return r
}

// ReasonPhrase is the usual text for a status code.
func ReasonPhrase(status int) string {
	if phrase, ok := phrases[status]; ok {
		return phrase
	}
	return "Refused"
}

var phrases = map[int]string{
	100: "Trying", 180: "Ringing", 183: "Session Progress", 200: "OK",
	300: "Multiple Choices", 301: "Moved Permanently", 302: "Moved Temporarily", 380: "Alternative Service",
	400: "Bad Request", 401: "Unauthorized", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed",
	408: "Request Timeout", 415: "Unsupported Media Type", 420: "Bad Extension", 421: "Extension Required",
	423: "Interval Too Brief", 469: "Bad Info Package", 480: "Temporarily Unavailable",
	481: "Call/Transaction Does Not Exist", 486: "Busy Here", 487: "Request Terminated",
	488: "Not Acceptable Here", 491: "Request Pending", 494: "Security Agreement Required",
	500: "Server Internal Error", 502: "Bad Gateway", 503: "Service Unavailable", 504: "Server Time-out",
	600: "Busy Everywhere", 603: "Decline", 604: "Does Not Exist Anywhere", 606: "Not Acceptable",
}
