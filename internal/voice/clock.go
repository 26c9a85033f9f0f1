package voice

import (
	"time"

	"github.com/ivsd/ivsd/internal/codec"
)

// longestCatchUp is the most that a Clock makes up for. After a longer stop, such
// as a suspend, the far end has given the audio up anyway.
const longestCatchUp = time.Second

// A Clock ticks every 20 ms. Unlike a time.Ticker it drops no tick when its user
// is late, so the stream keeps every sample. The zero value is ready for use.
type Clock struct {
	next  time.Time
	timer *time.Timer
}

// Wait returns true at the next tick, or false once done is closed. The first
// tick comes at once.
func (c *Clock) Wait(done <-chan struct{}) bool {
	now := time.Now()
	if c.next = c.next.Add(codec.FrameTime); now.Sub(c.next) > longestCatchUp {
		c.next = now
	}
	select {
	case <-done:
		return false
	default:
	}
	wait := c.next.Sub(now)
	switch {
	case wait <= 0:
		return true
	case c.timer == nil:
		c.timer = time.NewTimer(wait)
	default:
		c.timer.Reset(wait)
	}
	select {
	case <-done:
		return false
	case <-c.timer.C:
		return true
	}
}
