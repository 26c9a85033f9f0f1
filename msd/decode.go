package msd

import (
	"cmp"
	"fmt"

	"github.com/ivsd/ivsd/internal/uper"
)

// Decode reads the MSD at the start of b. Whatever follows it is ignored, and no
// more than [MaxSize] octets are read.
func Decode(b []byte) (Message, error) {
	if len(b) == 0 {
		return Message{}, fmt.Errorf("%w: the MSD is empty", ErrTruncated)
	}
	d := decoder{m: Message{Version: Version(b[0])}}
	if err := d.m.Version.check(); err != nil {
		return Message{}, err
	}
	b = b[:min(len(b), MaxSize)]
	wrapper := uper.NewReader(b[1:])
	body := wrapper.Octets()
	if wrapper.Err() != nil {
		return Message{}, fmt.Errorf("%w: the MSD's length field promises more than its %d bytes", ErrTruncated, len(b))
	}

	d.Reader = uper.NewReader(body)
	d.message()
	if d.Err() != nil {
		return Message{}, fmt.Errorf("%w: the MSD's body of %d bytes ends before its last field", ErrTruncated, len(body))
	}
	if d.invalid != nil {
		return Message{}, d.invalid
	}
	return d.m, nil
}

// A decoder follows the layout drawn in encode.go.
type decoder struct {
	*uper.Reader
	m       Message
	invalid error // the first value that the ASN.1 forbids
}

func (d *decoder) refuse(path string, err error) { d.invalid = cmp.Or(d.invalid, blame(path, err)) }

func (d *decoder) message() {
	extended, hasAdditionalData := d.Bool(), d.Bool()
	d.structure()
	if hasAdditionalData {
		oid, err := decodeOID(d.Octets())
		d.refuse("optionalAdditionalData.oid", err)
		d.m.AdditionalData = &AdditionalData{oid, d.Octets()}
	}
	if extended {
		d.SkipExtensions()
	}
}

func (d *decoder) structure() {
	m := &d.m
	extended, hasN1, hasN2 := d.Bool(), true, true
	if m.Version == V2 {
		hasN1, hasN2 = d.Bool(), d.Bool()
	}
	hasOccupants := d.Bool()

	m.MessageIdentifier = uint8(d.Uint(8))
	m.AutomaticActivation, m.TestCall, m.PositionCanBeTrusted = d.Bool(), d.Bool(), d.Bool()
	m.VehicleType = d.vehicleType()
	m.VIN = d.vin()
	m.Storage = d.storage()
	m.Timestamp = Timestamp(d.Uint(32))
	m.Location = Location{d.coordinate(), d.coordinate()}
	m.Direction = Direction(d.Uint(8))
	d.refuse("vehicleDirection", m.Direction.check())
	if hasN1 {
		m.N1 = d.delta()
	}
	if hasN2 {
		m.N2 = d.delta()
	}
	if hasOccupants {
		m.Occupants = new(uint8(d.Uint(8)))
	}
	if extended {
		d.SkipExtensions()
	}
}

func (d *decoder) vehicleType() VehicleType {
	if added := d.Bool(); added {
		d.SkipAddedValue()
		return UnknownVehicleType
	}
	v := d.m.Version
	return vehicleTypes[d.index("control.vehicleType", v.vehicleTypeBits(), len(v.VehicleTypes()))]
}

func (d *decoder) vin() string {
	vin := make([]byte, vinLength)
	for i := range vin {
		vin[i] = vinAlphabet[d.index("vehicleIdentificationNumber", vinBits, len(vinAlphabet))]
	}
	return string(vin)
}

// index reads a position in a list of the given length.
func (d *decoder) index(path string, width, length int) int {
	i := int(d.Uint(width))
	if i >= length {
		d.refuse(path, fmt.Errorf("%w: code %d, and the last one defined is %d", ErrRange, i, length-1))
		return 0
	}
	return i
}

func (d *decoder) storage() Storage {
	extended := d.Bool()
	var s Storage
	for bit, set := range d.OptionalBools(len(storageKinds)) {
		if set {
			s |= 1 << bit
		}
	}
	if extended {
		d.SkipExtensions()
	}
	return s
}

func (d *decoder) coordinate() Milliarcseconds { return Milliarcseconds(d.Uint(32) - coordinateOffset) }

func (d *decoder) delta() *Delta {
	return &Delta{int16(d.Uint(deltaBits)) + minDelta, int16(d.Uint(deltaBits)) + minDelta}
}
