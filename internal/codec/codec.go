// Package codec holds the speech codecs and the signal processing of a call:
// G.711, AMR, AMR-WB, resampling and echo cancelling.
//
// Everything works on 20 ms frames of 16-bit samples and allocates nothing per
// frame. No type is safe for concurrent use, and each holds C memory until it
// is closed.
package codec

import (
	"fmt"
	"time"
)

// The frame, and the two sample rates in hertz.
const (
	FrameTime       = 20 * time.Millisecond
	FramesPerSecond = int(time.Second / FrameTime)
	NarrowBand      = 8000
	WideBand        = 16000
	// MaxSamples is the length of a wide-band frame.
	MaxSamples = WideBand / FramesPerSecond
	// MaxFrame is the size in bytes of the largest coded frame.
	MaxFrame = NarrowBand / FramesPerSecond
)

// A Name is a codec as the configuration spells it.
type Name string

// The codecs.
const (
	AMRWB Name = "amr-wb"
	AMR   Name = "amr"
	PCMA  Name = "pcma"
	PCMU  Name = "pcmu"
)

// Names lists the codecs, wider bands first (TS 26.114 5.2.1).
var Names = []Name{AMRWB, AMR, PCMA, PCMU}

// Rate is the codec's sample rate in hertz.
func (n Name) Rate() int {
	if n == AMRWB {
		return WideBand
	}
	return NarrowBand
}

// FrameSamples is the number of samples in one of the codec's frames.
func (n Name) FrameSamples() int { return n.Rate() / FramesPerSecond }

// IsAMR reports whether the codec is AMR or AMR-WB.
func (n Name) IsAMR() bool { return n == AMR || n == AMRWB }

// An Encoder codes one stream.
type Encoder struct {
	name Name
	amr  *amrEncoder // nil for G.711
}

// NewEncoder returns an encoder. With dtx, AMR sends comfort noise updates or
// no data in place of silence.
func NewEncoder(n Name, dtx bool) *Encoder {
	e := &Encoder{name: n}
	if n.IsAMR() {
		e.amr = newAMREncoder(n, dtx)
	}
	return e
}

// SetDTX turns discontinuous transmission on or off from the next frame.
func (e *Encoder) SetDTX(on bool) {
	if e.amr != nil {
		e.amr.setDTX(on)
	}
}

// Encode appends one coded frame to dst. An AMR frame is in the storage format
// of RFC 4867 5.3: a header byte, then the speech bits.
func (e *Encoder) Encode(dst []byte, pcm []int16, m Mode) []byte {
	pcm = pcm[:e.name.FrameSamples()]
	if e.amr != nil {
		return e.amr.encode(dst, pcm, min(m, e.name.TopMode()))
	}
	return e.name.compress(dst, pcm)
}

// Close frees the encoder.
func (e *Encoder) Close() {
	if e.amr != nil {
		e.amr.close()
	}
}

// A Decoder decodes one stream.
type Decoder struct {
	name Name
	amr  *amrDecoder // nil for G.711
	gaps concealer   // G.711 only; AMR conceals by itself
}

// NewDecoder returns a decoder.
func NewDecoder(n Name) *Decoder {
	d := &Decoder{name: n}
	if n.IsAMR() {
		d.amr = newAMRDecoder(n)
	}
	return d
}

// Decode fills pcm from one coded frame. A frame that is empty, cut short or
// marked as damaged is concealed.
func (d *Decoder) Decode(pcm []int16, frame []byte) {
	pcm = pcm[:d.name.FrameSamples()]
	switch {
	case d.amr != nil:
		d.amr.decode(pcm, frame)
	case len(frame) < len(pcm):
		d.gaps.fill(pcm)
	default:
		d.name.Expand(pcm, frame)
		d.gaps.remember(pcm)
	}
}

// Conceal fills pcm in place of a frame that did not come. In an AMR sender's
// pause that is comfort noise.
func (d *Decoder) Conceal(pcm []int16) { d.Decode(pcm, nil) }

// Close frees the decoder.
func (d *Decoder) Close() {
	if d.amr != nil {
		d.amr.close()
	}
}

// allocated stops the program, as Go itself would, when C is out of memory.
func allocated[T comparable](state T, what string) T {
	var none T
	if state == none {
		panic(fmt.Sprintf("codec: no memory for %s", what))
	}
	return state
}
