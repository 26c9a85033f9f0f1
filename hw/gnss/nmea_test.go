package gnss

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/internal/testenv"
	"github.com/ivsd/ivsd/msd"
)

var noon = time.Date(2027, time.March, 4, 12, 0, 0, 0, time.UTC)

func line(body string) string {
	var sum byte
	for _, b := range []byte(body) {
		sum ^= b
	}
	return fmt.Sprintf("$%s*%02X\r\n", body, sum)
}

// rmc is a fix so many minutes north of 48° N 11° E.
func rmc(at time.Time, minutes, knots, course float64) string {
	return line(fmt.Sprintf("GNRMC,%s,A,48%08.5f,N,01100.00000,E,%.1f,%.1f,%s,,,A",
		at.Format("150405.00"), minutes, knots, course, at.Format("020106")))
}

type parser struct {
	framer
	interpreter
}

func (p *parser) hear(text string, now time.Time) *parser {
	p.feed([]byte(text), func(s sentence) { p.take(s, now) })
	return p
}

func near(a, b, within float64) bool { return math.Abs(a-b) <= within }

func TestRealReceivers(t *testing.T) {
	dir := testenv.Shared(t, "vectors/nmea")
	var logs map[string]struct {
		FixAtEnd bool
		LastFix  *struct {
			Time                                time.Time
			Lat, Lon, Speed                     float64
			Course                              *float64
			PositionLatitude, PositionLongitude float64
		}
		TimeAfterRolloverRepair time.Time
	}
	text, err := os.ReadFile(filepath.Join(dir, "expected.json"))
	if err := errors.Join(err, json.Unmarshal(text, &logs)); err != nil || len(logs) == 0 {
		t.Fatalf("no logs: %v", err)
	}
	for name, want := range logs {
		t.Run(name, func(t *testing.T) {
			log, err := os.ReadFile(filepath.Join(dir, name))
			if err != nil {
				t.Fatal(err)
			}
			p := new(parser).hear(string(log), noon)
			if p.track.valid != want.FixAtEnd || (p.track.count > 0) != (want.LastFix != nil) {
				t.Fatalf("got %+v", p.track)
			}
			got, w := p.track.fixes[0], want.LastFix
			if w == nil {
				if !p.dated.IsZero() {
					t.Errorf("believed the invented date %v", p.dated)
				}
				return
			}
			place := msd.LocationOf(got.Latitude, got.Longitude)
			if !near(got.Latitude, w.Lat, 1e-7) || !near(got.Longitude, w.Lon, 1e-7) || !near(got.speed, w.Speed, 0.01) ||
				!near(float64(place.Latitude), w.PositionLatitude, 1) || !near(float64(place.Longitude), w.PositionLongitude, 1) ||
				!got.utc.Equal(w.Time) || (w.Course == nil) != math.IsNaN(got.course) || w.Course != nil && !near(got.course, *w.Course, 1e-9) {
				t.Errorf("got %+v, want %+v", got, w)
			}
			if repaired := want.TimeAfterRolloverRepair; !repaired.IsZero() {
				if got := chooseTime(p.dated, time.Unix(0, 0), repaired.AddDate(-1, 0, 0)); !got.Equal(repaired) {
					t.Errorf("repaired to %v, want %v", got, repaired)
				}
			}
		})
	}
}

