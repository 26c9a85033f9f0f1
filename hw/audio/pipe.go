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
