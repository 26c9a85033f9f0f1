// Package sipio exchanges SIP messages with one P-CSCF. sipgo's transactions
// retransmit them and time them out.
//
// The sockets, the reading and the table of transactions are ours. sipgo would
// dial whatever host a Via names, cannot send from one port and listen on another
// as IPsec demands, and hands each message to a goroutine of its own, so that a
// 183 can overtake the 200 that follows it. Its parser closes the connection over
// one odd line, and over a good message that TCP has cut at a fold or around NULs.
package sipio

import (
	"fmt"
	"log/slog"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/ivsd/ivsd/ims/internal/field"
)

// A Transport is UDP or TCP.
type Transport string

// The transports, as a Via spells them.
const (
	UDP Transport = "UDP"
	TCP Transport = "TCP"
)

// A Message is a request or a response. Content-Length is added on sending.
type Message struct {
	Method, URI string // of a request
	Status      int    // of a response
	Header      field.Header
	Body        []byte
	Transport   Transport // how it came
}

// Tag returns the tag of From or To.
func (m *Message) Tag(name string) string { return field.Param(m.Header.Get(name), "tag") }

// CSeq returns the sequence number and method. The method is empty if the field is broken.
func (m *Message) CSeq() (uint32, string) {
	words := strings.Fields(m.Header.Get("CSeq"))
	if len(words) != 2 {
		return 0, ""
	}
	n, err := strconv.ParseUint(words[0], 10, 32)
	if err != nil {
		return 0, ""
	}
	return uint32(n), strings.ToUpper(words[1])
}

// SetBody sets the body and its type. An empty body is none.
func (m *Message) SetBody(contentType string, body []byte) {
	if len(body) > 0 {
		m.Header.Add("Content-Type", contentType)
		m.Body = body
	}
}

// size is the length on the wire, give or take a few digits.
func (m *Message) size() int {
	n := len(m.Method) + len(m.URI) + len("  SIP/2.0\r\nContent-Length: 1000\r\n\r\n") + len(m.Body)
	for _, f := range m.Header {
		n += len(f.Name) + len(f.Value) + len(": \r\n")
	}
	return n
}

// quiet is sipgo's log, which would otherwise quote the wire and so name the caller.
var quiet = slog.New(slog.DiscardHandler)

func init() { sip.SetDefaultLogger(quiet) }

func (m *Message) fill(to sip.Message, over Transport) {
	for _, f := range m.Header {
		to.AppendHeader(sip.NewHeader(f.Name, f.Value))
	}
	to.SetBody(m.Body)
	to.SetTransport(string(over))
}

func (m *Message) request(over Transport) (*sip.Request, error) {
	// sipgo leaves a URI of an unknown scheme as it is, and would rewrite a SIP URI.
	var uri sip.Uri
	scheme, rest, _ := strings.Cut(m.URI, ":")
	if !field.IsURI(m.URI) || sip.ParseUri("urn:"+rest, &uri) != nil {
		return nil, fmt.Errorf("the address of the %s is not a URI", m.Method)
	}
	uri.Scheme = scheme
	req := sip.NewRequest(sip.RequestMethod(m.Method), uri)
	m.fill(req, over)
	return req, nil
}

func (m *Message) response(over Transport) *sip.Response {
	res := sip.NewResponse(m.Status, phrases[m.Status])
	m.fill(res, over)
	return res
}

// Outcome names a response for the log, such as "486 Busy Here". The phrase is
// the standard one: the sender's own is free text, and may quote an identity.
func (m *Message) Outcome() string {
	return strings.TrimSpace(strconv.Itoa(m.Status) + " " + phrases[m.Status])
}

var phrases = map[int]string{
	100: "Trying", 180: "Ringing", 181: "Call Is Being Forwarded", 182: "Queued", 183: "Session Progress",
	200: "OK",
	300: "Multiple Choices", 301: "Moved Permanently", 302: "Moved Temporarily", 305: "Use Proxy", 380: "Alternative Service",
	400: "Bad Request", 401: "Unauthorized", 402: "Payment Required", 403: "Forbidden", 404: "Not Found",
	405: "Method Not Allowed", 406: "Not Acceptable", 407: "Proxy Authentication Required", 408: "Request Timeout",
	410: "Gone", 413: "Request Entity Too Large", 414: "Request-URI Too Long", 415: "Unsupported Media Type",
	416: "Unsupported URI Scheme", 420: "Bad Extension", 421: "Extension Required", 422: "Session Interval Too Small",
	423: "Interval Too Brief", 424: "Bad Location Information", 433: "Anonymity Disallowed", 469: "Bad Info Package",
	480: "Temporarily Unavailable", 481: "Call/Transaction Does Not Exist", 482: "Loop Detected", 483: "Too Many Hops",
	484: "Address Incomplete", 485: "Ambiguous", 486: "Busy Here", 487: "Request Terminated", 488: "Not Acceptable Here",
	491: "Request Pending", 494: "Security Agreement Required",
	500: "Server Internal Error", 501: "Not Implemented", 502: "Bad Gateway", 503: "Service Unavailable",
	504: "Server Time-out", 505: "Version Not Supported", 513: "Message Too Large", 580: "Precondition Failure",
	600: "Busy Everywhere", 603: "Decline", 604: "Does Not Exist Anywhere", 606: "Not Acceptable",
}
