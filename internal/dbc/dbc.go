// Package dbc takes signals from CAN frames, by the notation of DBC files.
package dbc

import (
	"fmt"
	"regexp"
	"strconv"

	"github.com/ivsd/ivsd/hw/can"
)

// A Signal is a value's place in a frame, as a DBC file writes it:
//
//	START|LENGTH@ORDER SIGN (FACTOR,OFFSET)      12|4@1+ (1,0)
//
// Order 1 is little-endian (Intel), and START is the least significant bit.
// Order 0 is big-endian (Motorola), and START is the most significant bit. Bits
// count from the least significant of byte 0. The sign is - for two's complement.
type Signal struct {
	start, length     int
	bigEndian, signed bool
	factor, offset    float64
}

const signalSyntax = `^\s*(\d{1,3})\s*\|\s*(\d{1,2})\s*@\s*([01])\s*([+-])\s*(?:\(\s*([-+.\deE]+)\s*,\s*([-+.\deE]+)\s*\))?\s*$`

// ParseSignal reads the notation. The brackets may be left out.
func ParseSignal(text string) (Signal, error) {
	parts := regexp.MustCompile(signalSyntax).FindStringSubmatch(text)
	if parts == nil {
		return Signal{}, fmt.Errorf(`%q is not a signal: write it as in a DBC file, such as "12|4@1+" or "7|16@0- (0.1,0)"`, text)
	}
	s := Signal{bigEndian: parts[3] == "0", signed: parts[4] == "-", factor: 1}
	s.start, _ = strconv.Atoi(parts[1]) // the syntax allows only a few digits
	s.length, _ = strconv.Atoi(parts[2])
	if parts[5] != "" {
		var badFactor, badOffset error
		s.factor, badFactor = strconv.ParseFloat(parts[5], 64)
		s.offset, badOffset = strconv.ParseFloat(parts[6], 64)
		if badFactor != nil || badOffset != nil || s.factor == 0 {
			return Signal{}, fmt.Errorf("%q: the brackets take a factor that is not 0, and an offset", text)
		}
	}
	if _, fits := s.Raw(make([]byte, can.MaxData)); !fits || s.length < 1 || s.length > 32 {
		return Signal{}, fmt.Errorf("%q: a signal has 1 to 32 bits and lies within %d bytes", text, can.MaxData)
	}
	return s, nil
}

// Raw takes the signal from a frame's data, unless the frame is too short.
func (s Signal) Raw(data []byte) (raw int64, ok bool) {
	for i := range s.length { // from the most significant bit down
		bit := s.start + s.length - 1 - i
		if s.bigEndian {
			bit = (s.start ^ 7 + i) ^ 7 // XOR with 7 numbers the bits in the order of sending
		}
		if bit/8 >= len(data) {
			return 0, false
		}
		raw = raw<<1 | int64(data[bit/8]>>(bit%8)&1)
		if i == 0 && s.signed {
			raw = -raw
		}
	}
	return raw, true
}

// Scale turns a raw value into the physical one.
func (s Signal) Scale(raw int64) float64 { return float64(raw)*s.factor + s.offset }

// Range gives the lowest and the highest raw value.
func (s Signal) Range() (lowest, highest int64) {
	if s.signed {
		return -1 << (s.length - 1), 1<<(s.length-1) - 1
	}
	return 0, 1<<s.length - 1
}
