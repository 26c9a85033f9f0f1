package view

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/msdtext"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/msd"
)

// A Rung is one event on the ladder.
type Rung struct {
	Seconds string
	Layer   timeline.Layer
	// Span is the lanes that the arrow leaves and reaches, as classes.
	Span string
	// Weight is "routine", "key", "problem" or empty.
	Weight string
	Text   string
	More   string // what unfolds
	Origin bool   // times are counted from this event
}

var lanes = map[timeline.Party]int{timeline.Car: 0, timeline.IVS: 1, timeline.Module: 2, timeline.PSAP: 3}

// A Ladder lays out the events of one timeline, in their order.
type Ladder struct {
	// Zero is the moment that is shown as 0.
	Zero time.Duration

	query   string            // the AT query that awaits its reply
	replies map[string]string // the latest to each query
}

// Rung lays out the next event.
func (l *Ladder) Rung(e timeline.Event) Rung {
	r := Rung{
		Seconds: fmt.Sprintf("%.3f", (e.At - l.Zero).Seconds()), Layer: e.Layer,
		Text: textfile.Escape(e.Text), Origin: e.At == l.Zero,
	}
	switch from, to := lanes[e.From], lanes[e.To]; {
	case e.To == "" || from == to:
		r.Span = fmt.Sprintf("dot at%d", from)
	case from < to:
		r.Span = fmt.Sprintf("right at%d by%d", from, to-from)
	default:
		r.Span = fmt.Sprintf("left at%d by%d", to, from-to)
	}
	if !slices.Equal(strings.Fields(e.Wire), strings.Fields(e.Text)) {
		r.More = Printable(e.Wire)
	}
	switch {
	case e.Name == timeline.Problem:
		r.Weight = "problem"
	case e.MSD != nil:
		r.Weight, r.More = "key", fmt.Sprintf("%X", e.MSD)
		if m, err := msd.Decode(e.MSD); err == nil {
			r.More = Printable(msdtext.Format(m)) + "\n\n" + r.More
		}
	case l.routine(e):
		r.Weight = "routine"
	}
	return r
}

// routine reports whether e tells nothing new. To the timeline all of AT is minor;
// here only the reading of the card's files is, and polling: a query that has been
// asked before, and the same reply again.
func (l *Ladder) routine(e timeline.Event) bool {
	switch {
	case e.Layer != timeline.AT:
		return e.Minor || strings.HasPrefix(e.Name, "tones") // the waveform shows those
	case strings.HasPrefix(strings.TrimPrefix(e.Text, "AT"), "+CRSM"):
		return true
	case e.From == timeline.IVS:
		l.query = ""
		if strings.HasSuffix(e.Text, "?") || slices.Contains([]string{"AT", "AT+CLCC", "AT+CSQ"}, e.Text) {
			l.query = e.Text
		}
		return l.replies[l.query] != ""
	case l.query == "" || !slices.Contains([]string{"OK", "ERROR", "+CME-ERROR"}, e.Name):
		return false
	}
	if l.replies == nil {
		l.replies = map[string]string{}
	}
	same := l.replies[l.query] == e.Text
	l.replies[l.query], l.query = e.Text, ""
	return same
}
