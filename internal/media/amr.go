package media

import "github.com/ivsd/ivsd/internal/codec"

// An AMR payload (RFC 4867 4.3 and 4.4):
//
//	| CMR | F FT Q | F FT Q | … | speech bits | speech bits | … | zeros to the end of the byte |
//	   4    1  4 1
//
// F says that another entry follows. The octet-aligned packing pads every field
// to whole bytes; the bandwidth-efficient one pads only the end.
const (
	cmrBits = 4
	tocBits = 6

	follows   = 0x80 // F, with the entry at the top of a byte; the rest is a stored frame's header
	noRequest = 15   // CMR

	// maxFrames is the most in one packet. TS 26.114 7.4.2 asks for 12.
	maxFrames = 16
	// maxStored is the size of a stored AMR-WB 23.85 frame.
	maxStored = 61
)

// padded is the room that a field takes.
func (p packing) padded(bits int) int {
	if p.octetAligned {
		return (bits + 7) &^ 7
	}
	return bits
}

// packAMR appends the payload for some stored frames. It requests no mode.
func (p packing) packAMR(dst []byte, frames ...[]byte) []byte {
	w := bitWriter{out: dst}
	w.write(noRequest<<4, p.padded(cmrBits))
	for i, frame := range frames {
		entry := frame[0]
		if i < len(frames)-1 {
			entry |= follows
		}
		w.write(entry, p.padded(tocBits))
	}
	for _, frame := range frames {
		speech, _ := p.codec.FrameBits(codec.Header(frame[0]).Type())
		for i, b := range frame[1:] {
			w.write(b, min(8, p.padded(speech)-8*i))
		}
	}
	return w.out
}

// An amrPayload is an unpacked payload. It is reused from packet to packet.
type amrPayload struct {
	request codec.Mode
	frames  [][]byte // in storage format
	list    [maxFrames][]byte
	room    [maxFrames][maxStored]byte
}

// unpack reports whether the payload is well formed. One with an unknown frame
// type or the wrong length is dropped whole (RFC 4867 4.3.2, 4.5.1).
func (a *amrPayload) unpack(p packing, payload []byte) bool {
	r := bitReader{in: payload}
	a.request = codec.Mode(r.read(p.padded(cmrBits)) >> 4)
	a.frames = a.list[:0]
	for more := true; more; {
		if len(a.frames) == maxFrames {
			return false
		}
		entry := r.read(p.padded(tocBits))
		more = entry&follows != 0
		a.frames = append(a.frames, append(a.room[len(a.frames)][:0], entry&0x7c))
	}
	for i, frame := range a.frames {
		speech, known := p.codec.FrameBits(codec.Header(frame[0]).Type())
		if !known {
			return false
		}
		for left := p.padded(speech); left > 0; left -= 8 {
			frame = append(frame, r.read(min(8, left)))
		}
		a.frames[i] = frame
	}
	return (r.at+7)/8 == len(payload)
}

type bitWriter struct {
	out  []byte
	free int // bits in the last byte
}

// write appends the top n bits of b.
func (w *bitWriter) write(b byte, n int) {
	b &^= 0xff >> n
	if w.free > 0 {
		w.out[len(w.out)-1] |= b >> (8 - w.free)
	}
	if n > w.free {
		w.out = append(w.out, b<<w.free)
		w.free += 8
	}
	w.free -= n
}

type bitReader struct {
	in []byte
	at int // bits
}

// read returns the next n bits at the top of a byte. Past the end they are zero.
func (r *bitReader) read(n int) byte {
	var b byte
	i, used := r.at/8, r.at%8
	if i < len(r.in) {
		b = r.in[i] << used
	}
	if i+1 < len(r.in) {
		b |= r.in[i+1] >> (8 - used)
	}
	r.at += n
	return b &^ (0xff >> n)
}
