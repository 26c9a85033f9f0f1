// Package msdtext turns MSDs into text for people, and reads the hex and JSON
// that people write.
package msdtext

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/msdblock"
	"github.com/ivsd/ivsd/msd"
)

// A Row is one line of a rendered MSD.
type Row struct {
	Label string `json:"label"`
	Value string `json:"value"`
}

const unknown = "unknown"

// Rows explains every field of m.
func Rows(m msd.Message) []Row {
	rows := []Row{
		{"Message", fmt.Sprintf("number %d, MSD version %d", m.MessageIdentifier, m.Version)},
		{"Call", call(m)},
		{"Time", timestamp(m.Timestamp)},
		{"Position", position(m)},
		{"Direction", direction(m.Direction)},
	}
	from, name := m.Location, "the position"
	for i, d := range []*msd.Delta{m.N1, m.N2} {
		if d != nil {
			label := fmt.Sprint("N", i+1)
			rows = append(rows, Row{"Earlier (" + label + ")", earlier(from, name, *d)})
			from, name = from.Add(*d), label
		}
	}
	rows = append(rows,
		Row{"Vehicle", vehicleType(m.VehicleType)},
		Row{"VIN", m.VIN},
		Row{"Propulsion", m.Storage.String()},
		Row{"Occupants", occupants(m.Occupants)},
	)
	if m.AdditionalData != nil {
		rows = append(rows, additional(*m.AdditionalData)...)
	}
	return rows
}

// Format is Rows as aligned lines.
func Format(m msd.Message) string {
	var b strings.Builder
	for _, row := range Rows(m) {
		fmt.Fprintf(&b, "%-13s %s\n", row.Label, row.Value)
	}
	return b.String()
}

// Summary is the gist of m in one line.
func Summary(m msd.Message) string {
	return fmt.Sprintf("MSD %d: %s, %s %s, position %s", m.MessageIdentifier, call(m), m.VehicleType, m.VIN, position(m))
}

func call(m msd.Message) string {
	how, why := "manual", "emergency"
	if m.AutomaticActivation {
		how = "automatic"
	}
	if m.TestCall {
		why = "test"
	}
	return how + " " + why + " call"
}

func timestamp(t msd.Timestamp) string {
	if t == 0 {
		return unknown
	}
	return t.Time().Format(time.DateTime) + " UTC"
}

func position(m msd.Message) string {
	switch l := m.Location; {
	case l.Known() && m.PositionCanBeTrusted:
		return coordinates(l) + " (trusted)"
	case l.Known():
		return coordinates(l) + " (not to be trusted)"
	case l == msd.UnknownLocation():
		return unknown
	default:
		return fmt.Sprintf("unknown (sent as %d, %d)", l.Latitude, l.Longitude)
	}
}

func coordinates(l msd.Location) string {
	latitude, longitude := l.Degrees()
	north, east := "N", "E"
	if latitude < 0 {
		north = "S"
	}
	if longitude < 0 {
		east = "W"
	}
	return fmt.Sprintf("%.6f° %s, %.6f° %s", math.Abs(latitude), north, math.Abs(longitude), east)
}

func direction(d msd.Direction) string {
	if d == msd.UnknownDirection {
		return unknown
	}
	return fmt.Sprintf("%d° (%s)", d.Degrees(), compass(float64(d.Degrees())))
}

func compass(degrees float64) string {
	points := []string{"north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"}
	return points[int(math.Round((degrees+360)/45))%len(points)]
}

func earlier(from msd.Location, name string, d msd.Delta) string {
	if d == (msd.Delta{}) {
		return "the same as " + name + ", or unknown"
	}
	if !from.Known() {
		return fmt.Sprintf("%+d, %+d tenths of an arcsecond from %s", d.Latitude, d.Longitude, name)
	}
	east, north := Metres(from, d)
	return fmt.Sprintf("%s (%.0f m %s of %s)",
		coordinates(from.Add(d)), math.Hypot(north, east), compass(math.Atan2(east, north)*180/math.Pi), name)
}

// Metres is how far d leads from a known location.
func Metres(from msd.Location, d msd.Delta) (east, north float64) {
	const metresPerUnit = 3.087 // 100 milliarcseconds of a great circle
	latitude, _ := from.Degrees()
	return float64(d.Longitude) * metresPerUnit * math.Cos(latitude*math.Pi/180), float64(d.Latitude) * metresPerUnit
}

var categories = map[msd.VehicleType]string{
	"M1": "passenger car", "M2": "bus or coach", "M3": "bus or coach",
	"N1": "light goods vehicle", "N2": "heavy goods vehicle", "N3": "heavy goods vehicle",
	"L1e": "moped", "L2e": "three-wheeled moped", "L3e": "motorcycle", "L4e": "motorcycle with sidecar",
	"L5e": "tricycle", "L6e": "light quadricycle", "L7e": "heavy quadricycle",
	"O": "trailer", "R": "agricultural trailer", "S": "towed agricultural equipment", "T": "tractor",
	"G": "off-road vehicle", "SA": "motor caravan", "SB": "armoured vehicle", "SC": "ambulance", "SD": "hearse",
	msd.UnknownVehicleType: "a category from a later edition",
}

func vehicleType(t msd.VehicleType) string {
	if what, ok := categories[t]; ok {
		return fmt.Sprintf("%s (%s)", t, what)
	}
	return string(t)
}

func occupants(n *uint8) string {
	if n == nil || *n == math.MaxUint8 {
		return unknown
	}
	return strconv.Itoa(int(*n))
}

func additional(a msd.AdditionalData) []Row {
	var (
		name string
		rows []Row
		err  error
	)
	switch a.OID {
	case msdblock.EuroNCAPOID:
		name = " (Euro NCAP)"
		rows, err = euroNCAP(a)
	case msdblock.ERAGLONASSOID, msdblock.OldERAGLONASSOID:
		name = " (ERA-GLONASS)"
		rows, err = eraGLONASS(a)
	}
	if err != nil {
		rows = []Row{{"Unreadable", err.Error()}}
	}
	data := fmt.Sprintf("%X", a.Data)
	if data == "" {
		data = "empty"
	}
	return append([]Row{{"Additional", fmt.Sprintf("OID %s%s: %s", a.OID, name, data)}}, rows...)
}

func euroNCAP(a msd.AdditionalData) ([]Row, error) {
	e, err := msdblock.DecodeEuroNCAP(a.Data)
	rollover := unknown
	if e.Rollover != nil {
		rollover = map[bool]string{true: "yes", false: "no"}[*e.Rollover]
	}
	speed := func(v msdblock.DeltaV) string {
		if v == msdblock.UnknownDeltaV {
			return unknown
		}
		return fmt.Sprintf("%d km/h", v)
	}
	return []Row{
		{"Impact", e.Impact.String()},
		{"Rollover", rollover},
		{"Delta-v", fmt.Sprintf("X %s, Y %s (sensor's range %s)", speed(e.X), speed(e.Y), speed(e.RangeLimit))},
	}, err
}

func eraGLONASS(a msd.AdditionalData) ([]Row, error) {
	e, err := msdblock.DecodeERAGLONASS(a)
	severity := unknown
	if e.Severity != nil {
		severity = fmt.Sprintf("ASI15 %.2f", *e.Severity)
	}
	list := func(names []string) string {
		switch {
		case names == nil:
			return unknown
		case len(names) == 0:
			return "none"
		}
		return strings.Join(names, "; ")
	}
	return []Row{
		{"Severity", severity}, {"Crash kind", list(e.CrashKinds)}, {"Failures", list(e.Failures)}, {"Coordinates", e.CoordinateSystem},
	}, err
}
