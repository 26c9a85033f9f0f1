package channel

/*
#cgo LDFLAGS: -lgsm
#include <gsm.h>
*/
import "C"

import "github.com/ivsd/ivsd/inband"

// gsmCoder is GSM full rate. libgsm has no concealment, so a lost frame is
// replaced by the last good one, the first step of TS 46.011.
type gsmCoder struct {
	encoder, decoder C.gsm
	good, coded      C.gsm_frame
}

func newGSM() *gsmCoder {
	g := &gsmCoder{encoder: C.gsm_create(), decoder: C.gsm_create()}
	if g.encoder == nil || g.decoder == nil {
		panic("channel: no memory for a GSM codec")
	}
	g.pass(new(inband.Frame), false) // so that there is a frame to repeat
	return g
}

func (g *gsmCoder) pass(frame *inband.Frame, erased bool) {
	C.gsm_encode(g.encoder, (*C.gsm_signal)(&frame[0]), &g.coded[0])
	if !erased {
		g.good = g.coded
	}
	C.gsm_decode(g.decoder, &g.good[0], (*C.gsm_signal)(&frame[0]))
}

func (g *gsmCoder) close() {
	C.gsm_destroy(g.encoder)
	C.gsm_destroy(g.decoder)
}
