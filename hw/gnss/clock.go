package gnss

import (
	"time"

	"golang.org/x/sys/unix"
)

// rollover is the period of GPS's week number.
const rollover = 1024 * 7 * 24 * time.Hour

// Now is the best time to be had, or zero: the receiver's if it is believable,
// else the system's if that is, else the receiver's moved on by whole rollovers.
func (r *Receiver) Now() time.Time {
	r.mu.Lock()
	dated, datedAt, datedUptime := r.in.dated, r.in.datedAt, r.datedUptime
	r.mu.Unlock()
	if !dated.IsZero() {
		dated = dated.Add(max(time.Since(datedAt), r.uptime()-datedUptime))
	}
	return chooseTime(dated, time.Now().UTC(), r.config.Earliest)
}

func chooseTime(receiver, system, earliest time.Time) time.Time {
	if (receiver.IsZero() || receiver.Before(earliest)) && !system.Before(earliest) {
		return system
	}
	for !receiver.IsZero() && receiver.Before(earliest) {
		receiver = receiver.Add(rollover)
	}
	return receiver
}

// uptime goes on while the host is suspended, which Go's monotonic clock does not.
// The wall clock would not do: it may be set between two readings.
func uptime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &now) // Linux always has this clock
	return time.Duration(now.Nano())
}
