package inhibit

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/internal/fault"
)

// standIn puts a shell script in the place of systemd-inhibit, and returns its directory.
func standIn(t *testing.T, script string) string {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "systemd-inhibit"), []byte("#!/bin/sh\n"+script), 0o755); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
	t.Setenv("NOTIFY_SOCKET", filepath.Join(dir, "notify"))
	t.Setenv("INVOCATION_ID", "1")
	return dir
}

func start(t *testing.T, faults *fault.Set) (i *Inhibitor, stop func()) {
	i = New(faults)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		i.Run(ctx)
	}()
	return i, func() {
		cancel()
		<-done
	}
}

func TestTheLockLastsAsLongAsItIsWanted(t *testing.T) {
	// The stand-in's lock is a FIFO that it holds open.
	lock := filepath.Join(standIn(t, `exec 3>"${0%/*}/lock"; echo "$1 $2" >&3; shift 4; "$@"`), "lock")
	if err := syscall.Mkfifo(lock, 0o600); err != nil {
		t.Fatal(err)
	}
	i, stop := start(t, &fault.Set{Changed: func(f fault.Fault, _ bool) { t.Errorf("fault: %s", f.Detail) }})
	for _, release := range []func(){func() { i.Hold(false) }, stop} {
		i.Hold(true)
		held, err := os.Open(lock)
		if err != nil {
			t.Fatal(err)
		}
		const want = "--what=sleep --mode=block\n"
		got := make([]byte, len(want))
		if _, err := io.ReadFull(held, got); err != nil || string(got) != want {
			t.Errorf("asked for %q, %v", got, err)
		}
		release()
		if _, err := io.ReadAll(held); err != nil {
			t.Error(err)
		}
		held.Close()
	}
}

func TestARefusalIsAFaultWhileTheLockIsWanted(t *testing.T) {
	standIn(t, "echo 'Failed to inhibit: Access denied' >&2; exit 1")
	changes := make(chan fault.Fault)
	i, stop := start(t, &fault.Set{Changed: func(f fault.Fault, _ bool) { changes <- f }})
	defer stop()
	i.Hold(true)
	if f := <-changes; f.Code != "sleep-inhibitor" || !strings.Contains(f.Detail, "Access denied") {
		t.Errorf("got %+v", f)
	}
	i.Hold(false)
	if f := <-changes; f.Detail != "" {
		t.Errorf("not cleared: %+v", f)
	}
}

func TestNoLockOutsideSystemd(t *testing.T) {
	standIn(t, "exit 1")
	t.Setenv("NOTIFY_SOCKET", "")
	synctest.Test(t, func(t *testing.T) {
		i, stop := start(t, &fault.Set{Changed: func(fault.Fault, bool) { t.Error("it tried") }})
		defer stop()
		i.Hold(true)
		time.Sleep(time.Minute)
	})
}
