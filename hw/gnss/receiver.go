package gnss

import (
	"context"
	"errors"
	"fmt"
	"net"
	"runtime"
	"sync"
	"time"

	"github.com/ivsd/ivsd/internal/device"
	"github.com/ivsd/ivsd/internal/wake"
)

// Config says where the receiver is.
type Config struct {
	Port string // a serial port
	Baud int    // 0 for 115200
	GPSD string // host:port, in place of Port
	// Earliest is a time before which no true clock reads: the build date.
	Earliest time.Time
	// Health, if set, hears of changes, on the receiver's goroutine.
	Health func(Health)
}

// Health holds what is wrong with the receiver. Having no fix is not wrong.
type Health struct {
	Silent      error // it cannot be opened, or sends no sentences
	Flooding    error // it sends more than is read, so positions may lag
	Implausible error // its fix is off the globe, or its time stands still
	Antenna     error // as the receiver reports it
}

const silentAfter = 5 * time.Second

var (
	errSilent  = fmt.Errorf("no data for %v", silentAfter)
	errGarbled = fmt.Errorf("data but no NMEA sentence with a right checksum for %v: check the baud rate", silentAfter)
)

// A Receiver follows one GNSS receiver. It is safe for concurrent use.
type Receiver struct {
	config Config
	health Health // belongs to Run
	uptime func() time.Duration

	mu          sync.Mutex
	in          interpreter
	datedUptime time.Duration // at in.datedAt
}

// New does no I/O; [Receiver.Run] does.
func New(c Config) *Receiver { return &Receiver{config: c, uptime: uptime} }

// Track is what is known now. It outlives the fix and the port.
func (r *Receiver) Track() Track {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.in.track.snapshot(time.Now())
}

// Quality tells whether the [Track] has a position, and its Uncertainty, without
// leaving a copy of the positions in memory.
func (r *Receiver) Quality() (located bool, uncertainty float64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.in.track.count > 0, r.in.track.uncertainty(time.Now())
}

// Run reads the receiver, if one is configured, until ctx is done.
func (r *Receiver) Run(ctx context.Context) {
	if r.config.Port == "" && r.config.GPSD == "" {
		<-ctx.Done()
		return
	}
	open := func() (source, error) { return r.open(ctx) }
	device.Keep(ctx, open, r.read, func(err error) {
		// An open port proves nothing: only a sentence ends the silence.
		if err != nil {
			r.fallSilent(err)
		}
	})
}

// read returns when the source fails or falls silent; reopening a silent one
// revives a USB port or a connection that died unnoticed.
func (r *Receiver) read(ctx context.Context, from source) error {
	var (
		frames  framer
		buf     [maxSentence]byte
		meter   floodMeter
		silence = errSilent
	)
	defer frames.wipe()
	wipeStack()
	for heard := time.Now(); ; {
		if err := from.SetReadDeadline(heard.Add(silentAfter)); err != nil {
			return err
		}
		n, err := from.Read(buf[:])
		if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
			return silence
		} else if err != nil {
			return fmt.Errorf("the receiver has gone: %w", err)
		}

		now, health := time.Now(), r.health
		silence = errGarbled
		r.mu.Lock()
		frames.feed(buf[:n], func(s sentence) {
			r.in.take(s, now)
			heard, silence, health.Silent = now, errSilent, nil
		})
		if r.in.datedAt.Equal(now) {
			r.datedUptime = r.uptime()
		}
		health.Implausible, health.Antenna = r.in.implausible, r.in.antenna
		r.mu.Unlock()
		clear(buf[:n])
		wipeStack()

		pause := meter.count(n, now)
		health.Flooding = meter.flooding
		r.report(health)
		if pause > 0 {
			wake.After(ctx, pause)
		}
	}
}

// wipeStack overwrites the dead frames of the parser, in which the position that
// was just replaced would live on. Its first call grows the stack while there is
// no position to be left behind in the old one.
//
//go:noinline
func wipeStack() {
	var frames [4 << 10]byte
	runtime.KeepAlive(&frames)
}

func (r *Receiver) fallSilent(cause error) {
	r.mu.Lock()
	r.in.lose(nil)
	r.mu.Unlock()
	r.report(Health{Silent: cause, Antenna: r.health.Antenna})
}

func (r *Receiver) report(h Health) {
	if h != r.health {
		if r.health = h; r.config.Health != nil {
			r.config.Health(h)
		}
	}
}
