// Package inhibit keeps the system awake by a logind inhibitor lock.
//
// The lock is held by a systemd-inhibit process, which spares the daemon a D-Bus
// library. That process ends when its input does, so it cannot outlive the daemon.
package inhibit

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync/atomic"
	"time"

	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/wake"
)

const (
	headStart = 20 * time.Millisecond // for the dialling, before we fork
	retry     = 10 * time.Second
)

var faultRefused = fault.Define(fault.Kind{
	Code:    "sleep-inhibitor",
	Meaning: "The system could not be kept awake for a call or a call-back.",
	Remedy:  "Install systemd-logind, D-Bus and polkit with ivsd's rule, or make sure that nothing suspends the unit.",
	Notice:  true,
})

// An Inhibitor holds the lock while it is asked to.
type Inhibitor struct {
	health  func(error)
	wanted  atomic.Bool
	changed wake.Signal
}

// New returns an Inhibitor that holds nothing yet.
func New(faults *fault.Set) *Inhibitor {
	return &Inhibitor{health: faults.Reporter(faultRefused), changed: wake.NewSignal()}
}

// Hold says whether the system must stay awake. It never blocks.
func (i *Inhibitor) Hold(on bool) {
	if i.wanted.Swap(on) != on {
		i.changed.Send()
	}
}

// Run follows Hold until ctx is done. It takes no lock unless the daemon is a
// systemd service, so that a run on the bench leaves the desktop alone.
func (i *Inhibitor) Run(ctx context.Context) {
	if os.Getenv("NOTIFY_SOCKET") == "" || os.Getenv("INVOCATION_ID") == "" {
		<-ctx.Done()
		return
	}
	for i.await(ctx, true) {
		wanted, cancel := context.WithCancel(ctx)
		released := make(chan struct{})
		go func() {
			defer close(released)
			i.keep(wanted)
		}()
		i.await(ctx, false)
		cancel()
		<-released
		i.health(nil)
	}
}

// await returns false if ctx is done before Hold has been told on.
func (i *Inhibitor) await(ctx context.Context, on bool) bool {
	for i.wanted.Load() != on && ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-i.changed:
		}
	}
	return ctx.Err() == nil
}

// keep takes the lock, and takes it again if it is refused or lost.
func (i *Inhibitor) keep(ctx context.Context) {
	for pause := headStart; ; pause = retry {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		if err := i.lock(ctx); ctx.Err() == nil {
			i.health(err)
		}
	}
}

// lock holds the lock until ctx is done, and returns why it ended.
func (i *Inhibitor) lock(ctx context.Context) error {
	cmd := exec.CommandContext(ctx, "systemd-inhibit", "--what=sleep", "--mode=block",
		"--who=ivsd", "--why=The eCall unit must stay reachable", "cat")
	var complaint bytes.Buffer
	cmd.Stderr = &complaint
	cmd.Env = append(cmd.Environ(), "NOTIFY_SOCKET=")
	in, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	out, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	cmd.Cancel, cmd.WaitDelay = in.Close, time.Second
	if err := cmd.Start(); err != nil {
		return err
	}
	// cat runs, and so echoes, only once the lock is held.
	_, _ = io.WriteString(in, "\n")
	if _, err := out.Read(make([]byte, 1)); err == nil {
		i.health(nil)
	}
	_ = cmd.Wait() // its exit status follows
	return fmt.Errorf("systemd-inhibit ended with %s: %s", cmd.ProcessState, bytes.TrimSpace(complaint.Bytes()))
}
