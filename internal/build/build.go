// Package build says which version this is and when its source was fixed.
package build

import (
	"runtime/debug"
	"strconv"
	"time"
)

// The Makefile sets these with the linker's -X flag.
var (
	version = "0.1.0+dev"
	epoch   string // seconds since 1970, as SOURCE_DATE_EPOCH
)

// floor stands in for the date in a build with neither the Makefile nor git.
var floor = time.Date(2026, time.December, 1, 0, 0, 0, 0, time.UTC)

// Version is the version of the programs.
func Version() string { return version }

// Date is the build date: no true clock reads earlier.
func Date() time.Time {
	if seconds, err := strconv.ParseInt(epoch, 10, 64); err == nil {
		return time.Unix(seconds, 0).UTC()
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, s := range info.Settings {
			if t, err := time.Parse(time.RFC3339, s.Value); s.Key == "vcs.time" && err == nil {
				return t
			}
		}
	}
	return floor
}
