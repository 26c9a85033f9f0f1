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

// After a time-out, the next result may belong to the command that was given up.
// The port gets back in step with a query that changes nothing and whose reply
// no module sends unasked. Its first byte also aborts a command that is still
// running, where the module allows that (V.250 5.6.1).
const (
	probeCommand = "AT+CMEE?"
	probeReply   = "+CMEE"
	// resultsOn undoes stored settings that make results numeric, or leave them
	// out (V.250 6.2.5, 6.2.6).
	resultsOn = "ATQ0V1"

	probeEvery    = time.Second
	probeRarely   = 5 * time.Second // once the port is failing and no call needs it
	probesToFail  = 3
	quietIfMarked = 20 * time.Millisecond  // after the reply to the only probe
	quietIfNot    = 250 * time.Millisecond // after one of several, or a refusal, which may be a probe's
)

// These end and cancel the data after a prompt.
const ctrlZ, escape = 0x1A, 0x1B

// A debt is what the module still owes for commands that were given up. The
// zero value is a port in step.
type debt struct {
	results   int    // one for each such command and each probe
	command   string // the command that began it
	probes    int
	verdict   error // why the port is failing, once it is
	lastProbe time.Time
	marked    bool // the probe's reply has come, and its result is next
	// settle is when the missing results are written off, if nothing more comes:
	// a module may swallow commands as well as queue them.
	settle time.Time
}

// A session is the state of Serve.
type session struct {
	*Port
	out     chan []byte
	noise   atomic.Int64 // bytes since the last time-out, less echoes and codes
	running *request
}

// Serve runs the port on conn until ctx is done or conn fails, and closes conn.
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
	if r := s.running; s.takeDoubt() && r != nil {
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
			if s.running = s.next(); s.running == nil {
				return time.Time{}
			}
			if s.running.sent = now; s.running.Sending != nil {
				s.running.Sending()
			}
			s.send(s.running.Text)
		}
	}
}

// collect works towards being in step again.
func (s *session) collect(now time.Time) time.Time {
	d := &s.debt
	if !d.settle.IsZero() {
		if now.Before(d.settle) {
			return d.settle
		}
		s.inStep()
		return now
	}
	if command := s.takeShout(); command != "" {
		d.results++
		s.send(command)
	}
	pause := probeEvery
	if d.verdict != nil && s.waiting() < Call {
		pause = probeRarely
	}
	if due := d.lastProbe.Add(pause); now.Before(due) {
		return due
	}
	if d.probes == probesToFail {
		if d.verdict = ErrSilent; s.noise.Load() > 0 {
			d.verdict = ErrGarbled
		}
		s.report(d.verdict)
	}
	if d.probes > 0 && d.probes%probesToFail == 0 {
		d.results++
		s.send(resultsOn)
	}
	d.results++
	d.probes++
	d.lastProbe = now
	s.send(probeCommand)
	return now.Add(pause)
}

func (s *session) inStep() {
	if s.debt.verdict != nil {
		s.report(nil)
	}
	s.debt = debt{}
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
		s.running = nil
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

// repaid counts a result that came while the port was out of step.
func (s *session) repaid(result error) {
	d := &s.debt
	switch d.results--; {
	case d.results == 0:
		s.inStep()
	case d.marked && d.probes == 1:
		d.settle = time.Now().Add(quietIfMarked)
	case d.marked, result != nil:
		d.settle = time.Now().Add(quietIfNot)
	default:
		// A bare OK is the old command's, unless it keeps coming: then the
		// module says OK to anything.
		d.settle = time.Time{}
		if d.probes > 1 {
			d.settle = time.Now().Add(quietIfNot)
		}
	}
	d.marked = false
}

func (s *session) inform(line string) {
	during := s.debt.command
	if r := s.running; r != nil {
		during = r.Text
		if len(r.reply) < maxReplyLines {
			r.reply = append(r.reply, line)
		}
	} else if name, _ := Cut(line); name == probeReply && s.debt.results > 0 {
		s.debt.marked = true
	}
	if s.hooks.Line != nil {
		s.hooks.Line(line, during)
	}
}
