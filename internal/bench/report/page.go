package report

import (
	_ "embed" // the page and its style sheet
	"html/template"
	"io"
	"slices"

	"github.com/ivsd/ivsd/internal/bench/view"
	"github.com/ivsd/ivsd/internal/build"
)

var (
	//go:embed report.html
	pageTemplate string
	//go:embed report.css
	pageStyle string
)

func (r run) page(w io.Writer) error {
	failed := func(e entry) bool { return !e.Passed() }
	r.Entries = slices.Concat( // the failures first
		slices.DeleteFunc(slices.Clone(r.Entries), entry.Passed), slices.DeleteFunc(slices.Clone(r.Entries), failed))
	return view.Parse(pageTemplate).Execute(w, struct {
		Run     run
		Version string
		Style   template.CSS
	}{r, build.Version(), template.CSS(view.Style + pageStyle)})
}

// Rungs is the scenario's ladder, with the times that its failures speak of.
func (e entry) Rungs() []view.Rung {
	var ladder view.Ladder
	rungs := make([]view.Rung, len(e.Events))
	for i, event := range e.Events {
		rungs[i] = ladder.Rung(event)
	}
	return rungs
}

// Cards is every MSD that reached the PSAP, readable or not.
func (e entry) Cards() (cards []view.MSD) {
	for _, event := range e.Events {
		if event.MSD != nil {
			cards = append(cards, view.MSDOf(event))
		}
	}
	return cards
}

// Wave is the audio of the last answered call.
func (e entry) Wave() view.Wave {
	return view.WaveOf(view.Line{Up: e.Uplink, Down: e.Downlink, Tones: e.Tones}, 0)
}
