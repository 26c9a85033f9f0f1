package audio

import (
	"context"
	"errors"
	"time"

	"github.com/ivsd/ivsd/internal/codec"
)

// A worker is the goroutine of a pipe, and the only one that touches its device.
type worker struct {
	*pipe
	watchdog *time.Timer // runs while the worker is in the driver
}

// work serves the device while it is wanted. Otherwise it checks it: at the start,
// when kicked, and now and then for as long as it fails.
func (w worker) work(ctx context.Context) {
	pause := reopenPause
	for served := false; ctx.Err() == nil; {
		w.mu.Lock()
		wanted, use := w.wanted, w.uses
		w.mu.Unlock()
		w.watchdog.Reset(patience)

		var again <-chan time.Time
		kicks := w.kicks
		switch {
		case wanted:
			served = true
			err := w.serve(ctx, use)
			if err == nil {
				continue
			}
			w.report(err)
			again, kicks = time.After(reopenPause), nil
		case served: // a fault that only showed in use stays up for a while
			served, again = false, w.recheck(recheckPause)
		default:
			w.report(w.driver.check())
			again, pause = w.recheck(pause), min(2*pause, recheckPause)
		}
		w.watchdog.Stop()
		select {
		case <-ctx.Done():
		case <-again:
		case <-kicks:
		}
	}
}

func (w worker) recheck(pause time.Duration) <-chan time.Time {
	w.reporting.Lock()
	defer w.reporting.Unlock()
	if w.fault == "" {
		return nil
	}
	return time.After(pause)
}

// serve returns nil when this use of the device is over.
func (w worker) serve(ctx context.Context, use int) error {
	device, err := w.driver.open()
	if err != nil {
		return err
	}
	defer device.close()
	setOpen := func(open bool) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.setOpen(open && w.uses == use)
	}
	setOpen(true)
	defer setOpen(false)

	var capture, playback flow
	for opened := time.Now(); ; {
		read, written, err := w.move(device, use)
		if errors.Is(err, errOver) {
			return nil
		} else if err != nil {
			return err
		}
		now := time.Since(opened)
		deaf, dumb := w.captures && capture.stalled(read, now), w.plays && playback.stalled(written, now)
		switch {
		case deaf && (dumb || !w.plays):
			return errNoCapture
		case dumb && !w.captures:
			return errNoPlayback
		case deaf: // reopening would break the direction that works
			w.report(errNoCapture)
		case dumb:
			w.report(errNoPlayback)
		case (!w.captures || capture.proven()) && (!w.plays || playback.proven()):
			w.report(nil)
		}
		w.watchdog.Stop()
		select {
		case <-ctx.Done():
			return nil
		case <-w.kicks:
			w.watchdog.Reset(patience)
		}
	}
}

var errOver = errors.New("the device is no longer wanted")

// move fills the one queue and empties the other. It holds no lock while in the driver.
func (w worker) move(device port, use int) (read, written int, err error) {
	w.mu.Lock()
	room, over := w.captured.Room(), w.uses != use
	out := w.scratch[:w.toPlay.Peek(w.scratch)]
	w.mu.Unlock()
	if over {
		return 0, 0, errOver
	}
	if len(out) > 0 {
		written, err = device.write(out)
	}
	if err == nil && w.captures && room > 0 {
		read, err = device.read(w.scratch[:min(room, len(w.scratch))])
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.uses == use {
		w.toPlay.Drop(written)
		w.captured.Push(w.scratch[:read])
	}
	return read, written, err
}

// A flow watches one direction of an open device.
type flow struct {
	moves, idle int           // kicks that moved samples; kicks since the last that did
	last        time.Duration // since opening
}

// stalled needs both kicks and time to have passed, so that neither a pump that
// was held up nor one that catches up is taken for a dead device.
func (f *flow) stalled(samples int, now time.Duration) bool {
	if f.idle++; samples > 0 {
		f.moves, f.idle, f.last = f.moves+1, 0, now
	}
	return f.idle > queueFrames && now-f.last > patience
}

// proven reports whether the device did more than fill its buffer.
func (f *flow) proven() bool { return f.moves > codec.FramesPerSecond/2 && f.idle == 0 }
