package gnss

import (
	"bytes"
	"errors"
	"math"
	"time"
)

const (
	metresPerSecondPerKnot = 1852.0 / 3600
	// metresPerHDOP is twice a range error of 5 m, for 95 %.
	metresPerHDOP = 10
	// An error estimate or a VTG is good for this long.
	sentenceLife = 3 * time.Second
	// A fix that does not change for this long, its time included, is stuck.
	frozenAfter = 10 * time.Second
)

var (
	errNoPlace      = errors.New("the receiver claims a fix that is not on the globe")
	errFrozen       = errors.New("the receiver repeats one fix and its time stands still")
	errAntennaOpen  = errors.New("the receiver reports that its antenna is disconnected")
	errAntennaShort = errors.New("the receiver reports a short circuit in its antenna")
)

// An interpreter builds the track from sentences. RMC gives the position, or GGA
// with VTG from a receiver that sends no RMC.
type interpreter struct {
	track Track
	// dated is the last time that came with a fix, and datedAt when it came.
	// Without a fix, receivers send dates that they made up.
	dated, datedAt       time.Time
	implausible, antenna error

	ggaSinceRMC   int
	speed, course reading // from VTG
	stated, hdop  reading // metres at 95 %, from GST or GBS; from GGA or GSA
}

type reading struct {
	value float64
	at    time.Time
}

func (r reading) fresh(now time.Time) float64 {
	if now.Sub(r.at) > sentenceLife {
		return math.NaN()
	}
	return r.value
}

func (in *interpreter) take(s sentence, now time.Time) {
	switch {
	case s.is("RMC"):
		in.rmc(s, now)
	case s.is("GGA"):
		in.gga(s, now)
	case s.is("VTG"):
		in.course, in.speed = reading{s.number(1), now}, reading{s.number(5) * metresPerSecondPerKnot, now}
	case s.is("GSA") && s.letter(2) >= '2':
		in.rate(&in.hdop, s.number(16)*metresPerHDOP, now)
	case s.is("GST"):
		in.rate(&in.stated, 2*math.Hypot(s.number(6), s.number(7)), now)
	case s.is("GBS"):
		in.rate(&in.stated, 2*math.Hypot(s.number(2), s.number(3)), now)
	case s.is("TXT"):
		in.txt(s.field(4))
	}
}

func (in *interpreter) rmc(s sentence, now time.Time) {
	in.ggaSinceRMC = 0
	mode := s.letter(12)
	if s.letter(2) != 'A' || mode == 'N' {
		in.lose(nil)
		in.track.lostUntil(s.instant(1, 9))
		return
	}
	in.fix(Fix{
		Latitude: s.angle(3, 'N', 'S', 90), Longitude: s.angle(5, 'E', 'W', 180),
		Speed: s.number(7) * metresPerSecondPerKnot, Course: s.number(8),
		Time: s.instant(1, 9), Received: now, Estimated: mode == 'E' || mode == 'M' || mode == 'S', timeOfDay: s.number(1),
	})
}

func (in *interpreter) gga(s sentence, now time.Time) {
	const patience = 3 // an RMC may be lost, or sent less often
	in.ggaSinceRMC = min(in.ggaSinceRMC+1, patience)
	quality := s.number(6)
	if quality > 0 {
		in.rate(&in.hdop, s.number(8)*metresPerHDOP, now)
	}
	switch {
	case in.ggaSinceRMC < patience:
	case quality > 0:
		in.fix(Fix{
			Latitude: s.angle(2, 'N', 'S', 90), Longitude: s.angle(4, 'E', 'W', 180),
			Speed: in.speed.fresh(now), Course: in.course.fresh(now), Received: now, Estimated: quality >= 6 && quality <= 8,
			timeOfDay: s.number(1),
		})
	default:
		in.lose(nil)
	}
}

func (in *interpreter) lose(implausible error) { in.track.Valid, in.implausible = false, implausible }

func (in *interpreter) fix(f Fix) {
	if math.IsNaN(f.Latitude+f.Longitude) || f.Latitude == 0 && f.Longitude == 0 {
		in.lose(errNoPlace)
		return
	}
	latest := in.track.Fixes[0]
	if f.timeOfDay == latest.timeOfDay && f.Time.Equal(latest.Time) && f.Latitude == latest.Latitude && f.Longitude == latest.Longitude {
		// A second talker repeats the fix, or the receiver has hung. It gets no younger.
		if f.Received.Sub(latest.Received) > frozenAfter {
			in.lose(errFrozen)
		}
		return
	}
	in.track.add(f)
	in.track.Valid, in.implausible = true, nil
	in.judgeAccuracy(f.Received)
	if !f.Time.IsZero() {
		in.dated, in.datedAt = f.Time, f.Received
	}
}

// rate notes an error estimate, which may come before or after its epoch's fix.
func (in *interpreter) rate(r *reading, metres float64, now time.Time) {
	if metres > 0 {
		*r = reading{metres, now}
		if in.track.Valid && now.Sub(in.track.Fixes[0].Received) < time.Second {
			in.judgeAccuracy(now)
		}
	}
}

// judgeAccuracy prefers the receiver's own estimate. HDOP describes the
// satellites, so it says nothing about dead reckoning.
func (in *interpreter) judgeAccuracy(now time.Time) {
	switch stated, hdop := in.stated.fresh(now), in.hdop.fresh(now); {
	case stated > 0:
		in.track.accuracy = stated
	case hdop > 0 && !in.track.Fixes[0].Estimated:
		in.track.accuracy = hdop
	default:
		in.track.accuracy = 0
	}
}

// txt reads the antenna supervisors of u-blox (ANTSTATUS=OK) and of Quectel and
// CASIC (ANTENNA OK).
func (in *interpreter) txt(text []byte) {
	for _, prefix := range []string{"ANTSTATUS=", "ANTENNA "} {
		state, found := bytes.CutPrefix(text, []byte(prefix))
		switch {
		case !found:
		case string(state) == "OK":
			in.antenna = nil
		case string(state) == "OPEN":
			in.antenna = errAntennaOpen
		case string(state) == "SHORT":
			in.antenna = errAntennaShort
		}
	}
}
