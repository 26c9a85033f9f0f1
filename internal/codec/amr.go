package codec

/*
#cgo LDFLAGS: -lopencore-amrnb -lopencore-amrwb -lvo-amrwbenc
#include <opencore-amrnb/interf_dec.h>
#include <opencore-amrnb/interf_enc.h>
#include <opencore-amrwb/dec_if.h>
#include <vo-amrwbenc/enc_if.h>
*/
import "C"

import "unsafe"

// A Mode is an AMR bit rate, from 0 for the lowest up to the codec's TopMode.
// G.711 ignores it.
type Mode uint8

// A FrameType says what an AMR frame holds: speech in the Mode of the same
// number, comfort noise (the number after the top mode), or nothing.
type FrameType uint8

// The frame types that carry no bits (RFC 4867 4.3.2).
const (
	speechLost FrameType = 14 // AMR-WB only
	NoData     FrameType = 15
)

// Bits in a frame of each mode, and last in a comfort noise frame (TS 26.101
// table 1a, TS 26.201 table 1a).
var frameBits = map[Name][]int{
	AMR:   {95, 103, 118, 134, 148, 159, 204, 244, 39},
	AMRWB: {132, 177, 253, 285, 317, 365, 397, 461, 477, 40},
}

// TopMode is the codec's highest bit rate.
func (n Name) TopMode() Mode { return Mode(max(len(frameBits[n])-2, 0)) }

// FrameBits is the number of bits in a frame of type t, if the codec has that type.
func (n Name) FrameBits(t FrameType) (bits int, ok bool) {
	if sizes := frameBits[n]; int(t) < len(sizes) {
		return sizes[t], true
	}
	return 0, t == NoData || t == speechLost && n == AMRWB
}

// IsSpeech reports whether a frame of type t holds speech.
func (n Name) IsSpeech(t FrameType) bool { return t <= FrameType(n.TopMode()) }

// A Header is the first byte of a stored AMR frame (RFC 4867 5.3):
//
//	 7 6 5 4 3 2 1 0
//	|0| type  |Q|0 0|
type Header byte

const undamaged Header = 1 << 2

// Type is the frame's type.
func (h Header) Type() FrameType { return FrameType(h >> 3 & 0x0f) }

func (t FrameType) header() Header { return Header(t<<3) | undamaged }

type amrEncoder struct {
	name  Name
	dtx   bool
	state unsafe.Pointer
	in    [MaxSamples]int16
	out   [MaxFrame]byte
}

func newAMREncoder(n Name, dtx bool) *amrEncoder {
	e := &amrEncoder{name: n, dtx: dtx}
	e.open()
	return e
}

func (e *amrEncoder) open() {
	if e.name == AMRWB {
		e.state = allocated(C.E_IF_init(), "an AMR-WB encoder")
	} else {
		e.state = allocated(C.Encoder_Interface_init(cBool(e.dtx)), "an AMR encoder")
	}
}

func (e *amrEncoder) setDTX(on bool) {
	changed := on != e.dtx
	e.dtx = on
	if changed && e.name == AMR { // opencore takes the setting only at the start
		e.close()
		e.open()
	}
}

func (e *amrEncoder) encode(dst []byte, pcm []int16, m Mode) []byte {
	copy(e.in[:], pcm) // opencore filters its input in place, despite the const
	in, out := (*C.short)(&e.in[0]), (*C.uchar)(&e.out[0])
	var size C.int
	if e.name == AMRWB {
		size = C.E_IF_encode(e.state, C.int(m), in, out, cBool(e.dtx))
	} else {
		size = C.Encoder_Interface_Encode(e.state, C.enum_Mode(m), in, out, 0)
	}
	if size < 1 {
		return append(dst, byte(NoData.header()))
	}
	return append(dst, e.out[:size]...)
}

func (e *amrEncoder) close() {
	switch {
	case e.state == nil:
	case e.name == AMRWB:
		C.E_IF_exit(e.state)
	default:
		C.Encoder_Interface_exit(e.state)
	}
	e.state = nil
}

type amrDecoder struct {
	name  Name
	state unsafe.Pointer
	in    [MaxFrame]byte
	out   [MaxSamples]int16
}

func newAMRDecoder(n Name) *amrDecoder {
	if n == AMRWB {
		return &amrDecoder{name: n, state: allocated(C.D_IF_init(), "an AMR-WB decoder")}
	}
	return &amrDecoder{name: n, state: allocated(C.Decoder_Interface_init(), "an AMR decoder")}
}

func (d *amrDecoder) decode(pcm []int16, frame []byte) {
	if d.usable(frame) {
		copy(d.in[:], frame)
	} else {
		// The decoders take this as a lost frame in speech, and as more of the
		// same comfort noise in a pause.
		d.in[0] = byte(NoData.header())
	}
	in, out := (*C.uchar)(&d.in[0]), (*C.short)(&d.out[0])
	if d.name == AMRWB {
		C.D_IF_decode(d.state, in, out, 0)
	} else {
		C.Decoder_Interface_Decode(d.state, in, out, 0)
	}
	copy(pcm, d.out[:])
}

// usable keeps from the libraries what they do not check: length, type and the Q bit.
func (d *amrDecoder) usable(frame []byte) bool {
	if len(frame) == 0 {
		return false
	}
	h := Header(frame[0])
	bits, ok := d.name.FrameBits(h.Type())
	return ok && h&undamaged != 0 && 8*(len(frame)-1) >= bits
}

func (d *amrDecoder) close() {
	switch {
	case d.state == nil:
	case d.name == AMRWB:
		C.D_IF_exit(d.state)
	default:
		C.Decoder_Interface_exit(d.state)
	}
	d.state = nil
}

func cBool(b bool) C.int {
	if b {
		return 1
	}
	return 0
}
