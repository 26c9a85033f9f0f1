package codec

/*
#cgo pkg-config: speexdsp
#cgo noescape speex_resampler_process_int
#cgo nocallback speex_resampler_process_int
#include <speex/speex_resampler.h>
*/
import "C"

import "slices"

// On speexdsp's scale of 0 to 10. At 5 the pass band of 8 kHz audio reaches 3.6 kHz.
const (
	streamQuality = 5
	fileQuality   = 8
)

// A Resampler changes the sample rate of one stream. It delays it by about 5 ms.
type Resampler struct{ state *C.SpeexResamplerState }

// NewResampler returns a resampler between two positive rates in hertz.
func NewResampler(from, to int) *Resampler { return newResampler(from, to, streamQuality) }

func newResampler(from, to int, quality C.int) *Resampler {
	state := C.speex_resampler_init(1, C.spx_uint32_t(from), C.spx_uint32_t(to), quality, nil)
	return &Resampler{allocated(state, "a resampler")}
}

// Resample converts src into dst, which must have room for it, and returns the
// number of samples written. A 20 ms frame gives exactly a 20 ms frame.
func (r *Resampler) Resample(dst, src []int16) int {
	if len(dst) == 0 || len(src) == 0 {
		return 0
	}
	in, out := C.spx_uint32_t(len(src)), C.spx_uint32_t(len(dst))
	C.speex_resampler_process_int(r.state, 0, (*C.spx_int16_t)(&src[0]), &in, (*C.spx_int16_t)(&dst[0]), &out)
	return int(out)
}

// Close frees the resampler.
func (r *Resampler) Close() {
	if r.state != nil {
		C.speex_resampler_destroy(r.state)
		r.state = nil
	}
}

// Convert resamples a whole signal with no delay: what was t seconds into src
// is t seconds into the result.
func Convert(src []int16, from, to int) []int16 {
	if from == to {
		return slices.Clone(src)
	}
	r := newResampler(from, to, fileQuality)
	defer r.Close()
	C.speex_resampler_skip_zeros(r.state)
	dst := make([]int16, (int64(len(src))*int64(to)+int64(from)-1)/int64(from))
	n := r.Resample(dst, src)
	r.Resample(dst[n:], make([]int16, C.speex_resampler_get_input_latency(r.state)+1))
	return dst
}
