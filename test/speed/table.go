package main

import (
	"fmt"
	"io"
	"strings"
	"time"
)

// The units.
type (
	millis  time.Duration
	size    int64 // bytes
	percent float64
	count   int
)

const megabyte size = 1e6

func (m millis) String() string  { return fmt.Sprintf("%.2f ms", time.Duration(m).Seconds()*1e3) }
func (s size) String() string    { return fmt.Sprintf("%.1f MB", float64(s)/float64(megabyte)) }
func (p percent) String() string { return fmt.Sprintf("%.3f %%", float64(p)) }
func (c count) String() string   { return fmt.Sprint(int(c)) }

type figure interface {
	millis | size | percent | count
	fmt.Stringer
}

// A row has no target and no verdict if it only helps to read another.
type row struct{ what, ivsd, baresip, target, verdict string }

const met = "met"

func (r row) missed() bool { return r.verdict != "" && !strings.HasPrefix(r.verdict, met) }

// under judges a figure against a limit of its own.
func under[F figure](what string, got, limit F) row {
	r := row{what: what, ivsd: got.String(), target: "under " + limit.String(), verdict: met}
	if got >= limit {
		r.verdict = "MISSED by " + (got - limit).String()
	}
	return r
}

// beside judges a figure against a multiple of baresip's.
func beside[F figure](what string, got, theirs F, times int) row {
	r := compared(what, got, theirs)
	r.target, r.verdict = fmt.Sprintf("at most %d × baresip", times), met
	if limit := theirs * F(times); got > limit {
		r.verdict = "MISSED by " + (got - limit).String()
	}
	r.verdict += fmt.Sprintf(": %.2f ×", float64(got)/float64(theirs))
	return r
}

func compared[F figure](what string, got, theirs F) row {
	return row{what: what, ivsd: got.String(), baresip: theirs.String()}
}

func none(what string, got count) row {
	r := row{what: what, ivsd: got.String(), target: "none", verdict: met}
	if got > 0 {
		r.verdict = "MISSED"
	}
	return r
}

// printTable writes Markdown that also reads well in a terminal.
func printTable(w io.Writer, rows []row) {
	lines := [][]string{{"What", "ivsd", "baresip", "Target", "Verdict"}, make([]string, 5)}
	for _, r := range rows {
		lines = append(lines, []string{r.what, r.ivsd, r.baresip, r.target, r.verdict})
	}
	for column := range lines[0] {
		width := 0
		for _, cells := range lines {
			width = max(width, len([]rune(cells[column])))
		}
		lines[1][column] = strings.Repeat("-", width)
		for _, cells := range lines {
			cells[column] = fmt.Sprintf("%-*s", width, cells[column])
		}
	}
	for _, cells := range lines {
		fmt.Fprintln(w, "|", strings.Join(cells, " | "), "|")
	}
}
