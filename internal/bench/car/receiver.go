package car

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/bench/tty"
)

// A Sky is what the receiver has to work with.
type Sky string

// The skies.
const (
	OpenSky Sky = "open"   // a fix every second
	Tunnel  Sky = "tunnel" // sentences without a fix
	Silent  Sky = "silent" // the receiver is dead
)

// An epoch is one second of the drive.
type epoch struct {
	at time.Time
	Point
	heading float64 // of the last real movement
	speed   float64 // m/s
	sky     Sky
}

// maxEpochs bounds the logbook at four hours.
const maxEpochs = 4 * 3600

type receiver struct {
	port  *tty.Port
	host  *os.File // the daemon's end, to see what it has not read
	route route
	speed float64

	mu      sync.Mutex
	sky     Sky
	stopped bool
	driven  float64
	logbook []epoch
}

// newReceiver has been driving for three seconds, so that a daemon finds three
// positions waiting.
func newReceiver(link string, c Config) (*receiver, error) {
	port, err := tty.Open(link)
	if err != nil {
		return nil, err
	}
	host, err := os.OpenFile(link, os.O_RDONLY|unix.O_NOCTTY, 0)
	if err != nil {
		return nil, errors.Join(err, port.Close())
	}
	r := &receiver{port: port, host: host, route: c.Route, speed: *c.SpeedKMH / 3.6, sky: c.Sky}
	for ago := 2 * time.Second; ago >= 0; ago -= time.Second {
		r.step(time.Now().Add(-ago))
	}
	return r, nil
}

func (r *receiver) close() error { return errors.Join(r.host.Close(), r.port.Close()) }

func (r *receiver) run(ctx context.Context) {
	seconds := time.NewTicker(time.Second)
	defer seconds.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-seconds.C:
			r.step(time.Now())
		}
	}
}

// step drives on for a second and reports it. If nobody is reading, only the last
// three seconds are left waiting: a real line would not hoard old sentences.
func (r *receiver) step(now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := epoch{at: now, sky: r.sky}
	if !r.stopped {
		e.speed = r.speed
	}
	r.driven += e.speed
	e.Point, e.heading = r.route.after(r.driven)
	r.logbook = append(r.logbook[max(0, len(r.logbook)-maxEpochs):], e)

	fresh := 1
	if r.waiting() {
		r.control(func(fd int) { _ = unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH) }) // at worst, old sentences stay
		fresh = min(3, len(r.logbook))
	}
	for _, e := range r.logbook[len(r.logbook)-fresh:] {
		_, _ = io.WriteString(r.port, e.sentences()) // fails only once the port is closed
	}
}

func (r *receiver) control(use func(fd int)) {
	if raw, err := r.host.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { use(int(fd)) }) // fails only once the port is closed
	}
}

// waiting reports whether anything is unread. Unlike TIOCINQ, poll also counts
// what the kernel has yet to move across.
func (r *receiver) waiting() (unread bool) {
	r.control(func(fd int) {
		n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
		unread = n > 0 || err != nil
	})
	return unread
}

func (r *receiver) heard() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return !r.waiting()
}

func (e epoch) sentences() string {
	clock, date := e.at.UTC().Format("150405.00"), e.at.UTC().Format("020106")
	switch e.sky {
	case Silent:
		return ""
	case Tunnel:
		return sentence("GNGGA,%s,,,,,0,00,99.9,,M,,M,,", clock) + sentence("GNRMC,%s,V,,,,,,,%s,,,N", clock, date)
	}
	course := e.heading
	if e.speed == 0 {
		course = float64(e.at.Unix() * 137 % 360) // a standing receiver's course wanders
	}
	place := angle(e.Latitude, 2, "N", "S") + "," + angle(e.Longitude, 3, "E", "W")
	const knotsPerMetrePerSecond = 3600.0 / 1852
	return sentence("GNGGA,%s,%s,1,11,0.9,4.0,M,47.0,M,,", clock, place) +
		sentence("GNRMC,%s,A,%s,%.2f,%.2f,%s,,,A", clock, place, e.speed*knotsPerMetrePerSecond, course, date)
}

func angle(degrees float64, digits int, positive, negative string) string {
	const perMinute = 100_000
	hemisphere := positive
	if degrees < 0 {
		hemisphere = negative
	}
	n := int64(math.Round(math.Abs(degrees) * 60 * perMinute))
	return fmt.Sprintf("%0*d%02d.%05d,%s", digits, n/perMinute/60, n/perMinute%60, n%perMinute, hemisphere)
}

func sentence(format string, fields ...any) string {
	body := fmt.Sprintf(format, fields...)
	var sum byte
	for _, b := range []byte(body) {
		sum ^= b
	}
	return fmt.Sprintf("$%s*%02X\r\n", body, sum)
}

// Sky is what the receiver has now; empty if the car has none.
func (c *Car) Sky() Sky {
	if c.receiver == nil {
		return ""
	}
	c.receiver.mu.Lock()
	defer c.receiver.mu.Unlock()
	return c.receiver.sky
}

// SetSky takes effect with the next second's sentences.
func (c *Car) SetSky(sky Sky) error {
	if c.receiver == nil {
		return errors.New("this car has no GNSS receiver: remove car.no_gnss")
	}
	c.tell(timeline.Car, timeline.IVS, "sky", "GNSS: "+string(sky), false)
	c.receiver.mu.Lock()
	defer c.receiver.mu.Unlock()
	c.receiver.sky = sky
	return nil
}

func (c *Car) move(moving bool) {
	if c.receiver != nil {
		c.receiver.mu.Lock()
		defer c.receiver.mu.Unlock()
		c.receiver.stopped = !moving
	}
}
