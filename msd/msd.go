// Package msd encodes and decodes the eCall Minimum Set of Data of EN 15722, in
// version 3 (the 2020 edition) and version 2 (2015).
//
// [Decode] is liberal: it takes whatever the version's ASN.1 allows, and skips
// padding and the extensions of later editions. [Encode] also holds a message to
// the standard's text, and gives each message exactly one encoding. A [Message]
// converts to and from JSON under the standard's field names.
package msd

import (
	"errors"
	"fmt"

	"github.com/ivsd/ivsd/internal/uper"
)

// MaxSize is the greatest length of an encoded MSD, in octets.
const MaxSize = 140

// The errors of this package wrap one of these.
var (
	ErrTruncated = uper.ErrTruncated // the octets end before the message does
	ErrVersion   = errors.New("unsupported version")
	ErrRange     = errors.New("invalid value")
	ErrMissing   = errors.New("missing")  // a field that the version requires
	ErrTooLong   = errors.New("too long") // over MaxSize
)

// A Message is one MSD. Optional fields are nil when absent.
type Message struct {
	Version Version
	// MessageIdentifier is 1 in the first MSD of an eCall, and one more each
	// time the PSAP asks again.
	MessageIdentifier   uint8
	AutomaticActivation bool
	TestCall            bool
	// PositionCanBeTrusted claims 95 % confidence that the vehicle is within
	// 150 m of Location.
	PositionCanBeTrusted bool
	VehicleType          VehicleType
	VIN                  string // see CheckVIN
	Storage              Storage
	Timestamp            Timestamp
	Location             Location
	Direction            Direction
	// N1 leads from Location to an earlier position, and N2 from there to a
	// still earlier one. Version 3 requires both.
	N1, N2         *Delta
	Occupants      *uint8 // 255 also means unknown
	AdditionalData *AdditionalData
}

// A Version is the format of a message.
type Version uint8

// The versions. Version 1 was withdrawn in 2015 and is refused.
const (
	V2 Version = 2
	V3 Version = 3
)

func (v Version) check() error {
	switch v {
	case V2, V3:
		return nil
	case 1:
		return fmt.Errorf("%w: version 1 was withdrawn in 2015; only 2 and 3 are in use", ErrVersion)
	}
	return fmt.Errorf("%w: %d; only 2 and 3 are in use", ErrVersion, v)
}
