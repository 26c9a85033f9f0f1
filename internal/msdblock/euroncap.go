// Package msdblock knows the blocks of additional data that are met in MSDs.
// Their layouts come from public implementations; the defining documents were
// not read.
package msdblock

import (
	"fmt"

	"github.com/ivsd/ivsd/internal/uper"
	"github.com/ivsd/ivsd/msd"
)

// EuroNCAPOID marks the triggering incident of Euro NCAP's TB 040.
const EuroNCAPOID msd.OID = "8.1"

// An Impact is the place where the vehicle was hit.
type Impact uint8

// The places, in wire order.
const (
	ImpactUnknown Impact = iota
	ImpactNone
	ImpactFront
	ImpactRear
	ImpactDriverSide
	ImpactOtherSide
	ImpactElsewhere
)

// ImpactNames lists the places' names, by Impact.
func ImpactNames() []string {
	return []string{"unknown", "none", "front", "rear", "driver-side", "other-side", "elsewhere"}
}

func (i Impact) String() string { return ImpactNames()[i] }

// A DeltaV is a change of speed along one of the vehicle's axes, in km/h.
type DeltaV int16

// The bounds of delta-v and of the sensor's range.
const (
	UnknownDeltaV DeltaV = 255
	MaxDeltaV     DeltaV = 250
	MinRangeLimit DeltaV = 100
)

// EuroNCAP describes the crash that triggered the call.
type EuroNCAP struct {
	Impact     Impact
	Rollover   *bool  // nil if the vehicle cannot tell
	RangeLimit DeltaV // the most that the sensor measures, 100 to 255
	X, Y       DeltaV // -255 to 255
}

// Encode gives the block. Its bits are:
//
//	1+1    extended, has rollover
//	1+3    impact: extended, index
//	0|1    rollover
//	1+8    delta-v: extended, range limit - 100
//	9+9    X + 255, Y + 255
func (e EuroNCAP) Encode() *msd.AdditionalData {
	var w uper.Writer
	w.Bool(false)
	w.Bool(e.Rollover != nil)
	w.Bool(false)
	w.Uint(uint32(e.Impact), 3)
	if e.Rollover != nil {
		w.Bool(*e.Rollover)
	}
	w.Bool(false)
	w.Uint(uint32(e.RangeLimit-MinRangeLimit), 8)
	w.Uint(uint32(e.X+255), 9)
	w.Uint(uint32(e.Y+255), 9)
	return &msd.AdditionalData{OID: EuroNCAPOID, Data: w.Bytes()}
}

// DecodeEuroNCAP reads the data of a block. Additions by a later edition come
// after all the known fields, and are ignored.
func DecodeEuroNCAP(data []byte) (EuroNCAP, error) {
	var e EuroNCAP
	r := uper.NewReader(data)
	_, hasRollover := r.Bool(), r.Bool()
	if added := r.Bool(); added {
		r.SkipAddedValue()
	} else {
		e.Impact = Impact(r.Uint(3))
	}
	if hasRollover {
		e.Rollover = new(r.Bool())
	}
	r.Bool()
	e.RangeLimit = DeltaV(r.Uint(8)) + MinRangeLimit
	e.X, e.Y = DeltaV(r.Uint(9))-255, DeltaV(r.Uint(9))-255
	if r.Err() != nil {
		return EuroNCAP{}, r.Err()
	}
	if e.Impact > ImpactElsewhere || max(e.RangeLimit, e.X, e.Y) > 255 {
		return EuroNCAP{}, fmt.Errorf("%w in the place of impact or delta-v", msd.ErrRange)
	}
	return e, nil
}
