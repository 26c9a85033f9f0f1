package vehicle

import "github.com/ivsd/ivsd/internal/msdblock"

const unknownOccupants = 255

// facts is what the bus has to say for the MSD.
type facts struct {
	occupants               uint8
	impact                  msdblock.Impact
	rolloverKnown, rollover bool
	x, y                    msdblock.DeltaV
}

var noFacts = facts{occupants: unknownOccupants, x: msdblock.UnknownDeltaV, y: msdblock.UnknownDeltaV}

// merge adds later facts about the same crash. The first impact and the peak of
// delta-v stand, and nothing that was known becomes unknown.
func (f facts) merge(later facts) facts {
	if later.occupants != unknownOccupants {
		f.occupants = later.occupants
	}
	if f.impact <= msdblock.ImpactNone {
		f.impact = max(f.impact, later.impact)
	}
	f.rolloverKnown, f.rollover = f.rolloverKnown || later.rolloverKnown, f.rollover || later.rollover
	f.x, f.y = peak(f.x, later.x), peak(f.y, later.y)
	return f
}

func peak(a, b msdblock.DeltaV) msdblock.DeltaV {
	if a == msdblock.UnknownDeltaV || b != msdblock.UnknownDeltaV && max(b, -b) > max(a, -a) {
		return b
	}
	return a
}

// euroNCAP reports false if nothing is known about a crash.
func (f facts) euroNCAP(rangeLimit msdblock.DeltaV) (msdblock.EuroNCAP, bool) {
	e := msdblock.EuroNCAP{Impact: f.impact, RangeLimit: rangeLimit, X: f.x, Y: f.y}
	if f.rolloverKnown {
		e.Rollover = &f.rollover
	}
	f.occupants = unknownOccupants
	return e, f != noFacts
}
