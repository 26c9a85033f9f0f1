package gnss

import (
	"math"
	"math/rand/v2"
	"time"
)

// A Position is a place in WGS84 degrees, with north and east positive.
type Position struct{ Latitude, Longitude float64 }

// A Track is where the vehicle is and has been.
type Track struct {
	// Positions holds the latest, however old, and up to two from the 15 s before
	// it, newest first. Count says how many there are.
	Positions [3]Position
	Count     int
	// Heading is the last course while moving, in degrees from true north, if HasHeading.
	Heading    float64
	HasHeading bool
	// Uncertainty is how far from the latest position the vehicle may be by now, in
	// metres at 95 %: the error of the fix, and the way driven since. It is infinite
	// if there is nothing to go by.
	Uncertainty float64
}

// A fix is a position and what came with it.
type fix struct {
	Position
	speed     float64   // m/s; NaN if not given
	course    float64   // degrees from true north; NaN if not given
	utc       time.Time // as the receiver sent it; zero if there is no date
	timeOfDay float64   // hhmmss.ss; NaN if not given
	received  time.Time
	estimated bool // by dead reckoning, or in a simulator mode
}

// A track is what a Track is made from.
type track struct {
	fixes      [3]fix
	count      int
	heading    float64
	hasHeading bool
	valid      bool // the receiver's last word was a fix

	accuracy float64       // of the latest fix, in metres at 95 %; 0 if the receiver has not said
	spacing  time.Duration // how far behind the latest fix the next may fall
	lostFor  time.Duration // since the latest fix, by the receiver's clock
}

func (t *track) snapshot(now time.Time) Track {
	s := Track{Count: t.count, Heading: t.heading, HasHeading: t.hasHeading, Uncertainty: t.uncertainty(now)}
	for i := range t.count {
		s.Positions[i] = t.fixes[i].Position
	}
	return s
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
func (t *track) add(f fix) {
	latest := t.fixes[0]
	if t.count > 0 && metresBetween(f, latest) > worstError+topSpeed*between(f, latest).Seconds() {
		t.count = 0 // one of the two is wrong; the line between them was never driven
	}
	if t.count < len(t.fixes) || between(latest, t.fixes[1]) >= t.spacing {
		copy(t.fixes[1:], t.fixes[:])
		t.count = min(t.count+1, len(t.fixes))
		t.spacing = leastSpacing + rand.N(maxSpacing-leastSpacing)
	}
	t.fixes[0], t.lostFor = f, 0
	for t.count > 1 && between(f, t.fixes[t.count-1]) > longestTrack {
		t.count--
	}
	clear(t.fixes[t.count:])

	if f.speed >= movingSpeed && f.course <= 360 { // false for NaN
		t.heading, t.hasHeading = f.course, true
	}
}

// lostUntil notes the receiver's time at a report of no fix. That may be made up,
// so it can only make the latest fix older.
func (t *track) lostUntil(reported time.Time) {
	if fixed := t.fixes[0].utc; !fixed.IsZero() && reported.After(fixed) {
		t.lostFor = max(t.lostFor, reported.Sub(fixed))
	}
}

// between is the time from one fix to another, by the host's clock or the
// receiver's, whichever makes it longer: sentences may arrive in a rush.
func between(later, earlier fix) time.Duration {
	d := later.received.Sub(earlier.received)
	if !later.utc.IsZero() && !earlier.utc.IsZero() {
		d = max(d, later.utc.Sub(earlier.utc).Abs())
	}
	return d
}

// metresBetween is good for short distances.
func metresBetween(a, b fix) float64 {
	const metresPerDegree = 111_195
	east := math.Remainder(a.Longitude-b.Longitude, 360) * math.Cos(a.Latitude*math.Pi/180)
	return metresPerDegree * math.Hypot(a.Latitude-b.Latitude, east)
}

// What uncertainty assumes where the receiver is silent.
const (
	assumedAccuracy     = 40 // metres: the urban canyon of Regulation 2017/79 annex VI
	assumedSpeed        = 40 // m/s
	assumedAcceleration = 1  // m/s²
)

func (t *track) uncertainty(now time.Time) float64 {
	f, accuracy, speed := &t.fixes[0], t.accuracy, t.fixes[0].speed
	if t.count == 0 || f.estimated && accuracy == 0 {
		return math.Inf(1)
	}
	if accuracy == 0 {
		accuracy = assumedAccuracy
	}
	if math.IsNaN(speed) {
		speed = assumedSpeed
	}
	// Only the wall clock goes on while the host is suspended.
	age := max(now.Sub(f.received), now.Round(0).Sub(f.received), t.lostFor).Seconds()
	return accuracy + speed*age + assumedAcceleration*age*age/2
}
