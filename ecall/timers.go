package ecall

import (
	"cmp"
	"slices"
	"time"
)

// A Timer is a named deadline together with the authority for its value. Those
// named T come from a standard; those named X are ours.
type Timer struct {
	Name              string
	Default, Min, Max time.Duration
	Meaning           string
	Source            string
}

// An event is what makes the machine act. A timer's expiry is the event of its name.
type event string

const (
	t1  event = "T1"
	t2  event = "T2"
	t3  event = "T3"
	t5  event = "T5"
	t6  event = "T6"
	t7  event = "T7"
	t9  event = "T9"
	t10 event = "T10"

	xRedial    event = "X1"
	xPersist   event = "X2"
	xRegister  event = "X3"
	xSetUp     event = "X4"
	xRinging   event = "X5"
	xPrivate   event = "X6"
	xNoService event = "X7"
	xTakeOver  event = "X8"

	// These two run like timers but have no setting of their own.
	pauseOver event = "pause"
	retention event = "retention"
)

const (
	second = time.Second
	minute = time.Minute
	hour   = time.Hour
)

var timerTable = []Timer{
	{string(t1), 0, 0, 30 * second, "Cancel window: from the button to the call", "EN 16062; the value is the maker's choice"},
	{string(t2), hour, second, 2 * hour, "Longest call: from the answer until we hang up", "EN 16062"},
	{string(t3), 2 * second, second, 2 * second, "From the answer to the end of the INITIATION signal", "EN 16062; TS 22.101 A.27.2"},
	{string(t5), 5 * second, second, 30 * second, "From the answer to speech, if the PSAP asks for no MSD", "EN 16062:2015"},
	{string(t6), 5 * second, second, 30 * second, "From the link-layer ACK to speech, if no AL-ACK comes", "EN 16062"},
	{string(t7), 20 * second, second, minute, "From the start of the MSD to speech, if no link-layer ACK comes", "EN 16062"},
	{string(t9), hour, second, 12 * hour, "From clear-down until call-backs are no longer answered", "EN 16062; (EU) 2017/79 annex X"},
	{string(t10), 12 * hour, second, 12 * hour, "From clear-down until an eCall-only unit deregisters and the incident is forgotten", "EN 16062; TS 24.301 T3444"},

	{string(xRedial), 2 * minute, second, hour, "How long a dropped call is redialled", "EN 16062 gives the value"},
	{string(xPersist), hour, second, 12 * hour, "How long a call that was never answered is tried", "ours"},
	{string(xRegister), 10 * second, 0, minute, "Longest wait for registration before dialling without it", "ours"},
	{string(xSetUp), minute, second, 3 * minute, "From dialling to ringing, before the attempt is given up", "ours"},
	{string(xRinging), 3 * minute, second, 10 * minute, "From ringing to the answer, before the attempt is given up", "ours"},
	{string(xPrivate), 20 * second, second, minute, "Time for the private eCall centre to answer, before 112 is called", "ours; (EU) 2015/758 article 5(3)"},
	{string(xNoService), 20 * second, second, 3 * minute, "Pause between tries while the module reports no network", "ours"},
	{string(xTakeOver), 5 * second, second, 30 * second, "Time for the module to show a live call after a restart or SRVCC", "ours"},
}

// Timers returns the table of timers.
func Timers() []Timer { return slices.Clone(timerTable) }

const (
	// pushMargin ends the push ahead of T3. The PSAP counts its 2 s from its own
	// answer, which we learn of late, to the last sample, which it hears late. The
	// margin leaves room for four whole SEND messages; a cut fifth is of no use.
	pushMargin = 350 * time.Millisecond

	// keptFor is how long an incident may be known, counted from its trigger: just
	// inside the 13 h of (EU) 2017/79 annex VIII part II.
	keptFor = 13*hour - 5*minute
)

// deadlines are the running timers. Only the machine's goroutine touches them,
// so an expiry cannot race with its cancellation.
type deadlines map[event]time.Time

func (d deadlines) start(t event, after time.Duration) { d[t] = time.Now().Add(after) }

func (d deadlines) stop(timers ...event) {
	for _, t := range timers {
		delete(d, t)
	}
}

func (d deadlines) running(t event) bool {
	_, ok := d[t]
	return ok
}

// countdowns lists the timers, soonest first.
func (d deadlines) countdowns() []Countdown {
	list := make([]Countdown, 0, len(d))
	for t, ends := range d {
		list = append(list, Countdown{string(t), ends})
	}
	slices.SortFunc(list, func(a, b Countdown) int {
		return cmp.Or(a.Ends.Compare(b.Ends), cmp.Compare(a.Name, b.Name))
	})
	return list
}
