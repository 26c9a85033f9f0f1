// Package view draws a call in HTML and SVG, for the console and the report
// alike: the ladder, the MSD with its positions, and the line's waveform.
//
// All markup comes out of html/template, so text from the wire stays text.
package view

import (
	_ "embed" // the templates and the style sheet
	"html/template"
	"strings"

	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/msdtext"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/msd"
)

// Style is the style sheet of the figures, and the colours and type of a page.
//
//go:embed view.css
var Style string

//go:embed view.html
var figures string

// Parse reads a page's own templates. They can use "filters" (given whether AT is
// shown at first), "parties", "rung" (a Rung), "msd" (an MSD) and "wave" (a Wave).
func Parse(page string) *template.Template {
	t := template.New("page").Funcs(template.FuncMap{"printable": Printable})
	return template.Must(template.Must(t.Parse(figures)).Parse(page))
}

// Printable spells out control characters and bytes that are not UTF-8, and
// keeps the line ends.
func Printable(text string) string {
	lines := strings.Split(strings.Trim(strings.ReplaceAll(text, "\r\n", "\n"), "\n"), "\n")
	for i, line := range lines {
		lines[i] = textfile.Escape(line)
	}
	return strings.Join(lines, "\n")
}

// An MSD is what the operator sees of one.
type MSD struct {
	Via     string
	Rows    []msdtext.Row
	Plot    *Plot  // nil if the position is unknown
	Problem string // why it cannot be read
}

// MSDOf decodes the MSD that an event carries.
func MSDOf(e timeline.Event) MSD {
	card := MSD{Via: "by SIP"}
	if e.Layer == timeline.Inband {
		card.Via = "in-band"
	}
	m, err := msd.Decode(e.MSD)
	if err != nil {
		card.Problem = err.Error()
		return card
	}
	card.Rows, card.Plot = msdtext.Rows(m), plotOf(m)
	return card
}
