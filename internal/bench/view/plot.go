package view

import (
	"fmt"
	"math"

	"github.com/ivsd/ivsd/internal/msdtext"
	"github.com/ivsd/ivsd/msd"
)

// The plot's size, and the room that the heading and the labels need around a position.
const (
	plotWidth, plotHeight = 340.0, 200.0
	plotMargin            = 52.0
	compassWidth          = 24.0 // kept free on both sides
	leastExtent           = 20.0 // metres
	longestBar            = 80.0
)

// A Plot is an MSD's positions to scale, with north at the top.
type Plot struct {
	Here     Mark
	Earlier  []Mark // the later first
	Trusted  bool
	Heading  *int    // degrees clockwise from north; nil if unknown
	Bar      float64 // the length of the scale bar
	BarLabel string
}

// A Mark is a position on the plot.
type Mark struct {
	X, Y float64
	Name string
}

func plotOf(m msd.Message) *Plot {
	if !m.Location.Known() {
		return nil
	}
	marks := track(m)
	var left, right, top, bottom float64
	for _, p := range marks {
		left, right, top, bottom = min(left, p.X), max(right, p.X), min(top, p.Y), max(bottom, p.Y)
	}
	scale := min((plotWidth-2*(plotMargin+compassWidth))/max(right-left, leastExtent), (plotHeight-2*plotMargin)/max(bottom-top, leastExtent))
	for i, p := range marks {
		marks[i].X = math.Round(plotWidth/2 + (p.X-(left+right)/2)*scale)
		marks[i].Y = math.Round(plotHeight/2 + (p.Y-(top+bottom)/2)*scale)
	}
	metres := roundDown(longestBar / scale)
	plot := &Plot{
		Here: marks[0], Earlier: marks[1:], Trusted: m.PositionCanBeTrusted,
		Bar: math.Round(metres * scale), BarLabel: fmt.Sprintf("%.0f m", metres),
	}
	if m.Direction != msd.UnknownDirection {
		plot.Heading = new(m.Direction.Degrees())
	}
	return plot
}

// track gives the positions in metres east and south of the latest.
func track(m msd.Message) []Mark {
	marks := []Mark{{}}
	for i, d := range []*msd.Delta{m.N1, m.N2} {
		if d != nil && *d != (msd.Delta{}) { // which stands for "unknown" too
			east, north := msdtext.Metres(m.Location, *d)
			last := marks[len(marks)-1]
			marks = append(marks, Mark{last.X + east, last.Y - north, fmt.Sprint("N", i+1)})
		}
	}
	return marks
}

// roundDown gives the greatest of 1, 2, 5, 10, 20 and so on that is not above x, or 1.
func roundDown(x float64) float64 {
	best := 1.0
	for decade := 1.0; decade <= x; decade *= 10 {
		for _, digit := range []float64{1, 2, 5} {
			if digit*decade <= x {
				best = digit * decade
			}
		}
	}
	return best
}
