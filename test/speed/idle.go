package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/rig"
)

const (
	idleWarmUp = 3 * time.Second
	// idleWindow takes in the daemon's rarest chore, the check on the module.
	idleWindow = time.Minute
)

// An idleCost is what ivsd takes while it waits for a trigger.
type idleCost struct {
	load percent
	// writes counts changes in the state directory, lines of the log, which the
	// journal would store, and pages that the kernel saw dirtied.
	writes count
}

// measureIdle watches a unit with a SIM in a moving car, under systemd's watchdog.
func measureIdle(ctx context.Context, daemon, dir string) (cost idleCost, err error) {
	socket, state := filepath.Join(dir, "notify"), filepath.Join(dir, "state")
	systemd, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: socket})
	if err != nil {
		return cost, err
	}
	defer systemd.Close()
	go func() { _, _ = io.Copy(io.Discard, systemd) }()

	start := ivsd(daemon, "NOTIFY_SOCKET="+socket, "WATCHDOG_USEC=10000000")
	cfg := rig.Config{Settings: fmt.Sprintf("[daemon]\nstate_dir = %q\n", state)}
	if err := os.Mkdir(state, 0o700); err != nil {
		return cost, err
	}
	err = withCaller(ctx, start, cfg, func(r *rig.Rig, p *process) error {
		p.control.Close()
		time.Sleep(idleWarmUp)
		changes, err := watchDirectory(state)
		if err != nil {
			return err
		}
		defer unix.Close(changes)
		lines := p.logLines()
		before, err := p.usage()
		if err != nil {
			return err
		}
		select {
		case <-time.After(idleWindow):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		after, err := p.usage()
		if err != nil {
			return err
		}
		queued, err := unix.IoctlGetInt(changes, unix.TIOCINQ)
		cost.load = after.loadSince(before)
		cost.writes = count(queued/unix.SizeofInotifyEvent + p.logLines() - lines + int(after.written-before.written)/os.Getpagesize())
		return errors.Join(err, checkIdle(ctx, r))
	})
	return cost, err
}

// watchDirectory returns a descriptor on which changes in dir queue up.
func watchDirectory(dir string) (int, error) {
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC)
	if err != nil {
		return 0, fmt.Errorf("inotify: %w", err)
	}
	if _, err := unix.InotifyAddWatch(fd, dir, unix.IN_MODIFY|unix.IN_ATTRIB|unix.IN_CREATE|unix.IN_DELETE|unix.IN_MOVE); err != nil {
		return 0, errors.Join(fmt.Errorf("inotify: %w", err), unix.Close(fd))
	}
	return fd, nil
}

// checkIdle makes sure that the daemon was not cheap for want of work.
func checkIdle(ctx context.Context, r *rig.Rig) error {
	status, err := r.Control.Status(ctx)
	if err != nil {
		return err
	}
	for _, f := range status.FaultDetails {
		if !f.Notice {
			return fmt.Errorf("it has the fault %s", f.Code)
		}
	}
	if status.State != ecall.Idle {
		return fmt.Errorf("its state is %s", status.State)
	}
	return nil
}
