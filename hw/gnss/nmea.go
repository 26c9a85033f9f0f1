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
	track track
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
	in.gain(fix{
		Position: Position{s.angle(3, 'N', 'S', 90), s.angle(5, 'E', 'W', 180)},
		speed:    s.number(7) * metresPerSecondPerKnot, course: s.number(8),
		utc: s.instant(1, 9), timeOfDay: s.number(1), received: now,
		estimated: mode == 'E' || mode == 'M' || mode == 'S',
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
		in.gain(fix{
			Position: Position{s.angle(2, 'N', 'S', 90), s.angle(4, 'E', 'W', 180)},
			speed:    in.speed.fresh(now), course: in.course.fresh(now),
			timeOfDay: s.number(1), received: now, estimated: quality >= 6 && quality <= 8,
		})
	default:
		in.lose(nil)
	}
}

func (in *interpreter) lose(implausible error) { in.track.valid, in.implausible = false, implausible }

func (in *interpreter) gain(f fix) {
	if math.IsNaN(f.Latitude+f.Longitude) || f.Position == (Position{}) {
		in.lose(errNoPlace)
		return
	}
	latest := in.track.fixes[0]
	if f.timeOfDay == latest.timeOfDay && f.utc.Equal(latest.utc) && f.Position == latest.Position {
		// A second talker repeats the fix, or the receiver has hung. It gets no younger.
		if f.received.Sub(latest.received) > frozenAfter {
			in.lose(errFrozen)
		}
		return
	}
	in.track.add(f)
	in.track.valid, in.implausible = true, nil
	in.judgeAccuracy(f.received)
	if !f.utc.IsZero() {
		in.dated, in.datedAt = f.utc, f.received
	}
}

// rate notes an error estimate, which may come before or after its epoch's fix.
func (in *interpreter) rate(r *reading, metres float64, now time.Time) {
	if metres > 0 {
		*r = reading{metres, now}
		if in.track.valid && now.Sub(in.track.fixes[0].received) < time.Second {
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
	case hdop > 0 && !in.track.fixes[0].estimated:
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
