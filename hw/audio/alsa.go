package audio

/*
#cgo pkg-config: portaudio-2.0 alsa
#cgo noescape open_pcm
#include <stdio.h>
#include <stdlib.h>
#include <alsa/asoundlib.h>
#include <portaudio.h>
#include <pa_linux_alsa.h>

// ALSA, JACK and PortAudio print to C's stderr, and PortAudio cannot be told not to.
// Go writes to the descriptor itself, so the log is not affected.
static void silence_libraries(void) {
#ifdef __GLIBC__
	static FILE *nowhere;
	if (!nowhere && (nowhere = fopen("/dev/null", "we"))) stderr = nowhere;
#endif
}

// Starting PortAudio probes every ALSA device. That is slow, hangs if any one of them
// does, and in 19.6 aborts the process unless one of them fails. So for that moment
// ALSA's configuration is replaced by one with a single device that does not open.
static snd_config_t *real_config, *decoy;

static int hide_devices(void) {
	static const char text[] = "pcm.decoy.type none";
	snd_input_t *in;
	int err = snd_config_update();
	if (err < 0 || (err = snd_input_buffer_open(&in, text, sizeof text - 1)) < 0) return err;
	if ((err = snd_config_top(&decoy)) >= 0 && (err = snd_config_load(decoy, in)) >= 0) {
		real_config = snd_config;
		snd_config = decoy;
	}
	snd_input_close(in);
	return err;
}

static void show_devices(void) {
	if (snd_config != decoy) return; // ALSA has read its files again
	snd_config = real_config;
	snd_config_delete(decoy);
}

// The Go binding opens only devices that PortAudio listed when it started. By name,
// any ALSA device opens, also one that was plugged in later.
static PaError open_pcm(PaStream **stream, const char *name, int capture, double rate, unsigned long period, double buffer, const char **cause) {
	PaAlsaStreamInfo alsa;
	PaAlsa_InitializeStreamInfo(&alsa);
	alsa.deviceString = name;
	PaStreamParameters mono = {paUseHostApiSpecificDeviceSpecification, 1, paInt16, buffer, &alsa};
	PaError err = Pa_OpenStream(stream, capture ? &mono : NULL, capture ? NULL : &mono, rate, period, paClipOff | paDitherOff, NULL, NULL);
	if (err != paNoError) {
		// PortAudio does not pass on why ALSA refused.
		snd_pcm_t *pcm;
		int refused = snd_pcm_open(&pcm, name, capture ? SND_PCM_STREAM_CAPTURE : SND_PCM_STREAM_PLAYBACK, SND_PCM_NONBLOCK);
		*cause = refused ? snd_strerror(refused) : Pa_GetErrorText(err);
		if (!refused) snd_pcm_close(pcm);
	}
	return err;
}
*/
import "C"

import (
	"fmt"
	"strings"
	"sync"
	"time"
	"unsafe"

	"github.com/gordonklaus/portaudio"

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
	C.silence_libraries()
	if refused := C.hide_devices(); refused < 0 {
		return fmt.Errorf("ALSA's configuration (asound.conf, .asoundrc) is unusable: %s", C.GoString(C.snd_strerror(refused)))
	}
	defer C.show_devices()
	if err := portaudio.Initialize(); err != nil {
		return fmt.Errorf("PortAudio does not start: %w", err)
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
		if err := p.failure(C.long(C.Pa_StartStream(stream))); err != nil {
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
	if C.open_pcm(&stream, name, capture, C.double(d.rate), C.ulong(d.rate/codec.FramesPerSecond), C.double(buffer.Seconds()), &cause) != C.paNoError {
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
	return fmt.Errorf("ALSA device %s failed: %w", p.name, portaudio.Error(result))
}

func (p *alsaPort) read(samples []int16) (int, error) {
	waiting := C.Pa_GetStreamReadAvailable(p.capture)
	n := min(int(waiting), len(samples))
	if n <= 0 {
		return 0, p.failure(waiting)
	}
	return n, p.failure(C.long(C.Pa_ReadStream(p.capture, unsafe.Pointer(&samples[0]), C.ulong(n))))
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
	room := C.Pa_GetStreamWriteAvailable(p.playback)
	n := min(int(room), len(samples))
	if n <= 0 {
		return 0, p.failure(room)
	}
	result := C.Pa_WriteStream(p.playback, unsafe.Pointer(&samples[0]), C.ulong(n))
	if result == C.paOutputUnderflowed && n < len(p.cushion) { // more than that is a cushion in itself
		p.cushioned = false
	}
	return n, p.failure(C.long(result))
}

func (p *alsaPort) close() {
	defer lockStreamList()()
	for _, stream := range []unsafe.Pointer{p.playback, p.capture} {
		if stream != nil {
			C.Pa_CloseStream(stream) // it aborts a running stream, and nothing is left to do if it fails
		}
	}
}
