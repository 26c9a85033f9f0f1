// Package fec is the uplink channel coding of the in-band modem (TS 26.267
// clause 5): CRC, scrambler, turbo code and redundancy versions, and the tables
// that define them.
package fec

import (
	"fmt"
	"slices"
)

// Sizes fixed by TS 26.267.
const (
	MSDBytes    = 140
	crcBits     = 28
	DataBits    = 8*MSDBytes + crcBits
	tailSteps   = 3
	CodedBits   = 3*DataBits + 4*tailSteps
	Versions    = 8
	VersionBits = 1380

	SymbolBits     = 3
	VersionSymbols = VersionBits / SymbolBits
)

// Tables is everything about the code that has no generating rule.
type Tables struct {
	Standing    Standing
	Orders      Orders
	Scrambler   [DataBits]uint8
	Interleaver [DataBits]uint16              // the data bit that the second encoder reads at each step
	Versions    [Versions][VersionBits]uint16 // the coded bit that is sent at each place
}

// Standing says how far a set of tables can be trusted.
type Standing string

// The standings.
const (
	Lab        Standing = "lab"
	Unverified Standing = "unverified"
	Verified   Standing = "verified"
)

// Orders are the conventions that the tables leave open.
type Orders struct {
	MSD  BitOrder  `json:"msd"`  // within each byte
	CRC  BitOrder  `json:"crc"`  // of the remainder
	Tail TailOrder `json:"tail"` // of the encoders' termination bits
}

// A BitOrder says which end of a number is sent first.
type BitOrder string

// The bit orders.
const (
	MSBFirst BitOrder = "msb-first"
	LSBFirst BitOrder = "lsb-first"
)

// shift is the weight of the i-th bit sent of a number with n bits.
func (o BitOrder) shift(i, n int) int {
	if o == LSBFirst {
		return i
	}
	return n - 1 - i
}

// A TailOrder says where the twelve termination bits lie among the coded bits.
// Below, x and z are the first encoder's three tail inputs and outputs, and x'
// and z' the second's.
type TailOrder string

// The tail orders.
const (
	TailGrouped     TailOrder = "grouped"     // data, xxx x'x'x', parity zzz, parity' z'z'z'
	TailSwapped     TailOrder = "swapped"     // the same with x'x'x' xxx
	TailAlternating TailOrder = "alternating" // the same with xx' xx' xx'
	TailLast        TailOrder = "last"        // data, parity, parity', xzxzxz x'z'x'z'x'z' as in TS 25.212
)

var (
	bitOrders  = []BitOrder{MSBFirst, LSBFirst}
	tailOrders = []TailOrder{TailGrouped, TailSwapped, TailAlternating, TailLast}
)

// AllOrders lists every combination of orders, the likeliest first.
func AllOrders() []Orders {
	var all []Orders
	for _, msd := range bitOrders {
		for _, crc := range bitOrders {
			for _, tail := range tailOrders {
				all = append(all, Orders{msd, crc, tail})
			}
		}
	}
	return all
}

// places gives the input and the output of one encoder (0 or 1) at one step as
// indices of coded bits.
func (t *Tables) places(encoder, step int) (input, output int) {
	tail := step - DataBits
	output = DataBits + 2*tailSteps + encoder*(DataBits+tailSteps) + step
	switch {
	case tail < 0 && encoder == 0:
		input = step
	case tail < 0:
		input = int(t.Interleaver[step])
	case t.Orders.Tail == TailSwapped:
		input = DataBits + (1-encoder)*tailSteps + tail
	case t.Orders.Tail == TailAlternating:
		input = DataBits + 2*tail + encoder
	case t.Orders.Tail == TailLast:
		input = 3*DataBits + 2*(encoder*tailSteps+tail)
		return input, input + 1
	default:
		input = DataBits + encoder*tailSteps + tail
	}
	if t.Orders.Tail == TailLast {
		output = (1+encoder)*DataBits + step
	}
	return input, output
}

// Check reports the first property that the tables lack.
func (t *Tables) Check() error {
	if !slices.Contains([]Standing{Lab, Unverified, Verified}, t.Standing) {
		return fmt.Errorf("standing %.20q is none of lab, unverified and verified", t.Standing)
	}
	if !slices.Contains(AllOrders(), t.Orders) {
		return fmt.Errorf("unknown orders: msd and crc take one of %v, tail one of %v", bitOrders, tailOrders)
	}
	if err := CheckScrambler(t.Scrambler[:]); err != nil {
		return fmt.Errorf("scrambler: %w", err)
	}
	if err := CheckIndices(t.Interleaver[:], DataBits, 1); err != nil {
		return fmt.Errorf("interleaver: %w", err)
	}
	for rv := range t.Versions {
		if err := CheckVersion(t.Versions[rv][:]); err != nil {
			return fmt.Errorf("redundancy version %d: %w", rv, err)
		}
	}
	return nil
}

// CheckScrambler accepts bits of which neither value has less than a quarter.
func CheckScrambler[T uint8 | int64](bits []T) error {
	ones := 0
	for i, b := range bits {
		if b != 0 && b != 1 {
			return fmt.Errorf("entry %d is %d, not a bit", i, b)
		}
		ones += int(b)
	}
	if 4*min(ones, len(bits)-ones) < len(bits) {
		return fmt.Errorf("%d of %d bits are set, which is no random sequence", ones, len(bits))
	}
	return nil
}

// CheckVersion accepts a selection of coded bits. It may repeat a bit once.
func CheckVersion[T uint16 | int64](indices []T) error {
	return CheckIndices(indices, CodedBits, 2)
}

// CheckIndices accepts indices below limit of which none occurs more than most times.
func CheckIndices[T uint16 | int64](indices []T, limit, most int) error {
	seen := make([]int, limit)
	for i, index := range indices {
		if index < 0 || int64(index) >= int64(limit) {
			return fmt.Errorf("entry %d is %d, outside 0 to %d", i, index, limit-1)
		}
		if seen[index]++; seen[index] > most {
			return fmt.Errorf("entry %d repeats %d", i, index)
		}
	}
	return nil
}
