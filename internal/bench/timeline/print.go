package timeline

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/textfile"
)

// A Printer draws events as a ladder, a line each, with the words beside it:
//
//	        car  ivsd module PSAP
//	0.512 s  ├────▶│     │     │  vehicle crash
//	0.534 s  │     ├──────────▶│  sip     INVITE
type Printer struct {
	// Zero is the moment that is printed as 0.
	Zero time.Duration

	w     io.Writer
	style cli.Style
	all   bool
	begun bool
}

// NewPrinter returns a printer, which with all adds the minor events, and every event's name.
func NewPrinter(w io.Writer, all bool) *Printer {
	return &Printer{w: w, style: cli.StyleFor(w), all: all}
}

// The column of each party's line.
var columns = map[Party]int{Car: 0, IVS: 6, Module: 12, PSAP: 18}

// Print writes one event, and before the first the names of the parties.
func (p *Printer) Print(e Event) {
	if e.Minor && !p.all {
		return
	}
	if !p.begun {
		p.begun = true
		fmt.Fprintln(p.w, p.style.Bold("          car  ivsd module PSAP"))
	}
	paint := map[Layer]func(string) string{
		Vehicle: p.style.Yellow, Radio: p.style.Blue, SIP: p.style.Cyan, Data: p.style.Cyan, Inband: p.style.Magenta, Voice: p.style.Green,
	}[e.Layer]
	text := textfile.Escape(e.Text)
	switch {
	case e.Name == Problem:
		paint, text = p.style.Red, p.style.Red(text)
	case e.Minor:
		paint, text = p.style.Dim, p.style.Dim(text)
	case paint == nil:
		paint = p.style.Dim
	case e.MSD != nil:
		text = p.style.Bold(text)
	}
	label := fmt.Sprintf("%-7s", e.Layer)
	if p.all { // as a scenario would ask for the event
		label = fmt.Sprintf("%-20s", string(e.Layer)+" "+textfile.Escape(e.Name))
	}
	before, mark, after := rung(e)
	fmt.Fprintf(p.w, "%s  %s%s%s  %s %s\n", p.style.Dim(fmt.Sprintf("%7.3f s", (e.At-p.Zero).Seconds())),
		p.style.Dim(before), paint(mark), p.style.Dim(after), paint(label), text)
}

// rung is one line of the ladder, in three parts: the event's mark and the plain lines on each side.
func rung(e Event) (before, mark, after string) {
	lines := []rune("│     │     │     │")
	from, to := columns[e.From], columns[e.To]
	switch {
	case e.To == "" || to == from:
		to, mark = from, "●"
	case from < to:
		to--
		mark = "├" + strings.Repeat("─", to-from-1) + "▶"
	default:
		from, to = to+1, from
		mark = "◀" + strings.Repeat("─", to-from-1) + "┤"
	}
	return string(lines[:from]), mark, string(lines[to+1:])
}
