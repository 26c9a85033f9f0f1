package textfile

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// A Problem is one thing that is wrong in a file.
type Problem struct {
	File string
	Line int    // 0 if no line is to blame
	Key  string // such as "modem.port" or "step[2].at"; may be empty
	// Message says what is wrong and what to do about it.
	Message string
}

func (p Problem) Error() string {
	place := p.File
	if p.Line > 0 {
		place += ":" + strconv.Itoa(p.Line)
	}
	if p.Key != "" {
		place += ": " + p.Key
	}
	return Escape(place + ": " + p.Message)
}

// Problems is everything that is wrong in a file. As an error it has one line
// for each.
type Problems []Problem

func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.Error()
	}
	return strings.Join(lines, "\n")
}

// Err returns the problems in the order of their lines, or nil if there are none.
func (ps Problems) Err() error {
	if len(ps) == 0 {
		return nil
	}
	return Problems(slices.SortedStableFunc(slices.Values(ps), func(a, b Problem) int {
		return cmp.Compare(a.Line, b.Line)
	}))
}
