package msd

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/internal/uper"
)

// The message is a version octet, a length and this body, in unaligned PER
// (EN 15722 annex A). A ranged integer is sent as its distance from the lower
// bound, not in two's complement.
//
//	bits
//	1+1     message: extended, has additional data
//	1+n     structure: extended, [version 2: has N1, has N2], has occupants
//	8       messageIdentifier
//	1+1+1   automaticActivation, testCall, positionCanBeTrusted
//	1+5     vehicleType: extended, index (4 bits in version 2)
//	17×6    VIN
//	1+7+n   storage: extended, which flags are written, their values
//	32      timestamp
//	32+32   latitude, longitude
//	8       direction
//	20, 20  N1, N2
//	8       occupants
//	…       additional data: OID and data, each behind its length
const (
	vinBits          = 6
	deltaBits        = 10
	coordinateOffset = 1 << 31
	notExtended      = false
)

// Encode returns the message's octets, without padding. The error names each field
// that cannot be sent, as the JSON form does.
func Encode(m Message) ([]byte, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	var w uper.Writer
	w.Bool(notExtended)
	w.Bool(m.AdditionalData != nil)
	m.encodeStructure(&w)
	if a := m.AdditionalData; a != nil {
		oid, err := a.OID.octets()
		if err != nil {
			return nil, blame("optionalAdditionalData.oid", err)
		}
		w.Octets(oid)
		w.Octets(a.Data)
	}

	var whole uper.Writer
	whole.Uint(uint32(m.Version), 8)
	whole.Octets(w.Bytes())
	if size := len(whole.Bytes()); size > MaxSize {
		return nil, blame("optionalAdditionalData.data",
			fmt.Errorf("%w: it makes the MSD %d bytes long, and the limit is %d", ErrTooLong, size, MaxSize))
	}
	return whole.Bytes(), nil
}

func (m Message) encodeStructure(w *uper.Writer) {
	w.Bool(notExtended)
	if m.Version == V2 {
		w.Bool(m.N1 != nil)
		w.Bool(m.N2 != nil)
	}
	w.Bool(m.Occupants != nil)

	w.Uint(uint32(m.MessageIdentifier), 8)
	w.Bool(m.AutomaticActivation)
	w.Bool(m.TestCall)
	w.Bool(m.PositionCanBeTrusted)
	w.Bool(notExtended)
	w.Uint(uint32(slices.Index(vehicleTypes, m.VehicleType)), m.Version.vehicleTypeBits())
	for _, c := range m.VIN {
		w.Uint(uint32(strings.IndexRune(vinAlphabet, c)), vinBits)
	}

	// The flags default to false, so only the true ones are written.
	w.Bool(notExtended)
	for bit := range storageKinds {
		w.Bool(m.Storage.has(bit))
	}
	for range bits.OnesCount8(uint8(m.Storage)) {
		w.Bool(true)
	}

	w.Uint(uint32(m.Timestamp), 32)
	w.Uint(uint32(m.Location.Latitude)+coordinateOffset, 32)
	w.Uint(uint32(m.Location.Longitude)+coordinateOffset, 32)
	w.Uint(uint32(m.Direction), 8)
	for _, d := range []*Delta{m.N1, m.N2} {
		if d != nil {
			w.Uint(uint32(d.Latitude-minDelta), deltaBits)
			w.Uint(uint32(d.Longitude-minDelta), deltaBits)
		}
	}
	if m.Occupants != nil {
		w.Uint(uint32(*m.Occupants), 8)
	}
}

func (v Version) vehicleTypeBits() int { return bits.Len(uint(len(v.VehicleTypes()) - 1)) }
