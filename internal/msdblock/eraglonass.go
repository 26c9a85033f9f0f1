package msdblock

import (
	"github.com/ivsd/ivsd/internal/uper"
	"github.com/ivsd/ivsd/msd"
)

// The OIDs of ERA-GLONASS (GOST 33464). The older block has no coordinate system.
const (
	OldERAGLONASSOID msd.OID = "1.4.1"
	ERAGLONASSOID    msd.OID = "1.4.2"
)

// ERAGLONASS is the additional data of the Russian system.
type ERAGLONASS struct {
	Severity *float64 // the acceleration severity index ASI15
	// Failures and CrashKinds name the flags that are true. Each is nil if its
	// group is absent, and empty if it has no such flag.
	Failures, CrashKinds []string
	CoordinateSystem     string
}

var (
	eraFailures = []string{
		"microphone connection", "microphone", "right speaker", "left speaker", "speakers", "ignition line", "SIM",
		"status indicator", "battery", "battery voltage", "crash sensor", "firmware image", "module interface",
		"GNSS receiver", "GNSS integrity (RAIM)", "GNSS antenna", "module", "event memory full",
		"crash profile memory full", "other, critical", "other, not critical",
	}
	eraCrashKinds = []string{"front", "left", "right", "rear", "rollover", "side", "front or side", "other"}
)

// DecodeERAGLONASS reads a block with either OID: an extension bit, a presence
// bit for each field, then the fields.
func DecodeERAGLONASS(block msd.AdditionalData) (ERAGLONASS, error) {
	e := ERAGLONASS{CoordinateSystem: "WGS84"}
	r := uper.NewReader(block.Data)
	_, hasSeverity, hasFailures, hasKinds := r.Bool(), r.Bool(), r.Bool(), r.Bool()
	hasSystem := block.OID == ERAGLONASSOID && r.Bool()
	if hasSeverity {
		e.Severity = new(float64(r.Uint(11)) / 100)
	}
	if hasFailures {
		e.Failures = trueFlags(r, eraFailures)
	}
	if hasKinds {
		e.CrashKinds = trueFlags(r, eraCrashKinds)
	}
	if hasSystem && r.Bool() {
		e.CoordinateSystem = "PZ-90"
	}
	return e, r.Err()
}

func trueFlags(r *uper.Reader, names []string) []string {
	set := []string{}
	for i, value := range r.OptionalBools(len(names)) {
		if value {
			set = append(set, names[i])
		}
	}
	return set
}
