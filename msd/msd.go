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
	"slices"
	"strings"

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

// A VehicleType is a vehicle category, such as "M1" for a passenger car.
// [Version.VehicleTypes] lists them.
type VehicleType string

// UnknownVehicleType stands for a category from a later edition. It cannot be
// encoded.
const UnknownVehicleType VehicleType = "unknown"

// vehicleTypes is in wire order. Version 2 has the first line only.
var vehicleTypes = []VehicleType{
	"M1", "M2", "M3", "N1", "N2", "N3", "L1e", "L2e", "L3e", "L4e", "L5e", "L6e", "L7e",
	"O", "R", "S", "T", "G", "SA", "SB", "SC", "SD", "other",
}

// VehicleTypes lists the categories that the version can carry.
func (v Version) VehicleTypes() []VehicleType {
	if v == V2 {
		return slices.Clone(vehicleTypes[:13])
	}
	return slices.Clone(vehicleTypes)
}

// Storage is the set of energy stores on board; empty if they are not known.
type Storage uint8

// The kinds of energy storage, in wire order.
const (
	Gasoline Storage = 1 << iota
	Diesel
	CompressedNaturalGas
	LiquidPropaneGas
	Electric
	Hydrogen
	OtherStorage
)

// storageKinds has a row for each bit of Storage.
var storageKinds = [...]struct{ name, field string }{
	{"gasoline", "gasolineTankPresent"},
	{"diesel", "dieselTankPresent"},
	{"cng", "compressedNaturalGas"},
	{"lpg", "liquidPropaneGas"},
	{"electric", "electricEnergyStorage"},
	{"hydrogen", "hydrogenStorage"},
	{"other", "otherStorage"},
}

func (s Storage) has(bit int) bool { return s&(1<<bit) != 0 }

// String lists the kinds, as in "gasoline, electric".
func (s Storage) String() string {
	var names []string
	for bit, kind := range storageKinds {
		if s.has(bit) {
			names = append(names, kind.name)
		}
	}
	if names == nil {
		return "unknown"
	}
	return strings.Join(names, ", ")
}

const (
	vinLength   = 17
	vinAlphabet = "0123456789ABCDEFGHJKLMNPRSTUVWXYZ"
)

// CheckVIN says why vin cannot be sent, if it cannot. The error does not quote
// the VIN, so it may be logged.
func CheckVIN(vin string) error {
	characters := []rune(vin)
	if len(characters) != vinLength {
		return fmt.Errorf("%w: a VIN has %d characters, not %d", ErrRange, vinLength, len(characters))
	}
	for i, c := range characters {
		if strings.ContainsRune(vinAlphabet, c) {
			continue
		}
		remedy := "a VIN has only digits and capital letters, and never I, O or Q: check it against the vehicle's plate"
		if strings.ContainsRune(strings.ToLower(vinAlphabet), c) {
			remedy = "write the VIN in capital letters"
		}
		return fmt.Errorf("%w: character %d of the VIN is %q; %s", ErrRange, i+1, c, remedy)
	}
	return nil
}
