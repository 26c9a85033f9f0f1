package vehicle

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/gnss"
	"github.com/ivsd/ivsd/msd"
)

const (
	// trustRadius is EN 15722's, in metres.
	trustRadius = 150
	// maxAdditionalData is EN 15722's, in bytes.
	maxAdditionalData = 94

	allStorage = 2*msd.OtherStorage - 1
)

// identity is the part of the MSD that never changes. It can always be encoded.
func (c Config) identity() msd.Message {
	m := msd.Message{Version: msd.V3, VIN: c.VIN, VehicleType: c.Type, Storage: c.Storage & allStorage, MessageIdentifier: 1}
	if c.Version == msd.V2 {
		m.Version = msd.V2
	}
	if msd.CheckVIN(m.VIN) != nil {
		m.VIN = strings.Repeat("0", 17)
	}
	// Version 2 has no way to say "other", and a false category would mislead.
	if !slices.Contains(m.Version.VehicleTypes(), m.VehicleType) {
		m.Version = msd.V3
	}
	if !slices.Contains(m.Version.VehicleTypes(), m.VehicleType) {
		m.VehicleType = "other"
	}
	return m
}

// Now is the time for the MSD of a new incident; zero if it is unknown.
func (v *Vehicle) Now() time.Time { return v.receiver.Now() }

// MSD encodes what is known now. It waits for nothing and always gives an MSD.
func (v *Vehicle) MSD(h ecall.MSDHeader) []byte {
	m := v.identity
	m.MessageIdentifier = max(h.MessageID, 1)
	m.AutomaticActivation, m.TestCall, m.Timestamp = h.Automatic, h.Test, msd.TimestampOf(h.Timestamp)
	track := v.receiver.Track()
	locate(&m, track)
	m.PositionCanBeTrusted = m.Location.Known() && v.trusted(track.Uncertainty)

	v.mu.Lock()
	facts, occupants, supplied := v.facts, v.occupants, v.additional
	v.mu.Unlock()
	if m.Occupants = occupants; occupants == nil && facts.occupants != unknownOccupants {
		m.Occupants = &facts.occupants
	}
	var aboutCrash *msd.AdditionalData
	if block, known := facts.euroNCAP(v.config.Bus.RangeLimit); known && h.Automatic {
		aboutCrash = block.Encode()
	}
	m.AdditionalData = cmp.Or(supplied, aboutCrash, v.config.AdditionalData)

	octets, err := msd.Encode(m)
	if err != nil { // every other field is valid by construction
		m.AdditionalData = nil
		octets, _ = msd.Encode(m)
	}
	return octets
}

func (v *Vehicle) trusted(uncertainty float64) bool {
	return uncertainty <= trustRadius && !v.lagging.Load()
}

// locate fills in the position, the direction and the earlier positions.
func locate(m *msd.Message, t gnss.Track) {
	m.Location, m.Direction = msd.UnknownLocation(), msd.UnknownDirection
	if t.HasHeading {
		m.Direction = msd.DirectionOf(t.Heading)
	}
	place := func(i int) msd.Location { return msd.LocationOf(t.Positions[i].Latitude, t.Positions[i].Longitude) }
	if t.Count > 0 {
		m.Location = place(0)
	}
	// N2 starts from where the PSAP will put N1, so that rounding does not add up.
	from := m.Location
	for i, field := range []**msd.Delta{&m.N1, &m.N2} {
		if i+1 < t.Count {
			*field = new(from.DeltaTo(place(i + 1)))
			from = from.Add(**field)
		} else if m.Version == msd.V3 {
			*field = &msd.Delta{} // version 3 has no way to leave it out
		}
	}
}

// SetOccupants overrides the count from CAN until it is withdrawn with nil.
func (v *Vehicle) SetOccupants(n *uint8) {
	if n != nil {
		n = new(*n)
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.occupants = n
}

// SetAdditionalData takes the place of any other additional data until it is
// withdrawn with nil. A block that is refused changes nothing.
func (v *Vehicle) SetAdditionalData(a *msd.AdditionalData) error {
	if err := CheckAdditionalData(a); err != nil {
		return err
	}
	if a != nil {
		a = &msd.AdditionalData{OID: a.OID, Data: slices.Clone(a.Data)}
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.additional = a
	return nil
}

// CheckAdditionalData makes sure that the block fits even the longest MSD.
func CheckAdditionalData(a *msd.AdditionalData) error {
	if a != nil && len(a.Data) > maxAdditionalData {
		return fmt.Errorf("additional data %w: %d bytes, and EN 15722 allows %d", msd.ErrTooLong, len(a.Data), maxAdditionalData)
	}
	m := Config{Storage: allStorage}.identity()
	locate(&m, gnss.Track{})
	m.Occupants, m.AdditionalData = new(uint8), a
	if _, err := msd.Encode(m); err != nil {
		return errors.Unwrap(err) // without the field's path in an MSD, which the caller never wrote
	}
	return nil
}
