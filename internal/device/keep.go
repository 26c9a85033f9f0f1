// Package device keeps hold of hardware that comes and goes.
package device

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/ivsd/ivsd/internal/wake"
)

// The pause before another try doubles between these bounds. The longest is
// short because an emergency call may be waiting for the device.
const (
	firstPause   = 50 * time.Millisecond
	longestPause = time.Second
)

var errLost = errors.New("the device was lost")

// Keep opens a device and uses it, again and again, until ctx is done.
//
// It closes the device when use returns or ctx is done, so use may block in a
// read. health, if set, hears nil when the device is open and the cause when it is
// not, but only when that is news.
func Keep[D io.Closer](ctx context.Context, open func() (D, error), use func(context.Context, D) error, health func(error)) {
	told, last := false, ""
	report := func(err error) {
		news := ""
		if err != nil {
			news = err.Error()
		}
		if health != nil && (!told || news != last) {
			told, last = true, news
			health(err)
		}
	}
	for pause := firstPause; ctx.Err() == nil; pause = min(2*pause, longestPause) {
		dev, err := open()
		if err == nil {
			report(nil)
			opened := time.Now()
			err = session(ctx, dev, use)
			if time.Since(opened) > longestPause {
				pause = firstPause
			}
		}
		if ctx.Err() != nil {
			return
		}
		report(err)
		wake.After(ctx, pause)
	}
}

// session returns why the device is no longer in use.
func session[D io.Closer](ctx context.Context, dev D, use func(context.Context, D) error) error {
	shut := sync.OnceFunc(func() { _ = dev.Close() })
	defer shut()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, shut)
	if err := use(ctx, dev); err != nil {
		return err
	}
	return errLost
}
