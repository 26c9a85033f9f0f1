package msd

import (
	"math"
	"time"
)

// A Timestamp is the start of the incident, in seconds since 1970 UTC. Zero
// means unknown.
type Timestamp uint32

// TimestampOf converts t. A time outside the years 1970 to 2106, such as the
// zero time, becomes unknown.
func TimestampOf(t time.Time) Timestamp {
	if seconds := t.Unix(); seconds > 0 && seconds <= math.MaxUint32 {
		return Timestamp(seconds)
	}
	return 0
}

// Time is the timestamp in UTC, or the zero time if it is unknown.
func (t Timestamp) Time() time.Time {
	if t == 0 {
		return time.Time{}
	}
	return time.Unix(int64(t), 0).UTC()
}

// Milliarcseconds measure a WGS84 coordinate; north and east are positive.
type Milliarcseconds int32

// UnknownCoordinate stands for a latitude or longitude that is not known.
const UnknownCoordinate Milliarcseconds = math.MaxInt32

const (
	degree       = 3_600_000
	maxLatitude  = 90 * degree
	maxLongitude = 180 * degree
)

// A Location is a position on the globe.
type Location struct {
	Latitude, Longitude Milliarcseconds
}

// UnknownLocation is the location of a vehicle that does not know where it is.
func UnknownLocation() Location { return Location{UnknownCoordinate, UnknownCoordinate} }

// LocationOf converts from degrees. What is not on the globe becomes unknown.
func LocationOf(latitude, longitude float64) Location {
	if math.Abs(latitude) <= 90 && math.Abs(longitude) <= 180 { // false for NaN
		return Location{Milliarcseconds(math.Round(latitude * degree)), Milliarcseconds(math.Round(longitude * degree))}
	}
	return UnknownLocation()
}

// Known reports whether l names a place. Receivers read (0, 0) as unknown too.
func (l Location) Known() bool {
	return l != Location{} && within(l.Latitude, maxLatitude) && within(l.Longitude, maxLongitude)
}

func within(c, limit Milliarcseconds) bool { return -limit <= c && c <= limit }

// Degrees converts a known location.
func (l Location) Degrees() (latitude, longitude float64) {
	return float64(l.Latitude) / degree, float64(l.Longitude) / degree
}

// A Delta leads from one position to an earlier one, in units of 100
// milliarcseconds (about 3 m of latitude), each from -512 to 511.
type Delta struct {
	Latitude, Longitude int16
}

const (
	deltaUnit = 100
	minDelta  = -512
	maxDelta  = 511
)

// Add follows d from l.
func (l Location) Add(d Delta) Location {
	if !l.Known() {
		return UnknownLocation()
	}
	return Location{
		l.Latitude + Milliarcseconds(d.Latitude)*deltaUnit,
		Milliarcseconds(wrapLongitude(float64(l.Longitude) + float64(d.Longitude)*deltaUnit)),
	}
}

// DeltaTo leads from l to an earlier location, across the date line if that is
// shorter. A location too far away gives the longest delta in its direction.
func (l Location) DeltaTo(earlier Location) Delta {
	if !l.Known() || !earlier.Known() {
		return Delta{}
	}
	north := float64(earlier.Latitude-l.Latitude) / deltaUnit
	east := wrapLongitude(float64(earlier.Longitude-l.Longitude)) / deltaUnit
	shrink := max(1, north/maxDelta, north/minDelta, east/maxDelta, east/minDelta)
	return Delta{int16(math.Round(north / shrink)), int16(math.Round(east / shrink))}
}

func wrapLongitude(milliarcseconds float64) float64 {
	return math.Remainder(milliarcseconds, 2*maxLongitude)
}

// A Direction is the last direction of travel, clockwise from north in steps of
// two degrees: 0 to 179, or UnknownDirection.
type Direction uint8

// UnknownDirection stands for a direction that is not known.
const UnknownDirection Direction = 255

const directionSteps = 180

// DirectionOf converts a course in degrees to the nearest step.
func DirectionOf(degrees float64) Direction {
	step := math.Mod(math.Round(degrees/2), directionSteps)
	if math.IsNaN(step) {
		return UnknownDirection
	}
	return Direction(math.Mod(step+directionSteps, directionSteps))
}

// Degrees converts a known direction.
func (d Direction) Degrees() int { return 2 * int(d) }
