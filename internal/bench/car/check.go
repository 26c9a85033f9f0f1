package car

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/msd"
)

// fixes lists the epochs in which the receiver gave a position, oldest first.
func (c *Car) fixes() (fixes []epoch, unbroken bool) {
	if c.receiver == nil {
		return nil, false
	}
	c.receiver.mu.Lock()
	defer c.receiver.mu.Unlock()
	fixes = slices.DeleteFunc(slices.Clone(c.receiver.logbook), func(e epoch) bool { return e.sky != OpenSky })
	return fixes, len(fixes) == len(c.receiver.logbook)
}

// Check names everything in m that differs from what the car knew. It expects
// that the first daemon was Ready before the trigger.
func (c *Car) Check(m msd.Message) error {
	var wrong []error
	expect := func(right bool, format string, values ...any) {
		if !right {
			wrong = append(wrong, fmt.Errorf(format, values...))
		}
	}
	expect(m.VIN == c.config.VIN, "the VIN is %s, not %s", m.VIN, c.config.VIN)
	expect(strings.EqualFold(string(m.VehicleType), c.config.Type), "the vehicle type is %s, not %s", m.VehicleType, c.config.Type)
	expect(m.Storage == c.storage, "the propulsion is %s, not %s", m.Storage, c.storage)
	began := m.Timestamp.Time()
	expect(began.After(c.started.Add(-lag)) && began.Before(time.Now().Add(lag)), "the time %v is not within the drive", began)

	// A restarted daemon rightly calls before it has heard the receiver.
	c.mu.Lock()
	restarted := c.daemons > 1
	c.mu.Unlock()
	fixes, unbroken := c.fixes()
	unbroken = unbroken && !restarted
	if !m.Location.Known() {
		expect(restarted || len(fixes) == 0 || fixes[0].at.After(began.Add(-lag)) && !unbroken, "the position is unknown, though the receiver had a fix")
		expect(!m.PositionCanBeTrusted, "an unknown position is marked as trusted")
		expect(m.Direction == msd.UnknownDirection, "there is a direction without a position")
		return errors.Join(wrong...)
	}

	// The position may be no older than the last one before the incident.
	first := len(fixes) - 1
	for first > 0 && fixes[first].at.After(began.Add(-lag)) {
		first--
	}
	mismatch := errors.New("the position is not one that the receiver gave at the time")
	for i := max(first, 0); i < len(fixes) && mismatch != nil; i++ {
		if fixes[i].isAt(m.Location, 1) {
			mismatch = checkTrack(m, fixes[:i+1], unbroken)
		}
	}
	return errors.Join(append(wrong, mismatch)...)
}

// lag allows for a timestamp in whole seconds, and for sentences on their way.
const lag = 3 * time.Second

// checkTrack takes the last of the fixes for the MSD's position.
func checkTrack(m msd.Message, fixes []epoch, unbroken bool) error {
	here := fixes[len(fixes)-1]
	switch age := m.Timestamp.Time().Sub(here.at); {
	case unbroken && !m.PositionCanBeTrusted:
		return errors.New("a fresh position is not marked as trusted")
	case m.PositionCanBeTrusted && (age-lag).Seconds()*here.speed > 150:
		return fmt.Errorf("a position that is %v old is marked as trusted", age.Round(time.Second))
	case m.Direction == msd.UnknownDirection && here.speed == 0: // a restarted daemon never saw the car move
	case math.Abs(math.Remainder(float64(m.Direction.Degrees())-here.heading, 360)) > 1.01 || m.Direction == msd.UnknownDirection:
		return fmt.Errorf("the direction is %d, but the car headed %.0f°", m.Direction, here.heading)
	}

	place := m.Location
	for n, d := range []*msd.Delta{m.N1, m.N2} {
		if !unbroken && (d == nil || *d == msd.Delta{}) {
			return nil // after a tunnel or a restart there may be none
		} else if d == nil {
			return fmt.Errorf("the earlier position N%d is absent", n+1)
		}
		place = place.Add(*d)
		fixes = fixes[:len(fixes)-1]
		for len(fixes) > 0 && !fixes[len(fixes)-1].isAt(place, 51) { // deltas are rounded to 100
			fixes = fixes[:len(fixes)-1]
		}
		if len(fixes) == 0 || here.at.Sub(fixes[len(fixes)-1].at) > 15*time.Second {
			return fmt.Errorf("the earlier position N%d is not where the car was in the 15 s before", n+1)
		}
	}
	return nil
}

func (e epoch) isAt(l msd.Location, within msd.Milliarcseconds) bool {
	own := msd.LocationOf(e.Latitude, e.Longitude)
	return max(own.Latitude-l.Latitude, l.Latitude-own.Latitude, own.Longitude-l.Longitude, l.Longitude-own.Longitude) <= within
}
