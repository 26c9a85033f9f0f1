package view

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/msd"
)

func TestArrowsJoinTheirParties(t *testing.T) {
	for want, e := range map[string]timeline.Event{
		"right at1 by2": {From: timeline.IVS, To: timeline.PSAP},
		"left at0 by1":  {From: timeline.IVS, To: timeline.Car},
		"dot at2":       {From: timeline.Module},
	} {
		if got := new(Ladder).Rung(e).Span; got != want {
			t.Errorf("from %s to %q: %s, want %s", e.From, e.To, got, want)
		}
	}
}

func TestOfATOnlyPollingAndCardFilesAreRoutine(t *testing.T) {
	var ladder Ladder
	for i, c := range []struct {
		from               timeline.Party
		name, text, weight string
	}{
		{timeline.IVS, "+CLCC", "AT+CLCC", ""}, {timeline.Module, "OK", "+CLCC: 1,0,2  OK", ""},
		{timeline.IVS, "+CLCC", "AT+CLCC", "routine"}, {timeline.Module, "RING", "RING", ""}, {timeline.Module, "OK", "+CLCC: 1,0,2  OK", "routine"},
		{timeline.IVS, "+CLCC", "AT+CLCC", "routine"}, {timeline.Module, "OK", "+CLCC: 1,0,0  OK", ""},
		{timeline.IVS, "+C5GREG", "AT+C5GREG?", ""}, {timeline.Module, "ERROR", "ERROR", ""},
		{timeline.IVS, "+C5GREG", "AT+C5GREG?", "routine"}, {timeline.Module, "ERROR", "ERROR", "routine"},
		{timeline.IVS, "+CRSM", "AT+CRSM=176", "routine"}, {timeline.Module, "OK", "+CRSM: 144,0  OK", "routine"},
		{timeline.IVS, "ATD", "ATD112;", ""}, {timeline.Module, "OK", "OK", ""},
		{timeline.IVS, "ATD", "ATD112;", ""}, {timeline.Module, "OK", "OK", ""},
	} {
		e := timeline.Event{From: c.from, Layer: timeline.AT, Name: c.name, Text: c.text, Minor: true}
		if got := ladder.Rung(e).Weight; got != c.weight {
			t.Errorf("line %d, %s: %q, want %q", i, c.text, got, c.weight)
		}
	}
}

func TestThePlotHasNorthAtTheTopAndIsToScale(t *testing.T) {
	// At 60° a degree of longitude is half as long, so both legs are 61.7 m.
	p := plotOf(msd.Message{
		Location: msd.LocationOf(60, 10), Direction: msd.DirectionOf(90),
		N1: &msd.Delta{Longitude: -40}, N2: &msd.Delta{Latitude: 20},
	})
	if want := []Mark{{122, 148, "N1"}, {122, 52, "N2"}}; p.Here != (Mark{X: 218, Y: 148}) || !slices.Equal(p.Earlier, want) {
		t.Errorf("here %v, earlier %v", p.Here, p.Earlier)
	}
	if *p.Heading != 90 || p.BarLabel != "50 m" || p.Bar != 78 {
		t.Errorf("heading %d, and %v units for %s", *p.Heading, p.Bar, p.BarLabel)
	}
}

func TestWhatIsUnknownIsNotDrawn(t *testing.T) {
	if p := plotOf(msd.Message{Location: msd.UnknownLocation()}); p != nil {
		t.Errorf("an unknown position is at %v", p.Here)
	}
	p := plotOf(msd.Message{Location: msd.LocationOf(1, 1), Direction: msd.UnknownDirection, N1: new(msd.Delta)})
	if p.Heading != nil || len(p.Earlier) != 0 {
		t.Errorf("%+v", p)
	}
}

func TestEveryTrackFitsThePlot(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		delta := func() *msd.Delta {
			return &msd.Delta{Latitude: rapid.Int16Range(-512, 511).Draw(t, "north"), Longitude: rapid.Int16Range(-512, 511).Draw(t, "east")}
		}
		p := plotOf(msd.Message{Location: msd.LocationOf(rapid.Float64Range(-90, 90).Draw(t, "latitude"), 180), N1: delta(), N2: delta()})
		for _, m := range append(p.Earlier, p.Here) {
			if inside := m.X >= plotMargin && m.X <= plotWidth-plotMargin && m.Y >= plotMargin && m.Y <= plotHeight-plotMargin; !inside {
				t.Fatalf("%v is outside", m)
			}
		}
	})
}

func TestTheWaveTellsTheModemFromSpeech(t *testing.T) {
	const column = 160 // samples, in a window of 15 s
	line := Line{Up: make([]int16, 3*column), Down: make([]int16, 3*column), From: 3 * time.Second}
	line.Tones = []desk.Span{{From: 0, To: line.From + 20*time.Millisecond}}
	line.Up[0], line.Up[1], line.Up[2*column], line.Down[column] = math.MaxInt16, math.MinInt16, 8192, -8192
	w := WaveOf(line, 15*time.Second)
	if w.Tones != "M0 0V100" || w.Speech != "M2 25V50" || w.Down != "M1 50V75" || w.Ticks[0] != (Tick{"6.67%", "4 s"}) {
		t.Errorf("%+v", w)
	}
}
