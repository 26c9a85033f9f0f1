// Package plot draws a recording's waveform with the events in it.
package plot

import (
	"fmt"
	"image"
	"image/color"
	"slices"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/inband/recording"
)

// The layout, in pixels.
const (
	width      = 1400
	left       = 60
	right      = width - 30
	top        = 36
	waveHeight = 260
	glyphWidth = 7
	lineHeight = 16
	maxLanes   = 12 // rows of labels; an event that finds no room keeps only its mark
)

var (
	paper   = color.RGBA{255, 255, 255, 255}
	ink     = color.RGBA{40, 44, 52, 255}
	grid    = color.RGBA{222, 226, 230, 255}
	wave    = color.RGBA{96, 134, 178, 255}
	good    = color.RGBA{16, 128, 56, 255}
	bad     = color.RGBA{200, 40, 40, 255}
	routine = color.RGBA{120, 120, 120, 255}
)

// A Picture is made of filled boxes, and of text on top of them.
type Picture struct {
	height int
	boxes  []box
	labels []label
}

type box struct {
	image.Rectangle
	colour color.RGBA
}

type label struct {
	image.Point // the left end of the base line
	text        string
	colour      color.RGBA
}

func (p *Picture) fill(x0, y0, x1, y1 int, c color.RGBA) {
	p.boxes = append(p.boxes, box{image.Rect(x0, y0, x1, y1), c})
}

func (p *Picture) write(x, y int, text string, c color.RGBA) {
	p.labels = append(p.labels, label{image.Pt(x, y), text, c})
}

// Draw lays out what was heard.
func Draw(title string, h recording.Hearing) *Picture {
	p := &Picture{height: top + waveHeight + 2*lineHeight}
	length := int64(max(len(h.Samples), 1))
	x := func(sample int64) int { return left + int(sample*(right-left)/length) }
	p.write(left, top-14, title, ink)
	p.timeAxis(length, x)
	p.waveform(h.Samples)
	p.events(h.Events, x)
	return p
}

func (p *Picture) timeAxis(length int64, x func(int64) int) {
	step := int64(inband.SampleRate / 100)
	for i := 0; length/step > 16; i++ {
		step = step * [...]int64{4, 5, 4}[i%3] / 2 // 1, 2, 5, 10, …
	}
	for at := int64(0); at <= length; at += step {
		p.fill(x(at), top, x(at)+1, top+waveHeight, grid)
		text := fmt.Sprintf("%g s", float64(at)/inband.SampleRate)
		p.write(x(at)-len(text)*glyphWidth/2, top+waveHeight+lineHeight, text, ink)
	}
}

// waveform draws the range of the samples in each column, scaled to the loudest.
func (p *Picture) waveform(samples []int16) {
	if len(samples) == 0 {
		return
	}
	peak := max(int(slices.Max(samples)), -int(slices.Min(samples)), 1)
	y := func(v int) int { return top + waveHeight/2 - v*(waveHeight/2)/peak }
	for _, level := range []int{peak, 0, -peak} {
		p.fill(left, y(level), right, y(level)+1, grid)
		p.write(left-7*glyphWidth, y(level)+4, fmt.Sprintf("%6d", level), ink)
	}
	sample := func(column int) int { return int(int64(column) * int64(len(samples)) / (right - left)) }
	for column := range right - left {
		part := samples[sample(column):max(sample(column+1), sample(column)+1)]
		p.fill(left+column, y(int(slices.Max(part))), left+column+1, y(int(slices.Min(part)))+1, wave)
	}
}

// events marks each event, and labels it in the first row that has room.
func (p *Picture) events(events []recording.Event, x func(int64) int) {
	var taken [maxLanes]int // where each row's last label ends
	for _, e := range events {
		at, text, colour := x(e.Sample), e.String(), colourOf(e.Kind)
		p.fill(at, top, at+1, top+waveHeight, colour)
		start := at + 5
		if start+len(text)*glyphWidth > width {
			start = at - 4 - len(text)*glyphWidth
		}
		lane := slices.IndexFunc(taken[:], func(end int) bool { return end < min(at, start) })
		if lane < 0 {
			continue
		}
		taken[lane] = max(at, start+len(text)*glyphWidth) + 4
		y := top + waveHeight + (lane+2)*lineHeight + 6
		p.fill(at-1, y-11, at+2, y+2, colour)
		p.write(start, y, text, colour)
		p.height = max(p.height, y+lineHeight)
	}
}

func colourOf(kind inband.EventKind) color.RGBA {
	switch kind {
	case inband.MSD, inband.LinkAck, inband.HigherAck:
		return good
	case inband.Lost, inband.Exhausted, inband.Restart:
		return bad
	case inband.Start, inband.Nack, inband.Ack:
		return routine
	}
	return ink
}