func TestWhatIsAFix(t *testing.T) {
	const good = "GPRMC,120000,A,3351.0000,S,07030.0000,W,10.0,90.0,040327,,,A"
	spoilt := func(old, with string) string { return line(strings.Replace(good, old, with, 1)) }
	for name, c := range map[string]struct {
		text string
		fix  bool
	}{
		"plain":                 {line(good), true},
		"no line end":           {strings.TrimSpace(line(good)), true},
		"lower-case checksum":   {line(good)[:len(good)+1] + strings.ToLower(line(good)[len(good)+1:]), true},
		"after binary":          {"\xb5\x62$\x00\x01" + line(good), true},
		"after a stump":         {"$GPRMC,1200" + line(good), true},
		"after an endless line": {"$" + strings.Repeat("9", 1000) + line(good), true},
		"NMEA 2.1":              {spoilt(",,,A", ",,"), true},
		"no date":               {spoilt("040327", "0403-1"), true},
		"no checksum":           {"$" + good + "\r\n", false},
		"wrong checksum":        {strings.Replace(line(good), "3351", "3352", 1), false},
		"void":                  {spoilt(",A,", ",V,"), false},
		"mode N":                {spoilt(",,,A", ",,,N"), false},
		"proprietary":           {spoilt("GPRMC", "PGRMC"), false},
		"no hemisphere":         {spoilt(",S,", ",,"), false},
		"60 minutes":            {spoilt("3351", "3360"), false},
		"beyond the pole":       {spoilt("3351", "9051"), false},
		"exponent":              {spoilt("3351.0000", "3e3"), false},
		"zero, zero":            {spoilt("3351.0000,S,07030", "0000.0000,S,00000"), false},
	} {
		track := new(parser).hear(c.text, noon).track
		if f := track.fixes[0]; track.valid != c.fix || c.fix && (f.Latitude != -33.85 || f.Longitude != -70.5) {
			t.Errorf("%s: got %+v", name, track)
		}
	}
}

func TestTimeOfAFix(t *testing.T) {
	for fields, want := range map[string]string{
		"235959.50,311226": "2026-12-31T23:59:59.5Z",
		"000000,010127":    "2027-01-01T00:00:00Z",
		"235960,311216":    "2017-01-01T00:00:00Z",
		"120000,220899":    "1999-08-22T12:00:00Z",
		"120000,300227":    "0001-01-01T00:00:00Z",
		"240000,010127":    "0001-01-01T00:00:00Z",
		"120000.x,010127":  "0001-01-01T00:00:00Z",
	} {
		if got := sentence(fields).instant(0, 1).Format(time.RFC3339Nano); got != want {
			t.Errorf("%s gave %s, want %s", fields, got, want)
		}
	}
}

