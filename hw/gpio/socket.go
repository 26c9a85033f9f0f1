package gpio

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/ivsd/ivsd/internal/device"
)

// A Message is one line of text on the socket, in either direction:
//
//	NAME LEVEL [NANOSECONDS]
//
// LEVEL is the wire's, 0 or 1. NANOSECONDS is the edge's time on CLOCK_MONOTONIC;
// without it the time of arrival counts. The far end listens. After connecting,
// each side first sends the present level of every line that it drives.
type Message struct {
	Name  Name
	High  bool
	Stamp time.Duration // 0 if there is none
}

// maxMessage is the longest line taken, in bytes.
const maxMessage = 128

// String is the message as it is sent, without the newline.
func (m Message) String() string {
	if m.Stamp == 0 {
		return fmt.Sprintf("%s %d", m.Name, bit(m.High))
	}
	return fmt.Sprintf("%s %d %d", m.Name, bit(m.High), m.Stamp.Nanoseconds())
}

// Messages yields what comes from r until it ends, and skips lines that are not
// messages.
func Messages(r io.Reader) iter.Seq[Message] {
	return func(yield func(Message) bool) {
		lines := bufio.NewReaderSize(r, maxMessage)
		for overlong := false; ; {
			line, err := lines.ReadSlice('\n')
			if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
				return
			}
			if m, ok := parseMessage(string(line)); ok && err == nil && !overlong && !yield(m) {
				return
			}
			overlong = err != nil
		}
	}
}

func parseMessage(line string) (m Message, ok bool) {
	words := strings.Fields(line)
	if len(words) < 2 || len(words) > 3 || words[1] != "0" && words[1] != "1" {
		return m, false
	}
	m = Message{Name: Name(words[0]), High: words[1] == "1"}
	if len(words) == 3 {
		stamp, err := strconv.ParseUint(words[2], 10, 63)
		m.Stamp = time.Duration(stamp)
		return m, err == nil
	}
	return m, true
}

func (p *Port) keepSocket(ctx context.Context) {
	open := func() (net.Conn, error) { return (&net.Dialer{}).DialContext(ctx, "unix", p.config.Socket) }
	device.Keep(ctx, open, p.converse, p.health(p.config.names()...))
}

func (p *Port) converse(ctx context.Context, conn net.Conn) error {
	ctx, stop := context.WithCancel(ctx)
	var writers sync.WaitGroup
	for name, line := range p.config.Outputs {
		writers.Go(func() {
			// A far end that does not take the lamps may still have edges to send.
			_ = p.drive(ctx, name, func(active bool) error {
				_, err := fmt.Fprintln(conn, Message{Name: name, High: active != line.ActiveLow})
				return err
			})
		})
	}

	zero, heard := monotonicZero(), map[Name]bool{}
	for m := range Messages(conn) {
		line, ours := p.config.Inputs[m.Name]
		if !ours {
			continue
		}
		at := time.Now()
		if stamped := zero.Add(m.Stamp); m.Stamp != 0 && stamped.Before(at) {
			at = stamped
		}
		p.config.Edge(Edge{m.Name, m.High != line.ActiveLow, at, !heard[m.Name]})
		heard[m.Name] = true
	}

	stop()
	conn.Close() // frees a writer that is blocked
	writers.Wait()
	return fmt.Errorf("the far end of %s has hung up", p.config.Socket)
}
