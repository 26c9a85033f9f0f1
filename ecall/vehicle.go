package ecall

import "time"

// Vehicle supplies what only the car knows. Its methods return at once.
type Vehicle interface {
	// Now is the time for the MSD of a new incident; zero if it is unknown.
	Now() time.Time
	// MSD encodes the car's present data under the given header. It returns
	// nothing only if there is no way to build one.
	MSD(MSDHeader) []byte
}

// An MSDHeader holds the fields of an MSD that the rules decide (EN 15722).
type MSDHeader struct {
	MessageID uint8
	Timestamp time.Time // zero if unknown
	Automatic bool
	Test      bool
}
