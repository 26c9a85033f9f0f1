package codec

/*
#cgo pkg-config: speexdsp
#include <speex/speex_echo.h>
#include <speex/speex_preprocess.h>

static void configure(SpeexEchoState *echo, SpeexPreprocessState *residue, int rate) {
	// The operator should hear what goes on in the car, so noise is left in.
	spx_int32_t noise_db = 0;
	speex_echo_ctl(echo, SPEEX_ECHO_SET_SAMPLING_RATE, &rate);
	speex_preprocess_ctl(residue, SPEEX_PREPROCESS_SET_ECHO_STATE, echo);
	speex_preprocess_ctl(residue, SPEEX_PREPROCESS_SET_NOISE_SUPPRESS, &noise_db);
}

static void cancel(SpeexEchoState *echo, SpeexPreprocessState *residue, short *out, short *mic, short *speaker) {
	speex_echo_cancellation(echo, mic, speaker, out);
	speex_preprocess_run(residue, out);
}
*/
import "C"

// echoTail is the longest echo that is cancelled, in frames. It has to cover the
// sound device's buffers as well as the cabin.
const echoTail = 14

// An EchoCanceller takes the speaker's sound out of the microphone's.
type EchoCanceller struct {
	echo    *C.SpeexEchoState
	residue *C.SpeexPreprocessState
	out     []int16
}

// NewEchoCanceller returns a canceller for frames at the given rate in hertz.
func NewEchoCanceller(rate int) *EchoCanceller {
	samples := C.int(rate / FramesPerSecond)
	e := &EchoCanceller{
		echo:    allocated(C.speex_echo_state_init(samples, echoTail*samples), "an echo canceller"),
		residue: allocated(C.speex_preprocess_state_init(samples, C.int(rate)), "an echo suppressor"),
		out:     make([]int16, samples),
	}
	C.configure(e.echo, e.residue, C.int(rate))
	return e
}

// Cancel cleans mic in place, given the frame that goes to the speaker now. It
// delays mic by one frame.
func (e *EchoCanceller) Cancel(mic, speaker []int16) {
	mic, speaker = mic[:len(e.out)], speaker[:len(e.out)]
	C.cancel(e.echo, e.residue, (*C.short)(&e.out[0]), (*C.short)(&mic[0]), (*C.short)(&speaker[0]))
	copy(mic, e.out)
}

// Close frees the canceller.
func (e *EchoCanceller) Close() {
	if e.echo != nil {
		C.speex_preprocess_state_destroy(e.residue)
		C.speex_echo_state_destroy(e.echo)
		e.echo, e.residue = nil, nil
	}
}
