package msd

import (
	"errors"
	"fmt"
	"slices"
)

// A fieldError blames one field, named by its path in the JSON form.
type fieldError struct {
	path string
	err  error
}

func (e *fieldError) Error() string { return e.path + ": " + e.err.Error() }
func (e *fieldError) Unwrap() error { return e.err }

// Field lets a reader of files point at the line.
func (e *fieldError) Field() string { return e.path }

func blame(path string, err error) error {
	if err == nil {
		return nil
	}
	return &fieldError{path, err}
}

// check holds m to the standard's text, which allows less than its ASN.1.
func (m Message) check() error {
	if err := m.Version.check(); err != nil {
		return blame("msdVersion", err)
	}
	return errors.Join(
		blame("messageIdentifier", checkRange(int64(m.MessageIdentifier), 1, 255)),
		blame("control.vehicleType", m.VehicleType.check(m.Version)),
		blame("vehicleIdentificationNumber", CheckVIN(m.VIN)),
		blame("vehiclePropulsionStorageType", checkRange(int64(m.Storage), 0, 1<<len(storageKinds)-1)),
		blame("vehicleLocation.positionLatitude", m.Location.Latitude.check(maxLatitude)),
		blame("vehicleLocation.positionLongitude", m.Location.Longitude.check(maxLongitude)),
		blame("vehicleDirection", m.Direction.check()),
		m.N1.check("recentVehicleLocationN1", m.Version),
		m.N2.check("recentVehicleLocationN2", m.Version),
	)
}

func checkRange(n, lowest, highest int64) error {
	if n < lowest || n > highest {
		return fmt.Errorf("%w: %d is not within %d to %d", ErrRange, n, lowest, highest)
	}
	return nil
}

func (t VehicleType) check(v Version) error {
	if types := v.VehicleTypes(); !slices.Contains(types, t) {
		return fmt.Errorf("%w: %q is none of version %d's %v", ErrRange, t, v, types)
	}
	return nil
}

func (c Milliarcseconds) check(limit Milliarcseconds) error {
	if c != UnknownCoordinate && !within(c, limit) {
		return fmt.Errorf("%w: beyond ±%d milliarcseconds; %d means unknown", ErrRange, limit, UnknownCoordinate)
	}
	return nil
}

func (d Direction) check() error {
	if d >= directionSteps && d != UnknownDirection {
		return fmt.Errorf("%w: %d is neither 0 to 179 (steps of 2°) nor 255 (unknown)", ErrRange, d)
	}
	return nil
}

func (d *Delta) check(path string, v Version) error {
	switch {
	case d != nil:
		return errors.Join(
			blame(path+".latitudeDelta", checkRange(int64(d.Latitude), minDelta, maxDelta)),
			blame(path+".longitudeDelta", checkRange(int64(d.Longitude), minDelta, maxDelta)),
		)
	case v == V3:
		return blame(path, fmt.Errorf("%w: version 3 requires it; give deltas of 0 if it is not known", ErrMissing))
	}
	return nil
}
