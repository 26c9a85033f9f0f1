package audio

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/fifo"
	"github.com/ivsd/ivsd/internal/wake"
)

const (
	// patience is how long a device may move no samples, or keep a call waiting.
	patience = 2 * time.Second
	// The pauses before a failed device is tried again. Out of use they grow from
	// the first to the second: at boot, udev may be only a moment behind us.
	reopenPause  = 200 * time.Millisecond
	recheckPause = 30 * time.Second
	closeWait    = 300 * time.Millisecond
	// queueFrames is more than the pump ever catches up at once.
	queueFrames = 64
)

var (
	errHung       = errors.New("the device hangs")
	errNoCapture  = errors.New("the device delivers no samples")
	errNoPlayback = errors.New("the device takes no samples")
)

// A port is an open device. Its methods move what they can without waiting, unless
// the driver hangs.
type port interface {
	read(samples []int16) (int, error)
	write(samples []int16) (int, error)
	close()
}

// A driver opens one device.
type driver interface {
	open() (port, error)
	// check finds out whether open would work, without moving a sample.
	check() error
}

// A pipe is a device behind two queues, and the goroutine that serves it. That
// goroutine has no clock: it runs once for each kick.
type pipe struct {
	driver          driver
	plays, captures bool
	health          func(error)
	kicks           wake.Signal
	scratch         []int16

	mu               sync.Mutex
	wanted           bool
	uses             int // changes of wanted
	isOpen           bool
	captured, toPlay fifo.Queue

	reporting sync.Mutex
	fault     string
}

func newPipe(d driver, rate int, plays, captures bool, health func(error)) *pipe {
	room := queueFrames * rate / codec.FramesPerSecond
	return &pipe{
		driver: d, plays: plays, captures: captures, health: health, kicks: wake.NewSignal(),
		scratch: make([]int16, room/4), captured: fifo.New(room), toPlay: fifo.New(room),
	}
}

func (p *pipe) use(on bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if on != p.wanted {
		p.wanted, p.uses = on, p.uses+1
		p.setOpen(false)
		p.kicks.Send()
	}
}

func (p *pipe) setOpen(open bool) {
	p.isOpen = open
	p.captured.Clear()
	p.toPlay.Clear()
}

// report passes on only news.
func (p *pipe) report(err error) {
	p.reporting.Lock()
	defer p.reporting.Unlock()
	fault := ""
	if err != nil {
		fault = err.Error()
	}
	if fault != p.fault && p.health != nil {
		p.health(err)
	}
	p.fault = fault
}

// run leaves its worker behind if that hangs in a driver, since nothing can end it.
func (p *pipe) run(ctx context.Context) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		w := worker{pipe: p, watchdog: time.AfterFunc(patience, func() { p.report(errHung) })}
		defer w.watchdog.Stop()
		w.work(ctx)
	}()
	<-ctx.Done()
	select {
	case <-done:
	case <-time.After(closeWait):
	}
}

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
