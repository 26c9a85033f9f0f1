package msd

import (
	"fmt"
	"slices"
	"strings"
)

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
