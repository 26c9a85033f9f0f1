package modem

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// These end and cancel the data after a prompt.
const ctrlZ, escape = 0x1A, 0x1B

// A session is the state of Serve.
type session struct {
	*Port
	out      chan []byte
	noise    atomic.Int64 // bytes since the last time-out, less echoes and codes
	running  *request
	lullEnds time.Time
}

// Serve runs the port on conn until ctx is done or conn fails, and closes conn.
// That must unblock its Read and Write. Only one Serve may run at a time.
func (p *Port) Serve(ctx context.Context, conn io.ReadWriteCloser) error {
	ctx, cancel := context.WithCancel(ctx)
	s := &session{Port: p, out: make(chan []byte, 4)}
	lines := make(chan string, 16)
	failed := make(chan error, 2)
	var pumps sync.WaitGroup
	pumps.Go(func() { failed <- s.read(ctx, conn, lines) })
	pumps.Go(func() { failed <- s.write(ctx, conn) })

	// The debt survives a reopening that we chose, because the module has not changed.
	s.report(p.debt.verdict)
	err := s.loop(ctx, lines, failed)
	if ctx.Err() == nil {
		p.debt = debt{}
	}
	p.setState(false, false)
	if s.running != nil {
		s.running.finish(ErrClosed)
	}
	cancel()
	conn.Close()
	pumps.Wait()
	return err
}

func (s *session) read(ctx context.Context, conn io.Reader, lines chan<- string) error {
	var split splitter
	emit := func(line string) {
		select {
		case lines <- line:
		case <-ctx.Done():
		}
	}
	buf := make([]byte, 512)
	for ctx.Err() == nil {
		n, err := conn.Read(buf)
		s.noise.Add(int64(n))
		split.feed(buf[:n], emit)
		if err != nil {
			return fmt.Errorf("reading from the module: %w", err)
		}
	}
	return ctx.Err()
}

// write has its own goroutine because a module that stops reading blocks it.
func (s *session) write(ctx context.Context, conn io.Writer) error {
	for {
		select {
		case data := <-s.out:
			if _, err := conn.Write(data); err != nil {
				return fmt.Errorf("writing to the module: %w", err)
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (s *session) loop(ctx context.Context, lines <-chan string, failed <-chan error) error {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		if due := s.advance(time.Now()); due.IsZero() {
			timer.Stop()
		} else {
			timer.Reset(time.Until(due))
		}
		select {
		case line := <-lines:
			s.hear(line)
		case <-s.wake:
		case <-timer.C:
		case err := <-failed:
			for range len(lines) {
				s.hear(<-lines)
			}
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// advance does what is due, and returns when to look again; zero for never.
func (s *session) advance(now time.Time) time.Time {
	if r := s.running; s.takeRestart() && r != nil {
		r.Timeout = min(r.Timeout, now.Sub(r.sent)+defaultTimeout)
	}
	for {
		switch r := s.running; {
		case r != nil:
			due, err := r.sent.Add(r.Timeout), ErrTimeout
			if s.unwanted(r) && patience < r.Timeout {
				due, err = r.sent.Add(patience), ErrAborted
			}
			if now.Before(due) {
				return due
			}
			s.running, s.debt = nil, debt{results: 1, command: r.Text}
			s.noise.Store(0)
			if r.Data != nil {
				s.put([]byte{escape}) // or a late prompt would swallow the probes
			}
			r.finish(err)
		case s.debt.results > 0:
			if due := s.collect(now); s.debt.results > 0 {
				return due
			}
		default:
			var held bool
			if s.running, held = s.next(now.Before(s.lullEnds)); held {
				return s.lullEnds
			} else if s.running == nil {
				return time.Time{}
			}
			if s.running.sent = now; s.running.Sending != nil {
				s.running.Sending()
			}
			s.send(s.running.Text)
		}
	}
}

func (s *session) report(err error) {
	s.setState(true, err != nil)
	if s.hooks.Health != nil {
		s.hooks.Health(err)
	}
}

func (s *session) send(command string) {
	s.trace(true, command)
	s.put([]byte(command + "\r"))
}

// put drops what a blocked port cannot take. The time-out then deals with it.
func (s *session) put(data []byte) {
	select {
	case s.out <- data:
	default:
	}
}

func (s *session) trace(sent bool, line string) {
	if s.hooks.Trace != nil {
		s.hooks.Trace(sent, line)
	}
}

func (s *session) hear(line string) {
	s.trace(false, line)
	r := s.running
	echo := len(line) >= 2 && strings.EqualFold(line[:2], "AT") // it can come back at any time
	if echo || line[0] == '+' {
		s.noise.Add(-int64(len(line) + len("\r\n\r\n")))
	}
	if echo {
		return
	}
	if line == prompt && r != nil && r.Data != nil {
		s.put(append(slices.Clone(r.Data), ctrlZ))
		r.Data = nil
		return
	}
	final, err := parseResult(line, r != nil && r.StartsCall)
	switch {
	case final && r != nil:
		if s.running = nil; r.Priority > Background {
			s.lullEnds = time.Now().Add(lull)
		}
		r.finish(err)
	case final && s.debt.results > 0:
		s.repaid(err)
	case final:
		if s.hooks.Stray != nil {
			s.hooks.Stray()
		}
	default:
		s.inform(line)
	}
}

func (s *session) inform(line string) {
	during := s.debt.command
	if r := s.running; r != nil {
		during = r.Text
		if len(r.reply) < maxReplyLines {
			r.reply = append(r.reply, line)
		}
	} else if name, _ := CutName(line); name == probeReply && s.debt.results > 0 {
		s.debt.marked = true
	}
	if s.hooks.Line != nil {
		s.hooks.Line(line, during)
	}
}