func TestChooseTime(t *testing.T) {
	built, unset, system := noon.AddDate(0, -1, 0), time.Unix(12, 0), noon.Add(time.Hour)
	for name, c := range map[string]struct{ receiver, system, want time.Time }{
		"the receiver":             {noon, system, noon},
		"at the build date":        {built, system, built},
		"the system, after a roll": {noon.Add(-rollover), system, system},
		"the system alone":         {time.Time{}, system, system},
		"repaired":                 {noon.Add(-rollover), unset, noon},
		"repaired twice":           {noon.Add(-2 * rollover), unset, noon},
		"unknown":                  {time.Time{}, unset, time.Time{}},
	} {
		if got := chooseTime(c.receiver, c.system, built); !got.Equal(c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestReceiverWithoutRMC(t *testing.T) {
	epoch := line("GPVTG,45.0,T,,M,20.0,N,37.0,K,A") + line("GPGGA,120000,4830.0,N,01100.0,E,1,08,1.0,5,M,,M,,")
	track := new(parser).hear(strings.Repeat(epoch, 3), noon).track
	if !track.valid || track.fixes[0].Latitude != 48.5 || track.heading != 45 {
		t.Errorf("got %+v", track)
	}
}

func TestHeadingHoldsWhileStanding(t *testing.T) {
	p := new(parser)
	if p.hear(rmc(noon, 1, 0.8, 200), noon); p.track.hasHeading {
		t.Error("took a heading from noise")
	}
	for i, knots := range []float64{30, 2, 0.4, 0} {
		at := noon.Add(time.Duration(i+1) * time.Second)
		if p.hear(rmc(at, 1, knots, float64(90+50*i)), at); !p.track.hasHeading || p.track.heading != 90 {
			t.Errorf("at %v knots the heading is %v", knots, p.track.heading)
		}
	}
}

func TestUncertainty(t *testing.T) {
	gga := func(hdop string) string { return line("GPGGA,120000,4801.0,N,01100.0,E,1,08," + hdop + ",5,M,,M,,") }
	gst := line("GPGST,120000,1,1,1,0,3.0,4.0,9")
	standing, driving := rmc(noon, 1, 0, 0), rmc(noon, 1, 30/metresPerSecondPerKnot, 0)
	reckoned := line("GPRMC,120000,A,4801.0,N,01100.0,E,0,0,040327,,,E")
	for name, c := range map[string]struct {
		text string
		age  time.Duration
		want float64
	}{
		"no fix":                    {gga("1.0"), 0, math.Inf(1)},
		"RMC alone":                 {standing, 0, 40},
		"HDOP before":               {gga("1.5") + standing, 0, 15},
		"HDOP after":                {standing + gga("25"), 0, 250},
		"HDOP from GSA":             {line("GPGSA,A,3,1,2,3,4,,,,,,,,,9.0,2.0,8.0") + standing, 0, 20},
		"HDOP of a lost fix":        {gga("1.5") + standing + line("GPGGA,120000,,,,,0,00,99.9,,M,,M,,"), 0, 15},
		"the receiver's own figure": {gga("25") + standing + gst, 0, 10},
		"driving blind":             {gga("1.0") + driving, 4 * time.Second, 10 + 120 + 8},
		"standing blind":            {gga("1.0") + standing, 20 * time.Second, 10 + 200},
		"dead reckoning":            {gga("1.0") + reckoned, 0, math.Inf(1)},
		"rated dead reckoning":      {gst + reckoned, 0, 10},
	} {
		if got := new(parser).hear(c.text, noon).track.uncertainty(noon.Add(c.age)); got != c.want && !near(got, c.want, 0.1) {
			t.Errorf("%s: got %v m, want %v", name, got, c.want)
		}
	}
}

func TestFrozenReceiverGetsNoYounger(t *testing.T) {
	p := new(parser)
	for second := range 12 {
		p.hear(rmc(noon, 1, 50, 0), noon.Add(time.Duration(second)*time.Second))
	}
	if !errors.Is(p.implausible, errFrozen) || p.track.count != 1 || !p.track.fixes[0].received.Equal(noon) {
		t.Errorf("got %v, %+v", p.implausible, p.track)
	}
}

func TestJumpDropsTheEarlierPositions(t *testing.T) {
	p := new(parser).hear(rmc(noon, 1, 0, 0)+rmc(noon.Add(time.Second), 1, 0, 0)+rmc(noon.Add(2*time.Second), 9, 0, 0), noon)
	if p.track.count != 1 || p.track.fixes[1] != (fix{}) {
		t.Errorf("got %+v", p.track)
	}
}

func TestAntennaReports(t *testing.T) {
	p := new(parser)
	for _, c := range []struct {
		text string
		want error
	}{{"ANTSTATUS=OPEN", errAntennaOpen}, {"ANTSTATUS=INIT", errAntennaOpen}, {"ANTENNA SHORT", errAntennaShort}, {"ANTENNA OK", nil}} {
		if p.hear(line("GPTXT,01,01,02,"+c.text), noon); !errors.Is(p.antenna, c.want) {
			t.Errorf("after %s: %v", c.text, p.antenna)
		}
	}
}

// Whatever the rate and the gaps, and whether sentences come on time or in a rush.
func TestTrackIsThreeRecentPositionsInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, at, rush := new(parser), noon, rapid.Bool().Draw(t, "rush")
		steps := rapid.SampledFrom([]time.Duration{100 * time.Millisecond, time.Second, time.Second, 7 * time.Second, time.Minute})
		for _, step := range rapid.SliceOfN(steps, 1, 40).Draw(t, "steps") {
			at = at.Add(step)
			arrival := at
			if rush {
				arrival = noon
			}
			track := p.hear(rmc(at, at.Sub(noon).Seconds()/100, 36, 0), arrival).track
			if !track.fixes[0].utc.Equal(at) {
				t.Fatalf("the position is from %v", track.fixes[0].utc)
			}
			for i := 1; i < len(track.fixes); i++ {
				f := track.fixes[i]
				if i < track.count && (!f.utc.Before(track.fixes[i-1].utc) || at.Sub(f.utc) > 15*time.Second) || i >= track.count && f != (fix{}) {
					t.Fatalf("position %d of %+v", i, track)
				}
			}
		}
	})
}

