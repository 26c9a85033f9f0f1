package audio

/*
#cgo LDFLAGS: -ldl
#cgo noescape pcm_open
#include <stdlib.h>
#include "pcm.h"
*/
import "C"

import (
	"fmt"
	"strings"
	"sync"
	"time"
	"unsafe"

	"github.com/ivsd/ivsd/internal/codec"
)

// The devices' buffers. Only the cushion of the playback buffer is normally full,
// and only a frame of the capture buffer, so their size adds no delay.
const (
	playbackBuffer = 240 * time.Millisecond
	captureBuffer  = 500 * time.Millisecond
)

var library struct {
	sync.Mutex
	started bool
}

// initialise runs on the goroutine of the first ALSA device.
func initialise() error {
	library.Lock()
	defer library.Unlock()
	if library.started {
		return nil
	}
	var cause [256]C.char
	if !C.pcm_load(&cause[0], C.size_t(len(cause))) {
		return fmt.Errorf("PortAudio does not load: %s: install it, with ALSA support (libportaudio2)", C.GoString(&cause[0]))
	}
	if refused := C.pcm_hide_devices(); refused != nil {
		return fmt.Errorf("ALSA's configuration (asound.conf, .asoundrc) is unusable: %s", C.GoString(refused))
	}
	defer C.pcm_show_devices()
	if result := C.pcm_initialise(); result != C.paNoError {
		return fmt.Errorf("PortAudio does not start: %s", C.GoString(C.pcm_explain(result)))
	}
	library.started = true
	return nil
}

var streamList = make(chan struct{}, 1)

// lockStreamList guards PortAudio's list of open streams. A holder that keeps it
// for long hangs in its own device, and must not keep the others from opening.
func lockStreamList() (unlock func()) {
	select {
	case streamList <- struct{}{}:
		return func() { <-streamList }
	case <-time.After(patience / 4):
		return func() {}
	}
}

type alsaDriver struct {
	name            string
	rate            int
	cushion         int // frames
	plays, captures bool
}

// An alsaPort has a stream for each direction. In one duplex stream, PortAudio
// would restart the capture whenever the playback ran dry.
type alsaPort struct {
	name              string
	playback, capture unsafe.Pointer // nil if not wanted
	cushion           []int16
	cushioned         bool // false at the start, and after the playback ran dry
}

func (d alsaDriver) check() error {
	p, err := d.streams()
	if err == nil {
		p.close()
	}
	return err
}

func (d alsaDriver) open() (port, error) {
	p, err := d.streams()
	if err != nil {
		return nil, err
	}
	for _, stream := range []unsafe.Pointer{p.playback, p.capture} {
		if stream == nil {
			continue
		}
		if err := p.failure(C.long(C.pcm_start(stream))); err != nil {
			p.close()
			return nil, err
		}
	}
	return p, nil
}

func (d alsaDriver) streams() (p *alsaPort, err error) {
	if err := initialise(); err != nil {
		return nil, err
	}
	p = &alsaPort{name: d.name, cushion: make([]int16, d.cushion*d.rate/codec.FramesPerSecond)}
	if d.plays {
		p.playback, err = d.stream(0, playbackBuffer)
	}
	if d.captures && err == nil {
		p.capture, err = d.stream(1, captureBuffer)
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func (d alsaDriver) stream(capture C.int, buffer time.Duration) (stream unsafe.Pointer, err error) {
	pcm := d.name
	if strings.HasPrefix(pcm, "hw:") {
		pcm = "plug" + pcm // converts rate and channels only where the card needs it
	}
	name := C.CString(pcm)
	defer C.free(unsafe.Pointer(name))
	defer lockStreamList()()
	var cause *C.char
	//nolint:gocritic // it misreads the pointer checks that cgo generates
	if C.pcm_open(&stream, name, capture, C.double(d.rate), C.ulong(d.rate/codec.FramesPerSecond), C.double(buffer.Seconds()), &cause) != C.paNoError {
		return nil, fmt.Errorf("ALSA device %s does not open: %s", d.name, C.GoString(cause))
	}
	return stream, nil
}

// failure turns a result into an error. PortAudio recovers from overruns and
// underruns by itself.
func (p *alsaPort) failure(result C.long) error {
	if result >= 0 || result == C.paInputOverflowed || result == C.paOutputUnderflowed {
		return nil
	}
	return fmt.Errorf("ALSA device %s failed: %s", p.name, C.GoString(C.pcm_explain(C.PaError(result))))
}

func (p *alsaPort) read(samples []int16) (int, error) {
	waiting := C.pcm_readable(p.capture)
	n := min(int(waiting), len(samples))
	if n <= 0 {
		return 0, p.failure(waiting)
	}
	return n, p.failure(C.long(C.pcm_read(p.capture, unsafe.Pointer(&samples[0]), C.ulong(n))))
}

func (p *alsaPort) write(samples []int16) (int, error) {
	if !p.cushioned {
		p.cushioned = true
		if _, err := p.put(p.cushion); err != nil {
			return 0, err
		}
	}
	return p.put(samples)
}

func (p *alsaPort) put(samples []int16) (int, error) {
	room := C.pcm_writable(p.playback)
	n := min(int(room), len(samples))
	if n <= 0 {
		return 0, p.failure(room)
	}
	result := C.pcm_write(p.playback, unsafe.Pointer(&samples[0]), C.ulong(n))
	if result == C.paOutputUnderflowed && n < len(p.cushion) { // more than that is a cushion in itself
		p.cushioned = false
	}
	return n, p.failure(C.long(result))
}

func (p *alsaPort) close() {
	defer lockStreamList()()
	for _, stream := range []unsafe.Pointer{p.playback, p.capture} {
		if stream != nil {
			C.pcm_close(stream) // it aborts a running stream, and nothing is left to do if it fails
		}
	}
}
