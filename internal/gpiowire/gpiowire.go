// Package gpiowire is the protocol of the socket that stands in for a GPIO chip.
package gpiowire

import (
	"bufio"
	"errors"
	"io"
	"iter"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// A Message is one line of text on the socket, in either direction:
//
//	NAME LEVEL [NANOSECONDS]
//
// LEVEL is the wire's, 0 or 1. NANOSECONDS is the edge's time on CLOCK_MONOTONIC;
// without it the time of arrival counts. The far end listens. After connecting,
// each side first sends the present level of every line that it drives.
type Message struct {
	Name  string
	High  bool
	Stamp time.Duration // 0 if there is none
}

// maxMessage is the longest line taken, in bytes.
const maxMessage = 128

// String is the message as it is sent, without the newline.
func (m Message) String() string {
	text := m.Name + " 0"
	if m.High {
		text = m.Name + " 1"
	}
	if m.Stamp != 0 {
		text += " " + strconv.FormatInt(m.Stamp.Nanoseconds(), 10)
	}
	return text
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
	m = Message{Name: words[0], High: words[1] == "1"}
	if len(words) == 3 {
		stamp, err := strconv.ParseUint(words[2], 10, 63)
		m.Stamp = time.Duration(stamp)
		return m, err == nil
	}
	return m, true
}

// Monotonic reads CLOCK_MONOTONIC, the clock that stamps edges.
func Monotonic() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // Linux always has this clock
	return time.Duration(now.Nano())
}
