// Package headset seats a person at the PSAP's desk, through a real microphone
// and speaker.
package headset

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/ivsd/ivsd/hw/audio"
)

// linger is how long after the last frame a call counts as over.
const linger = time.Second

// A Headset is a desk.Headset for one call after another. Its microphone is
// open only during a call.
type Headset struct {
	stop    context.CancelFunc
	stopped chan struct{}

	mu     sync.Mutex
	sound  *audio.Cabin
	hangUp *time.Timer
}

// Open serves an ALSA device until Close. complain hears each time that the
// speaker or the microphone fails; they are tried again.
func Open(device audio.Device, complain func(error)) *Headset {
	health := func(part string) func(error) {
		return func(err error) {
			if err != nil {
				complain(fmt.Errorf("the operator's %s does not work: %w", part, err))
			}
		}
	}
	ctx, stop := context.WithCancel(context.Background())
	h := &Headset{stop: stop, stopped: make(chan struct{}), sound: audio.NewCabin(device, health("speaker"), health("microphone"))}
	h.hangUp = time.AfterFunc(linger, h.rest)
	go func() {
		defer close(h.stopped)
		h.sound.Run(ctx)
	}()
	return h
}

// Exchange plays 20 ms at 8 kHz, and fills say from the microphone.
func (h *Headset) Exchange(hear, say []int16) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.hangUp.Reset(linger)
	h.sound.Use(true, true)
	h.sound.Exchange(hear, say)
}

func (h *Headset) rest() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.sound.Use(false, false)
}

// Close gives the devices back.
func (h *Headset) Close() {
	h.hangUp.Stop()
	h.rest()
	h.stop()
	<-h.stopped
}
