package gnss

import (
	"fmt"
	"time"
)

// floodLimit, in bytes a second, is several times what a receiver of all
// constellations sends at 10 Hz. No more is read.
const floodLimit = 64 << 10

var errFlooding = fmt.Errorf("over %d KiB a second", floodLimit>>10)

// A floodMeter counts bytes by the second.
type floodMeter struct {
	ends     time.Time
	bytes    int
	flooding error
}

// count returns how long to stop reading.
func (m *floodMeter) count(n int, now time.Time) time.Duration {
	if !now.Before(m.ends) {
		if m.bytes <= floodLimit {
			m.flooding = nil
		}
		m.ends, m.bytes = now.Add(time.Second), 0
	}
	if m.bytes += n; m.bytes <= floodLimit {
		return 0
	}
	m.flooding = errFlooding
	return m.ends.Sub(now)
}
