package view

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/desk"
)

const (
	waveColumns = 750
	laneHeight  = 100
	sampleTime  = time.Second / inband.SampleRate
)

// A Line is a stretch of a call's audio, as the desk has recorded it.
type Line struct {
	Up, Down []int16
	From     time.Duration // of the first sample, since the answer
	Tones    []desk.Span
}

// Length is how long the stretch lasts.
func (l Line) Length() time.Duration { return time.Duration(len(l.Up)) * sampleTime }

// A Wave is the envelope of both directions, as SVG paths.
type Wave struct {
	Speech, Tones, Down string
	Ticks               []Tick
}

// A Tick marks a time since the answer.
type Tick struct{ Percent, Label string }

// WaveOf draws a line on an axis that is window long, or longer if the line is.
func WaveOf(l Line, window time.Duration) Wave {
	window = max(window, l.Length(), time.Second)
	each := (int(window/sampleTime) + waveColumns - 1) / waveColumns // samples
	window = time.Duration(each*waveColumns) * sampleTime
	var speech, tones, down strings.Builder
	for x, first := 0, 0; first < min(len(l.Up), len(l.Down)); x, first = x+1, first+each {
		at, up := l.From+time.Duration(first)*sampleTime, &speech
		if slices.ContainsFunc(l.Tones, func(s desk.Span) bool { return s.From <= at && at < s.To }) {
			up = &tones
		}
		stroke(up, x, l.Up[first:min(first+each, len(l.Up))])
		stroke(&down, x, l.Down[first:min(first+each, len(l.Down))])
	}
	w := Wave{Speech: speech.String(), Tones: tones.String(), Down: down.String()}
	step := time.Duration(roundDown(window.Seconds()/6)) * time.Second
	for at := (l.From + step - 1).Truncate(step); at < l.From+window; at += step {
		w.Ticks = append(w.Ticks, Tick{fmt.Sprintf("%.2f%%", 100*float64(at-l.From)/float64(window)), fmt.Sprintf("%.0f s", at.Seconds())})
	}
	return w
}

// stroke draws one column, from the highest sample to the lowest.
func stroke(path *strings.Builder, x int, samples []int16) {
	if top, bottom := height(slices.Max(samples)), height(slices.Min(samples)); top != bottom {
		fmt.Fprintf(path, "M%d %dV%d", x, top, bottom)
	}
}

// height goes by the square root, so that quiet speech shows beside the modem.
func height(sample int16) int {
	level := math.Copysign(math.Sqrt(math.Abs(float64(sample))/-math.MinInt16), float64(sample))
	return int(math.Round(laneHeight / 2 * (1 - level)))
}
