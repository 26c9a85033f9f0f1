package channel

import (
	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/codec"
)

// A Codec is a speech codec in one mode.
type Codec string

// The codecs.
const (
	G711   Codec = "g711"
	GSM    Codec = "gsm-fr"
	AMR122 Codec = "amr-12.2"
	AMR102 Codec = "amr-10.2"
	AMR795 Codec = "amr-7.95"
	AMR74  Codec = "amr-7.4"
	AMR67  Codec = "amr-6.7"
	AMR59  Codec = "amr-5.9"
	AMR515 Codec = "amr-5.15"
	AMR475 Codec = "amr-4.75"
	AMRWB  Codec = "amr-wb-12.65"
)

// Codecs lists them all.
var Codecs = []Codec{G711, GSM, AMR122, AMR102, AMR795, AMR74, AMR67, AMR59, AMR515, AMR475, AMRWB}

var modes = map[Codec]codec.Mode{
	AMR475: 0, AMR515: 1, AMR59: 2, AMR67: 3, AMR74: 4, AMR795: 5, AMR102: 6, AMR122: 7, AMRWB: 2,
}

// A coder encodes a frame and decodes it again, or conceals its loss.
type coder interface {
	pass(frame *inband.Frame, erased bool)
	close()
}

func (c Codec) open(dtx bool) coder {
	name := codec.AMR
	switch c {
	case GSM:
		return newGSM()
	case G711:
		name = codec.PCMA
	case AMRWB:
		name = codec.AMRWB
	}
	r := &rtpCoder{mode: modes[c], encoder: codec.NewEncoder(name, dtx), decoder: codec.NewDecoder(name)}
	if name.Rate() != inband.SampleRate {
		r.up = codec.NewResampler(inband.SampleRate, name.Rate())
		r.down = codec.NewResampler(name.Rate(), inband.SampleRate)
	}
	return r
}

// An rtpCoder is one of the codecs that the daemon itself uses.
type rtpCoder struct {
	mode     codec.Mode
	encoder  *codec.Encoder
	decoder  *codec.Decoder
	up, down *codec.Resampler // nil in the narrow band
	wide     [codec.MaxSamples]int16
	coded    [codec.MaxFrame]byte
}

func (r *rtpCoder) pass(frame *inband.Frame, erased bool) {
	pcm := frame[:]
	if r.up != nil {
		pcm = r.wide[:]
		r.up.Resample(pcm, frame[:])
	}
	if coded := r.encoder.Encode(r.coded[:0], pcm, r.mode); erased {
		r.decoder.Conceal(pcm)
	} else {
		r.decoder.Decode(pcm, coded)
	}
	if r.down != nil {
		r.down.Resample(frame[:], pcm)
	}
}

func (r *rtpCoder) close() {
	r.encoder.Close()
	r.decoder.Close()
	if r.up != nil {
		r.up.Close()
		r.down.Close()
	}
}
