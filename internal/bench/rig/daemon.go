package rig

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/wake"
)

const (
	startTime = 30 * time.Second
	stopTime  = 10 * time.Second
	maxLog    = 1 << 20 // bytes
)

var errNotRunning = errors.New("the bench is not running ivsd")

// FindDaemon looks for ivsd beside this program, and then on the PATH.
func FindDaemon() (string, error) {
	if self, err := os.Executable(); err == nil {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(self), "ivsd")); err == nil {
			return path, nil
		}
	}
	for _, name := range []string{"ivsd", "/usr/sbin/ivsd", "/usr/local/sbin/ivsd"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("ivsd is neither beside ivslab nor on the PATH: run make build, or name it with --ivsd")
}

// A process is one run of the daemon.
type process struct {
	*exec.Cmd
	ending atomic.Bool   // the rig has told it to end
	exited chan struct{} // closed when err is set and its last event is on the timeline
	err    error
}

// StartDaemon starts ivsd, and waits until it has left the state "starting" and
// knows where the car is. The first time it also lets it survey the module.
func (r *Rig) StartDaemon(ctx context.Context) error {
	p := &process{Cmd: exec.Command(r.cfg.Daemon, "--config", r.ConfigFile()), exited: make(chan struct{})}
	p.Env = slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "NOTIFY_SOCKET=") || strings.HasPrefix(v, "WATCHDOG_") // those are for ivslab
	})
	p.Env = append(p.Env, r.cfg.Env...)
	p.Stdout, p.Stderr = &r.log, &r.log
	// In a group of its own it does not get the terminal's Ctrl-C; and it never outlives us.
	p.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	if err := r.launch(p); err != nil {
		return err
	}

	alive, ended := context.WithCancel(r.ctx)
	ready, watched := make(chan struct{}), make(chan struct{})
	r.running.Go(func() {
		defer close(watched)
		r.watch(alive, 5*time.Millisecond, sync.OnceFunc(func() { close(ready) }))
	})
	r.running.Go(func() {
		p.err = p.Wait()
		ended()
		<-watched
		if !p.ending.Load() {
			r.note("problem", fmt.Sprintf("ivsd ended by itself (%s): %s", p.ProcessState, r.log.lastLine()))
		}
		close(p.exited)
	})

	ctx, cancel := context.WithTimeout(ctx, startTime)
	defer cancel()
	select {
	case <-ready:
		r.surveyed.Do(func() { r.awaitSurvey(ctx) })
		return r.Car.Ready(ctx)
	case <-p.exited:
		return fmt.Errorf("ivsd did not start: %s", r.log.lastLine())
	case <-ctx.Done():
		return fmt.Errorf("ivsd did not get ready: %w", ctx.Err())
	}
}

// awaitSurvey waits until the daemon has asked for the card and then has no more
// questions. It is ready to dial before that, but on a busy host a scenario would
// then begin with half of the coverage known.
func (r *Rig) awaitSurvey(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, startTime/2)
	defer cancel()
	card, err := r.Timeline.Wait(ctx, timeline.Named(timeline.AT, "+CPIN"))
	if err != nil {
		return
	}
	// The longer the host took to get so far, the longer a pause that is not yet the end.
	quiet := min(50*time.Millisecond+card.At/4, 2*time.Second)
	for last := card; err == nil; {
		pause, cancel := context.WithTimeout(ctx, quiet)
		last, err = r.Timeline.Wait(pause, func(e timeline.Event) bool { return e.Layer == timeline.AT && e.At > last.At })
		cancel()
	}
}

func (r *Rig) launch(p *process) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.RunsDaemon() {
		return errors.New("this bench does not run ivsd: start it yourself")
	}
	if r.daemon != nil {
		return errors.New("ivsd is running already")
	}
	if err := p.Start(); err != nil {
		return fmt.Errorf("cannot start ivsd: %w", err)
	}
	r.daemon = p
	r.note("started", "ivsd starts")
	return nil
}

