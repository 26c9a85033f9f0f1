package record

import (
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// A moment is a reading of two clocks. Uptime cannot jump but ends with the boot;
// the time of day outlasts a power cut but may be wrong or unknown.
type moment struct {
	boot   string
	uptime time.Duration // suspend included
	wall   time.Time     // zero if unknown
}

// since returns the least time that has passed since then. It is sure of the
// answer unless there was a boot in between and the time of day is no help.
func (now moment) since(then moment) (d time.Duration, sure bool) {
	if now.boot != "" && now.boot == then.boot {
		return max(now.uptime-then.uptime, 0), true
	}
	if now.wall.IsZero() || then.wall.IsZero() || now.wall.Before(then.wall) {
		return now.uptime, false
	}
	return max(now.wall.Sub(then.wall), now.uptime), true
}

func bootID() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // with none, every start counts as a boot
	return strings.TrimSpace(string(id))
}

func uptime() time.Duration {
	var ts unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &ts) // cannot fail on Linux since 2.6.39
	return time.Duration(ts.Nano())
}
