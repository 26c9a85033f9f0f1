// Package gpio gives named input lines with the kernel's timestamps, and named
// output lines. On a host with no chip a Unix socket can stand in for them all.
package gpio

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ivsd/ivsd/internal/gpiowire"
	"github.com/ivsd/ivsd/internal/wake"
)

// A Name says what a line is for, such as "crash".
type Name string

// A Bias is an input's internal resistor.
type Bias string

// The biases. Any other value leaves the line as the board set it up.
const (
	PullUp   Bias = "pull-up"
	PullDown Bias = "pull-down"
)

// A Line is one pin.
type Line struct {
	Chip      string // such as "gpiochip0"
	Offset    int    // on the chip, as gpioinfo counts
	ActiveLow bool
	Bias      Bias
}

// An Edge is a change of an input.
type Edge struct {
	Name   Name
	Active bool
	At     time.Time
	// Gap means that what the line did before At is not known: it has just been
	// opened, or edges were lost.
	Gap bool
}

// Config lists the lines. Its functions are called from several goroutines.
type Config struct {
	Socket          string // if set, it stands in for every chip
	Inputs, Outputs map[Name]Line
	// Edge hears each input's edges in order, the first of them with the level that
	// the line had when it was opened. While it blocks, the kernel queues them.
	Edge func(Edge)
	// Health, if set, hears when a line is opened (nil), cannot be opened, or is lost.
	Health func(Name, error)
}

// A Port is a set of lines, safe for concurrent use.
type Port struct {
	config  Config
	changed map[Name]wake.Signal // wakes an output's writer

	mu      sync.Mutex
	wanted  map[Name]bool
	open    map[Name]bool
	readers map[Name]func() (bool, error)
}

// New does no I/O; [Port.Run] does.
func New(c Config) *Port {
	p := &Port{
		config: c, changed: map[Name]wake.Signal{},
		wanted: map[Name]bool{}, open: map[Name]bool{}, readers: map[Name]func() (bool, error){},
	}
	for name := range c.Outputs {
		p.changed[name] = wake.NewSignal()
	}
	return p
}

// Run holds the lines until ctx is done. On a chip each line is requested by
// itself, so that a wrong lamp does not cost the crash line, and again if it is lost.
func (p *Port) Run(ctx context.Context) {
	var wg sync.WaitGroup
	if p.config.Socket != "" {
		wg.Go(func() { p.keepSocket(ctx) })
	} else {
		for name, line := range p.config.Inputs {
			wg.Go(func() { p.keepInput(ctx, name, line) })
		}
		for name, line := range p.config.Outputs {
			wg.Go(func() { p.keepOutput(ctx, name, line) })
		}
	}
	<-ctx.Done()
	wg.Wait()
}

// Set drives an output and returns at once. If the line is not open it says so,
// and the level is applied when it is.
func (p *Port) Set(name Name, active bool) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.wanted[name] != active {
		p.wanted[name] = active
		p.changed[name].Send()
	}
	if !p.open[name] {
		return fmt.Errorf("the GPIO line %s is not open", name)
	}
	return nil
}

var errNoReading = errors.New("the line cannot be read")

// Level reads an input from the chip. It may be ahead of the edges, which is its
// use: it shows that one is still queued or was lost. It fails for a line that is not
// open, and on a socket.
func (p *Port) Level(name Name) (active bool, err error) {
	p.mu.Lock()
	read := p.readers[name]
	p.mu.Unlock()
	if read == nil {
		return false, errNoReading
	}
	return read()
}

// drive writes an output's level now and at each change, until ctx is done.
func (p *Port) drive(ctx context.Context, name Name, write func(active bool) error) error {
	for {
		active := p.want(name)
		if err := write(active); err != nil {
			return err
		}
		for p.want(name) == active {
			select {
			case <-ctx.Done():
				return nil
			case <-p.changed[name]:
			}
		}
	}
}

func (p *Port) want(name Name) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.wanted[name]
}

func (p *Port) health(names ...Name) func(error) {
	return func(err error) {
		for _, name := range names {
			p.mu.Lock()
			p.open[name] = err == nil
			p.mu.Unlock()
			if p.config.Health != nil {
				p.config.Health(name, err)
			}
		}
	}
}

func (c Config) names() []Name {
	return slices.AppendSeq(slices.Collect(maps.Keys(c.Inputs)), maps.Keys(c.Outputs))
}

// monotonicZero is the instant from which edges are timed. Go's own monotonic
// clock is the same one, so the two never drift apart. The best of a few tries
// is taken, in case the thread was preempted between the readings.
func monotonicZero() (zero time.Time) {
	for range 3 {
		stamp := gpiowire.Monotonic()
		if z := time.Now().Add(-stamp); zero.IsZero() || z.Before(zero) {
			zero = z
		}
	}
	return zero
}
