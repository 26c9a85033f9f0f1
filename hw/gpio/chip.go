package gpio

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"time"

	"github.com/warthog618/go-gpiocdev"
	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/internal/device"
)

// queuedEdges is the most that the kernel will queue for a line: a second of the
// fastest crash signals.
const queuedEdges = 1024

// request needs Linux 5.10, whose interface numbers the edges and stamps them
// with CLOCK_MONOTONIC. The kernel applies ActiveLow to levels and edges alike.
func (l Line) request(name Name, options ...gpiocdev.LineReqOption) (*gpiocdev.Line, error) {
	options = append(options, gpiocdev.WithConsumer("ivsd-"+string(name)))
	if l.ActiveLow {
		options = append(options, gpiocdev.AsActiveLow)
	}
	line, err := gpiocdev.RequestLine(l.Chip, l.Offset, options...)
	if err == nil {
		return line, nil
	}
	remedy := "check the chip and the line with gpioinfo"
	switch {
	case errors.Is(err, fs.ErrPermission):
		remedy = "give this user access to the chip"
	case errors.Is(err, unix.EBUSY):
		remedy = "gpioinfo shows who has the line"
	}
	return nil, fmt.Errorf("%s line %d: %w: %s", l.Chip, l.Offset, err, remedy)
}

// An input turns one line's events into edges.
type input struct {
	*gpiocdev.Line
	name Name
	zero time.Time
	emit func(Edge)

	mu    sync.Mutex // holds events back until the first level is out
	seqno uint32
}

func (in *input) event(e gpiocdev.LineEvent) {
	in.mu.Lock()
	defer in.mu.Unlock()
	lost := e.LineSeqno != in.seqno+1
	in.seqno = e.LineSeqno
	in.emit(Edge{in.name, e.Type == gpiocdev.LineEventRisingEdge, in.zero.Add(e.Timestamp), lost})
}

func (p *Port) openInput(name Name, l Line) (*input, error) {
	in := &input{name: name, zero: monotonicZero(), emit: p.config.Edge}
	options := []gpiocdev.LineReqOption{
		gpiocdev.AsInput, gpiocdev.WithBothEdges, gpiocdev.WithEventBufferSize(queuedEdges), gpiocdev.WithEventHandler(in.event),
	}
	switch l.Bias {
	case PullUp:
		options = append(options, gpiocdev.WithPullUp)
	case PullDown:
		options = append(options, gpiocdev.WithPullDown)
	}

	in.mu.Lock()
	var err error
	if in.Line, err = l.request(name, options...); err != nil {
		in.mu.Unlock()
		return nil, err
	}
	at := time.Now()
	level, err := in.Value()
	if err == nil {
		in.emit(Edge{name, level == 1, at, true})
	}
	in.mu.Unlock() // before Close, which waits for the event handler
	if err != nil {
		return nil, errors.Join(err, in.Close())
	}
	return in, nil
}

func (p *Port) keepInput(ctx context.Context, name Name, l Line) {
	open := func() (*input, error) { return p.openInput(name, l) }
	device.Keep(ctx, open, func(ctx context.Context, in *input) error {
		// The library does not tell when a chip goes away, but a reading fails.
		ctx, fail := context.WithCancelCause(ctx)
		defer fail(nil)
		p.setReader(name, func() (bool, error) {
			if ctx.Err() != nil { // Value would wait for Close, and Close for our caller
				return false, errNoReading
			}
			level, err := in.Value()
			if err != nil {
				fail(err)
			}
			return level == 1, err
		})
		defer p.setReader(name, nil)
		<-ctx.Done()
		return context.Cause(ctx)
	}, p.health(name))
}

func (p *Port) setReader(name Name, read func() (bool, error)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.readers[name] = read
}

type output struct{ *gpiocdev.Line }

// Close leaves the line inactive. Most chips keep a released line's level, and
// the radio would stay muted.
func (o output) Close() error { return errors.Join(o.SetValue(0), o.Line.Close()) }

func (p *Port) keepOutput(ctx context.Context, name Name, l Line) {
	open := func() (output, error) {
		line, err := l.request(name, gpiocdev.AsOutput(bit(p.want(name))))
		return output{line}, err
	}
	device.Keep(ctx, open, func(ctx context.Context, o output) error {
		return p.drive(ctx, name, func(active bool) error { return o.SetValue(bit(active)) })
	}, p.health(name))
}

func bit(set bool) int {
	if set {
		return 1
	}
	return 0
}
