// Package uper reads and writes the few constructs of ASN.1's unaligned packed
// encoding rules (ITU-T X.691) that the MSD and its additional data use.
package uper

import "errors"

// ErrTruncated means that the input ends before its content does.
var ErrTruncated = errors.New("truncated")

// A Writer collects bits, most significant first. The zero value is ready.
type Writer struct {
	buf  []byte
	used uint // bits
}

// Bool writes one bit.
func (w *Writer) Bool(set bool) {
	if w.used%8 == 0 {
		w.buf = append(w.buf, 0)
	}
	if set {
		w.buf[w.used/8] |= 0x80 >> (w.used % 8)
	}
	w.used++
}

// Uint writes the low width bits of v.
func (w *Writer) Uint(v uint32, width int) {
	for bit := width - 1; bit >= 0; bit-- {
		w.Bool(v>>bit&1 == 1)
	}
}

// Octets writes b behind its length, which must be under 16384 (X.691 11.9).
func (w *Writer) Octets(b []byte) {
	if len(b) < 0x80 {
		w.Uint(uint32(len(b)), 8)
	} else {
		w.Uint(0x8000|uint32(len(b)), 16)
	}
	for _, octet := range b {
		w.Uint(uint32(octet), 8)
	}
}

// Bytes is what has been written, with zero bits up to a whole octet.
func (w *Writer) Bytes() []byte { return w.buf }

// A Reader takes bits from a buffer. Past the end it yields zeros and Err says
// so, which lets a decoder check once instead of after every field.
type Reader struct {
	buf  []byte
	used uint // bits
	err  error
}

// NewReader reads from b.
func NewReader(b []byte) *Reader { return &Reader{buf: b} }

// Err is ErrTruncated once anything has been read past the end.
func (r *Reader) Err() error { return r.err }

// Bool reads one bit.
func (r *Reader) Bool() bool {
	if r.used/8 >= uint(len(r.buf)) {
		r.err = ErrTruncated
		return false
	}
	set := r.buf[r.used/8]&(0x80>>(r.used%8)) != 0
	r.used++
	return set
}

// Uint reads width bits, at most 32.
func (r *Reader) Uint(width int) uint32 {
	var v uint32
	for range width {
		v <<= 1
		if r.Bool() {
			v |= 1
		}
	}
	return v
}

// length reads a length determinant (X.691 11.9). The form for 16384 and more
// comes out as a length that no MSD can fill.
func (r *Reader) length() int {
	if r.Bool() {
		return int(r.Uint(15))
	}
	return int(r.Uint(7))
}

// Octets reads a length and that many octets.
func (r *Reader) Octets() []byte {
	var b []byte
	for n := r.length(); n > 0 && r.err == nil; n-- {
		b = append(b, byte(r.Uint(8)))
	}
	return b
}

// OptionalBools reads a SEQUENCE of n optional BOOLEANs: a presence bit for each,
// then the values of those present. The absent ones come out false.
func (r *Reader) OptionalBools(n int) []bool {
	values := make([]bool, n)
	for i := range values {
		values[i] = r.Bool()
	}
	for i, present := range values {
		values[i] = present && r.Bool()
	}
	return values
}

// SkipExtensions passes over the additions to a SEQUENCE whose extension bit was
// set: their count, a bitmap, and an open type for each bit (X.691 19.7 to 19.9).
func (r *Reader) SkipExtensions() {
	var count, present int
	if r.Bool() {
		count = r.length()
	} else {
		count = int(r.Uint(6)) + 1
	}
	for range count {
		present += int(r.Uint(1))
	}
	for range present {
		r.Octets()
	}
}

// SkipAddedValue passes over the index of an ENUMERATED value whose extension
// bit was set: a normally small number (X.691 14.3, 11.6).
func (r *Reader) SkipAddedValue() {
	if r.Bool() {
		r.Octets()
	} else {
		r.Uint(6)
	}
}
