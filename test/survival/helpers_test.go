package survival

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/fault"
)

// patience bounds every wait. Only a failing test uses it up.
const patience = 90 * time.Second

var csOnly = module.Setup{Coverage: new(module.CS)}

// A unit is a rig whose methods end the test when they fail.
type unit struct {
	*rig.Rig
	t *testing.T
}

func start(t *testing.T, cfg rig.Config) unit {
	t.Helper()
	return unit{rigtest.Start(t, cfg), t}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wrapped returns a program that runs a line of shell, in which "$@" is the daemon.
func wrapped(t *testing.T, line string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "ivsd")
	script := fmt.Sprintf("#!/bin/sh\nset -- '%s' \"$@\"\n%s\n", rigtest.Daemon(t), line)
	// A child that is forked while the file is open would make it "busy" to exec.
	syscall.ForkLock.Lock()
	defer syscall.ForkLock.Unlock()
	must(t, os.WriteFile(path, []byte(script), 0o700))
	return path
}

// do carries out the bench's actions, as a scenario writes them.
func (u unit) do(actions ...string) {
	u.t.Helper()
	ctx, cancel := context.WithTimeout(u.t.Context(), patience)
	defer cancel()
	for _, text := range actions {
		var a rig.Action
		must(u.t, a.UnmarshalText([]byte(text)))
		if err := u.Do(ctx, a); err != nil {
			u.t.Fatalf("%s: %v", text, err)
		}
	}
}

func (u unit) status() control.Status {
	u.t.Helper()
	s, err := u.Control.Status(u.t.Context())
	must(u.t, err)
	return s
}

// await looks at the status now and after each event, until it fits.
func (u unit) await(what string, fits func(control.Status) bool) (s control.Status) {
	u.t.Helper()
	ctx, cancel := context.WithTimeout(u.t.Context(), patience)
	defer cancel()
	found := errors.New("found")
	err := u.Control.Events(ctx, func(control.Event) (err error) {
		if s, err = u.Control.Status(ctx); err == nil && fits(s) {
			return found
		}
		return err
	})
	if !errors.Is(err, found) {
		u.t.Fatalf("waiting for %s: %v; the status is %+v, %+v with %v", what, err, s.Progress, s.Incident, s.Faults)
	}
	return s
}

func (u unit) awaitPhase(phase string) {
	u.t.Helper()
	u.await("the phase "+phase, func(s control.Status) bool { return s.Phase == phase })
}

func (u unit) awaitState(state ecall.State) control.Status {
	u.t.Helper()
	return u.await("the state "+string(state), func(s control.Status) bool { return s.State == state })
}

func (u unit) awaitFault(code fault.Code) {
	u.t.Helper()
	u.await("the fault "+string(code), func(s control.Status) bool { return slices.Contains(s.Faults, code) })
}

// expect waits for an event that comes after the given time on the bench's timeline.
func (u unit) expect(after time.Duration, layer timeline.Layer, name string) timeline.Event {
	u.t.Helper()
	ctx, cancel := context.WithTimeout(u.t.Context(), patience)
	defer cancel()
	e, err := u.Timeline.Wait(ctx, func(e timeline.Event) bool { return e.At > after && timeline.Named(layer, name)(e) })
	if err != nil {
		u.t.Fatalf("waiting for %s %s: %v", layer, name, err)
	}
	return e
}

func (u unit) count(layer timeline.Layer, name string) (n int) {
	for _, e := range u.Timeline.Events() {
		if timeline.Named(layer, name)(e) {
			n++
		}
	}
	return n
}

// callsForHelp crashes the car, and sees the MSD arrive over IMS and the call connected.
func (u unit) callsForHelp() {
	u.t.Helper()
	before := u.Timeline.Latest()
	u.do("crash")
	u.expect(before, timeline.SIP, "msd")
	u.awaitPhase("talking")
}

func (u unit) stateDir() string { return filepath.Join(filepath.Dir(u.ConfigFile()), "state") }

// get fetches a route of the control API as it is on the wire.
func (u unit) get(route string) string {
	u.t.Helper()
	client := http.Client{Timeout: patience, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", u.Socket()) },
	}}
	answer, err := client.Get("http://ivsd" + route)
	must(u.t, err)
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	must(u.t, err)
	return string(text)
}

// eventually is for the few things of which no event tells.
func eventually(done func() bool) bool {
	for end := time.Now().Add(patience); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(end) {
			return false
		}
	}
	return true
}