func TestEarlierPositionsAreThereButHideTheSpeed(t *testing.T) {
	p, intervals := new(parser), map[time.Duration]bool{}
	for second := range 1000 {
		at := noon.Add(time.Duration(second) * time.Second)
		track := p.hear(rmc(at, float64(second)/100, 36, 0), at).track
		if track.count != min(second+1, 3) {
			t.Fatalf("%d positions after %d s", track.count, second)
		}
		if second > 20 {
			intervals[track.fixes[1].utc.Sub(track.fixes[2].utc)] = true
		}
	}
	if len(intervals) < 3 {
		t.Errorf("N1 to N2 only ever took %v", intervals)
	}
}

// Garbage cannot be wiped, so a sentence must make none.
func TestSentenceLeavesNoCopy(t *testing.T) {
	p, second := new(parser), 0
	sentences := [][]byte{[]byte(rmc(noon, 1, 9, 9)), []byte(rmc(noon.Add(time.Second), 1.01, 9, 9))}
	allocations := testing.AllocsPerRun(100, func() {
		second++
		p.feed(sentences[second%2], func(s sentence) { p.take(s, noon) })
	})
	if allocations != 0 || p.buf != [maxSentence]byte{} || p.track.count != 3 {
		t.Errorf("%v allocations, %d positions, buffer %q", allocations, p.track.count, p.buf)
	}
}

func FuzzNMEA(f *testing.F) {
	f.Add("GNRMC,120000.00,A,4801.0,N,01100.0,E,1.0,2.0,040327,,,A\nGPGST,120000,1,1,1,0,3.0,4.0,9\nGPTXT,01,01,02,ANTENNA OK")
	f.Add("GPVTG,45.0,T,,M,20.0,N\n" + strings.Repeat("GPGGA,120000,4830.0,N,01100.0,E,1,08,1.0,5,M,,M,,\n", 3))
	f.Fuzz(func(t *testing.T, text string) {
		p := new(parser).hear(text, noon)
		for body := range strings.SplitSeq(text, "\n") {
			track := p.hear(line(body), noon).track
			for _, f := range track.fixes[:track.count] {
				if !(math.Abs(f.Latitude) <= 90 && math.Abs(f.Longitude) <= 180 && track.heading <= 360) {
					t.Fatalf("got %+v", track)
				}
			}
		}
	})
}

func TestLostFixAgesThoughTheSentencesComeInARush(t *testing.T) {
	now := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	void := func(clock string) string { return line("GPRMC," + clock + ",V,,,,,,,010130,,,N") }
	p := new(parser).hear(rmc(now, 1, 0, 0), now)
	fresh := p.track.uncertainty(now)
	if got := p.hear(void("000000"), now).track.uncertainty(now); got != fresh {
		t.Errorf("a clock that starts anew makes it %v m, want %v", got, fresh)
	}
	if got, want := p.hear(void("120100"), now).track.uncertainty(now), fresh+1800; got != want {
		t.Errorf("a minute later by the receiver it is %v m, want %v", got, want)
	}
	if got := p.hear(rmc(now.Add(61*time.Second), 1, 0, 0), now).track.uncertainty(now); got != fresh {
		t.Errorf("with a new fix it is %v m, want %v", got, fresh)
	}
}

func TestFrozenReceiverThatSendsNoDate(t *testing.T) {
	for name, epoch := range map[string]string{
		"GGA": "GPGGA,1200%02d,4830.0,N,01100.0,E,1,08,1.0,5,M,,M,,",
		"RMC": "GPRMC,1200%02d,A,4830.0,N,01100.0,E,0,0,,,,A",
	} {
		standing, frozen := new(parser), new(parser)
		var now time.Time
		for second := range 30 {
			now = noon.Add(time.Duration(second) * time.Second)
			standing.hear(line(fmt.Sprintf(epoch, second)), now)
			frozen.hear(line(fmt.Sprintf(epoch, 0)), now)
		}
		if got := frozen.track.uncertainty(now); !errors.Is(frozen.implausible, errFrozen) || got < 150 {
			t.Errorf("%s, frozen: %v, %v m", name, frozen.implausible, got)
		}
		if got := standing.track.uncertainty(now); standing.implausible != nil || got > assumedAccuracy {
			t.Errorf("%s, standing: %v, %v m", name, standing.implausible, got)
		}
	}
}
