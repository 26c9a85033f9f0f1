package sipio

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/ivsd/ivsd/ims/internal/field"
)

const (
	maxMessage = 65535
	// maxSkipped is the longest body that is passed over to keep a connection.
	maxSkipped = 1 << 20
	sipVersion = "SIP/2.0"
)

var errUnframed = errors.New("the end of the SIP message cannot be found")

// An arrival is a message as it was read.
type arrival struct {
	*Message
	text []byte // valid until the next message is read
	// flaw is the status that a malformed request earns, or 0.
	flaw int
	// partial says that the body is missing, so that not even a response is of use.
	partial bool

	from   netip.AddrPort
	stream *stream // nil over UDP
}

// A reader takes messages from a connection or a datagram (RFC 3261 7, 18.3).
// Losing the connection would fail a call that is still ringing, so it passes
// over whatever it can find the end of.
type reader struct {
	*bufio.Reader
	over Transport
	pong func() // answers a keep-alive, if not nil
	text []byte // of the message so far
}

// next returns the next message. After an error there are no more, but the head
// of one may come with it.
func (r *reader) next() (*arrival, error) {
	a := &arrival{Message: &Message{Transport: r.over}}
	for started := false; !started; {
		r.text = r.text[:0]
		line, err := r.line()
		if err != nil {
			return nil, err
		}
		if line == "" {
			r.answerPing()
		}
		started = a.takeStartLine(line)
	}
	if err := r.readHeader(a); err != nil {
		return nil, err
	}
	err := r.readBody(a)
	a.text = r.text
	return a, err
}

func (r *reader) line() (string, error) {
	for start := len(r.text); ; {
		piece, err := r.ReadSlice('\n')
		if r.text = append(r.text, piece...); len(r.text) > maxMessage {
			return "", errUnframed
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return strings.TrimRight(string(r.text[start:]), "\r\n"), err
		}
	}
}

// answerPing follows an empty line. A second one makes a ping (RFC 5626 4.4.1).
func (r *reader) answerPing() {
	if ahead, _ := r.Peek(min(r.Buffered(), 2)); r.pong != nil && string(ahead) == "\r\n" {
		_, _ = r.Discard(len(ahead)) // they are in the buffer
		r.pong()
	}
}

// takeStartLine reports whether line begins a message.
func (a *arrival) takeStartLine(line string) bool {
	words := strings.Fields(line)
	if len(words) < 2 {
		return false
	}
	if strings.EqualFold(words[0], sipVersion) {
		status, err := strconv.Atoi(words[1])
		if err != nil || status < 100 || status > 699 {
			return false
		}
		a.Status = status
		return true
	}
	version := strings.ToUpper(words[len(words)-1])
	if !strings.HasPrefix(version, "SIP/") || strings.Contains(words[0], ":") {
		return false
	}
	a.Method, a.URI = strings.ToUpper(words[0]), words[1]
	if version != sipVersion {
		a.flaw = 505
	} else if len(words) != 3 || !field.IsURI(a.URI) {
		a.flaw = 400
	}
	return true
}

// readHeader takes a field only once the next line is there, as that may continue it.
func (r *reader) readHeader(a *arrival) error {
	var unfolded []byte
	for {
		line, err := r.line()
		if err != nil {
			return err
		}
		if rest := strings.TrimLeft(line, " \t"); rest != line {
			unfolded = append(append(unfolded, ' '), rest...)
			continue
		}
		if name, value, ok := strings.Cut(string(unfolded), ":"); ok {
			a.Header.Add(strings.TrimSpace(name), strings.TrimSpace(value))
		} else if len(unfolded) > 0 {
			a.flaw = cmp.Or(a.flaw, 400)
		}
		if line == "" {
			return nil
		}
		unfolded = append(unfolded[:0], line...)
	}
}

func (r *reader) readBody(a *arrival) error {
	stated := a.Header.Get("Content-Length")
	length, err := strconv.ParseUint(stated, 10, 63)
	switch {
	case stated == "" && r.over == UDP:
		a.Body, err = io.ReadAll(r)
	case stated == "": // a body, if there is one, is passed over as lines of no meaning
		a.flaw, a.partial, err = 400, a.Header.Get("Content-Type") != "", nil
	case err != nil:
		a.flaw, a.partial, err = 400, true, errUnframed
	case length > maxSkipped:
		a.flaw, a.partial, err = 513, true, errUnframed
	case len(r.text)+int(length) > maxMessage:
		a.flaw, a.partial = 513, true
		_, err = r.Discard(int(length))
	default:
		a.Body = make([]byte, length)
		if _, err = io.ReadFull(r, a.Body); err != nil {
			a.flaw, a.partial, a.Body = 400, true, nil
		}
	}
	r.text = append(r.text, a.Body...)
	return err
}

// readStream serves a connection until it ends.
func (e *Endpoint) readStream(s *stream) {
	defer s.Close()
	r := reader{Reader: bufio.NewReader(s), over: TCP, pong: func() { _ = (&wire{stream: s}).write([]byte("\r\n")) }}
	for {
		a, err := r.next()
		if a != nil {
			a.from, a.stream = addrPort(s.RemoteAddr()), s
			e.receive(a)
		}
		if err != nil {
			return
		}
	}
}

// readDatagrams serves a port until it is closed.
func (e *Endpoint) readDatagrams(udp *net.UDPConn) {
	buffer := make([]byte, maxMessage)
	r := reader{Reader: bufio.NewReader(nil), over: UDP}
	for {
		n, from, err := udp.ReadFromUDP(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil || !e.admits(udp.LocalAddr(), from) {
			continue
		}
		r.Reset(bytes.NewReader(buffer[:n]))
		if a, _ := r.next(); a != nil { // its flaw tells of the error
			a.from = addrPort(from)
			e.receive(a)
		}
	}
}

// receive runs on the goroutine that reads the socket.
func (e *Endpoint) receive(a *arrival) {
	if e.cfg.Trace != nil {
		e.cfg.Trace("in", string(a.text))
	}
	if a.Method != "" {
		e.receiveRequest(a)
	} else if !a.partial { // one bad line is no reason to miss the answer to an eCall
		e.receiveResponse(a.Message, a.stream)
	}
}