// RunsDaemon reports whether starting ivsd is the rig's business, and not the user's.
func (r *Rig) RunsDaemon() bool { return r.cfg.Daemon != "" }

// PID is the daemon's process id, or 0 if the rig is not running one.
func (r *Rig) PID() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.daemon == nil {
		return 0
	}
	return r.daemon.Process.Pid
}

// Kill ends the daemon with SIGKILL.
func (r *Rig) Kill() error {
	p, err := r.end(syscall.SIGKILL)
	if err == nil {
		<-p.exited
		r.note("killed", "ivsd is killed with SIGKILL")
	}
	return err
}

// Stop ends the daemon with SIGTERM. It is an error if that does not go cleanly.
func (r *Rig) Stop() error {
	p, err := r.end(syscall.SIGTERM)
	if err != nil {
		return err
	}
	impatience := time.AfterFunc(stopTime, func() { _ = p.Process.Signal(syscall.SIGQUIT) }) // it then logs its stacks
	<-p.exited
	switch {
	case !impatience.Stop():
		return fmt.Errorf("ivsd was still running %v after SIGTERM", stopTime)
	case p.err != nil:
		return fmt.Errorf("ivsd did not stop cleanly (%w): %s", p.err, r.log.lastLine())
	}
	r.note("stopped", "ivsd stops")
	return nil
}

func (r *Rig) end(signal os.Signal) (*process, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	p := r.daemon
	if p == nil {
		return nil, errNotRunning
	}
	r.daemon = nil
	p.ending.Store(true)
	_ = p.Process.Signal(signal) // if it has ended already, exited says so
	return p, nil
}

// Watch puts the events of a daemon that somebody else starts on the timeline,
// until the rig is closed.
func (r *Rig) Watch() {
	r.running.Go(func() { r.watch(r.ctx, 200*time.Millisecond, func() {}) })
}

// watch follows the daemon's event stream, whenever there is one.
func (r *Rig) watch(ctx context.Context, retry time.Duration, ready func()) {
	for again := true; again; again = wake.After(ctx, retry) {
		var state ecall.State
		// The error only says that no daemon is there at the moment.
		_ = r.Control.Events(ctx, func(e control.Event) error {
			r.Timeline.Add(narrate(e))
			if e.State != state {
				state = e.State
				r.note("state", fmt.Sprintf("state: %s", state))
			}
			if state != ecall.Starting {
				ready()
			}
			return nil
		})
	}
}

// narrate words an event of the daemon. Those that the other parties tell of too are minor.
func narrate(e control.Event) timeline.Event {
	out := timeline.Event{From: timeline.IVS, Layer: timeline.Daemon, Name: e.Event, Text: e.Event}
	if e.Fault != nil {
		out.Text += ": " + string(e.Fault.Code)
		out.Wire, out.Minor = e.Fault.Detail, e.Fault.Notice
		return out
	}
	if e.Detail != "" {
		out.Text += ": " + e.Detail
	}
	for _, t := range ecall.Timers() {
		if t.Name == e.Event {
			out.Text, out.Minor = t.Name+" runs out", t.Name == "T3"
			return out
		}
	}
	out.Minor = !slices.Contains([]string{control.EventTrigger, "cancel", "coverage", "ring", "outcome", string(ecall.Failed), string(ecall.Dropped)}, e.Event)
	return out
}

func (r *Rig) note(name, text string) {
	r.Timeline.Add(timeline.Event{From: timeline.IVS, Layer: timeline.Daemon, Name: name, Text: text})
}

// Log is what the daemon has written to its standard output and error, in all its runs.
func (r *Rig) Log() string { return r.log.String() }

// A logBuffer keeps the end of what is written to it.
type logBuffer struct {
	mu   sync.Mutex
	text []byte
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.text = append(l.text[max(0, len(l.text)-maxLog):], p...)
	return len(p), nil
}

func (l *logBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return string(l.text)
}

func (l *logBuffer) lastLine() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	text := bytes.TrimSpace(l.text)
	return string(text[bytes.LastIndexByte(text, '\n')+1:])
}
