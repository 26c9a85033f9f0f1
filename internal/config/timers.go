package config

import (
	"strings"
	"time"

	"github.com/ivsd/ivsd/ecall"
)

// Timers is the [timers] section: one key for each row of ecall.Timers.
type Timers struct {
	values []time.Duration
}

func (t *Timers) section() section {
	rows := ecall.Timers()
	if t.values == nil {
		t.values = make([]time.Duration, len(rows))
	}
	s := section{name: "timers", doc: "The timers of the eCall rules. Those named t come from a standard; those named x are ours."}
	for i, row := range rows {
		s.keys = append(s.keys, key[time.Duration]{
			name: strings.ToLower(row.Name), to: &t.values[i], def: row.Default, within: span(row.Min, row.Max),
			doc: row.Meaning + ". Source: " + row.Source + ".",
		})
	}
	return s
}

func (t *Timers) byName() map[string]time.Duration {
	named := map[string]time.Duration{}
	for i, row := range ecall.Timers() {
		named[row.Name] = t.values[i]
	}
	return named
}
