package rig

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/ivsd/ivsd/internal/bench/timeline"
)

const (
	startTime = 30 * time.Second
	stopTime  = 10 * time.Second
)

var errNotRunning = errors.New("the bench is not running ivsd: start it first")

// A process is one run of the daemon.
type process struct {
	*exec.Cmd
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
		if r.forget(p) {
			r.note(timeline.Problem, fmt.Sprintf("ivsd ended by itself (%s): %s", p.ProcessState, r.log.lastLine()))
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
		return errors.New("ivsd is running already: stop it first")
	}
	if err := p.Start(); err != nil {
		return fmt.Errorf("cannot start ivsd: %w", err)
	}
	r.daemon = p
	r.note("started", "ivsd starts")
	return nil
}

// forget makes room for the next daemon after p has ended. It reports false if the
// rig has ended p, and so has done that already.
func (r *Rig) forget(p *process) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.daemon != p {
		return false
	}
	r.daemon = nil
	return true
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
	_ = p.Process.Signal(signal) // if it has ended already, exited says so
	return p, nil
}
