package gnss

import (
	"math"
	"math/rand/v2"
	"time"
)

// A Fix is one position, in WGS84 degrees with north and east positive.
type Fix struct {
	Latitude, Longitude float64
	Speed               float64   // m/s; NaN if not given
	Course              float64   // degrees from true north; NaN if not given
	Time                time.Time // UTC as the receiver sent it; zero if not given
	Received            time.Time
	// Estimated marks a position by dead reckoning or from a simulator mode.
	Estimated bool

	timeOfDay float64 // hhmmss.ss, which GGA has without a date; NaN if not given
}

// A Track is all that is known about where the vehicle is and has been.
type Track struct {
	// Fixes holds the latest position and up to two earlier ones, newest first,
	// all within 15 s. Count says how many there are.
	Fixes [3]Fix
	Count int
	// Heading is the last course while moving, in degrees, if HasHeading.
	Heading    float64
	HasHeading bool
	// Valid says whether the receiver's last word was a fix.
	Valid bool

	accuracy float64       // of the latest fix, in metres at 95 %; 0 if the receiver has not said
	spacing  time.Duration // how far behind the latest fix the next may fall
	lostFor  time.Duration // since the latest fix, by the receiver's clock
}

const (
	// Below this speed, in m/s, a receiver's course is mostly noise.
	movingSpeed = 1.5
	// No vehicle is faster, in m/s, and no usable fix is further off, in metres.
	topSpeed, worstError = 150, 500

	// EN 15722 wants the three positions within 15 s, and the speed hidden. So
	// they are taken at intervals that the PSAP cannot know.
	longestTrack             = 15 * time.Second
	leastSpacing, maxSpacing = 2 * time.Second, 5 * time.Second
)

// add puts f in the place of the latest position, which first becomes an earlier
// one if one is due or lacking.
func (t *Track) add(f Fix) {
	latest := t.Fixes[0]
	if t.Count > 0 && metresBetween(f, latest) > worstError+topSpeed*between(f, latest).Seconds() {
		t.Count = 0 // one of the two is wrong; the line between them was never driven
	}
	if t.Count < len(t.Fixes) || between(latest, t.Fixes[1]) >= t.spacing {
		copy(t.Fixes[1:], t.Fixes[:])
		t.Count = min(t.Count+1, len(t.Fixes))
		t.spacing = leastSpacing + rand.N(maxSpacing-leastSpacing)
	}
	t.Fixes[0], t.lostFor = f, 0
	for t.Count > 1 && between(f, t.Fixes[t.Count-1]) > longestTrack {
		t.Count--
	}
	clear(t.Fixes[t.Count:])

	if f.Speed >= movingSpeed && f.Course <= 360 { // false for NaN
		t.Heading, t.HasHeading = f.Course, true
	}
}

// lostUntil notes the receiver's time at a report of no fix. That may be made up,
// so it can only make the latest fix older.
func (t *Track) lostUntil(reported time.Time) {
	if fixed := t.Fixes[0].Time; !fixed.IsZero() && reported.After(fixed) {
		t.lostFor = max(t.lostFor, reported.Sub(fixed))
	}
}

// between is the time from one fix to another, by the host's clock or the
// receiver's, whichever makes it longer: sentences may arrive in a rush.
func between(later, earlier Fix) time.Duration {
	d := later.Received.Sub(earlier.Received)
	if !later.Time.IsZero() && !earlier.Time.IsZero() {
		d = max(d, later.Time.Sub(earlier.Time).Abs())
	}
	return d
}

// metresBetween is good for short distances.
func metresBetween(a, b Fix) float64 {
	const metresPerDegree = 111_195
	east := math.Remainder(a.Longitude-b.Longitude, 360) * math.Cos(a.Latitude*math.Pi/180)
	return metresPerDegree * math.Hypot(a.Latitude-b.Latitude, east)
}

// What Uncertainty assumes where the receiver is silent.
const (
	assumedAccuracy     = 40 // metres: the urban canyon of Regulation 2017/79 annex VI
	assumedSpeed        = 40 // m/s
	assumedAcceleration = 1  // m/s²
)

// Uncertainty is how far from the latest position the vehicle may be by now, in
// metres at 95 %: the error of the fix, and the way driven since. It is infinite
// if there is nothing to go by.
func (t *Track) Uncertainty(now time.Time) float64 {
	f, accuracy, speed := &t.Fixes[0], t.accuracy, t.Fixes[0].Speed
	if t.Count == 0 || f.Estimated && accuracy == 0 {
		return math.Inf(1)
	}
	if accuracy == 0 {
		accuracy = assumedAccuracy
	}
	if math.IsNaN(speed) {
		speed = assumedSpeed
	}
	// Only the wall clock goes on while the host is suspended.
	age := max(now.Sub(f.Received), now.Round(0).Sub(f.Received), t.lostFor).Seconds()
	return accuracy + speed*age + assumedAcceleration*age*age/2
}
