package gpio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/warthog618/go-gpiocdev"
	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/internal/device"
	"github.com/ivsd/ivsd/internal/wake"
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
	use := func(ctx context.Context, in *input) error { return p.useInput(ctx, name, l, in.Value) }
	device.Keep(ctx, open, use, p.health(name))
}

func (p *Port) useInput(ctx context.Context, name Name, l Line, value func() (int, error)) error {
	ctx, fail := l.whileChipStays(ctx)
	defer fail(nil)
	p.setReader(name, func() (bool, error) {
		if ctx.Err() != nil { // value would wait for Close, and Close for our caller
			return false, errNoReading
		}
		level, err := value()
		if err != nil {
			fail(err)
		}
		return level == 1, err
	})
	defer p.setReader(name, nil)
	<-ctx.Done()
	return context.Cause(ctx)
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
	use := func(ctx context.Context, o output) error { return p.useOutput(ctx, name, l, o.SetValue) }
	device.Keep(ctx, open, use, p.health(name))
}

func (p *Port) useOutput(ctx context.Context, name Name, l Line, setValue func(int) error) error {
	ctx, stop := l.whileChipStays(ctx)
	defer stop(nil)
	err := p.drive(ctx, name, func(active bool) error { return setValue(bit(active)) })
	return cmp.Or(err, context.Cause(ctx))
}

// chipInterval is how often a line's chip is looked for.
const chipInterval = 2 * time.Second

// whileChipStays ends the context when the chip's device node goes or is made anew.
// The library does not tell of that, and a button at rest would be deaf for good.
// Reading the line would show it too, but on an expander that clears the interrupt
// of a waiting edge.
func (l Line) whileChipStays(ctx context.Context) (context.Context, context.CancelCauseFunc) {
	ctx, end := context.WithCancelCause(ctx)
	node := "/dev/" + strings.TrimPrefix(l.Chip, "/dev/")
	opened, _ := os.Lstat(node) // if it has gone already, no file is the same
	go func() {
		for wake.After(ctx, chipInterval) {
			if now, _ := os.Lstat(node); !os.SameFile(opened, now) {
				end(fmt.Errorf("%s has gone: check the chip's driver and power", l.Chip))
			}
		}
	}()
	return ctx, end
}

func bit(set bool) int {
	if set {
		return 1
	}
	return 0
}
