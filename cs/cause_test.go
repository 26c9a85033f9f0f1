package cs

import (
	"strings"
	"testing"
)

func TestCauses(t *testing.T) {
	for class, reports := range map[causeClass][]string{
		normal:       {"Normal call clearing", "NORMAL CLEARING", "16", `"CC disconnect",16,"Normal call clearing"`, "8,16,0", "Cause 16", "Network ended call"},
		abnormal:     {"Temporary failure", "Radio link failure", "Abnormal release", "Abnormal release, unspecified", "41", "8,34,0", "No service", "No circuit/channel available", "Cause 58", "58"},
		noSuchNumber: {"Unassigned (unallocated) number", "1", "Invalid number format"},
		untold:       {"", "0", "0,-1", "1,0", "No cause information available", `"No report available"`, "Normal, unspecified", "31", "Cause 0"},
	} {
		for _, report := range reports {
			if got := readCause(report); got.class != class {
				t.Errorf("%q: got %+v, want class %d", report, got, class)
			}
		}
	}
}

func FuzzCause(f *testing.F) {
	f.Add("Call to +447700900123 failed\x1b[2J")
	f.Fuzz(func(t *testing.T, report string) {
		if words := readCause(report).words; strings.Trim(words, "abcdefghijklmnopqrstuvwxyz ,") != "" || len(words) > 200 {
			t.Fatalf("%q is not fit for a log", words)
		}
	})
}
