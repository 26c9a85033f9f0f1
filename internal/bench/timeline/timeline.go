// Package timeline records what happens on the bench: who told whom what, and
// when. Scenarios are judged on it, and everything that shows a call reads it.
package timeline

import (
	"context"
	"iter"
	"slices"
	"sync"
	"time"
)

// A Party is a column of the ladder.
type Party string

// The parties, from left to right.
const (
	Car    Party = "car"
	IVS    Party = "ivs"
	Module Party = "module" // with its card and the network behind it
	PSAP   Party = "psap"   // with the P-CSCF in front of it
)

// A Layer is the protocol or the place in which an event was seen.
type Layer string

// The layers.
const (
	Vehicle Layer = "vehicle" // crash line, button, ignition, lamps
	Daemon  Layer = "daemon"  // the ivsd process and its control API
	AT      Layer = "at"      // the module's command ports
	Radio   Layer = "radio"   // registration, PDNs and CS calls
	SIP     Layer = "sip"
	Data    Layer = "data"   // the MSRP data channel
	Inband  Layer = "inband" // the in-band modem, on a CS call or over RTP
	Voice   Layer = "voice"  // what the operator hears, and RTP
)

// Problem is the name, in any layer, of an event that fails a scenario.
const Problem = "problem"

// An Event is one thing that happened. Text and Wire may hold anything that
// came off a wire: whoever shows them escapes them.
type Event struct {
	// At is the time since the timeline began. Add sets it, and no two events
	// have the same.
	At time.Duration
	// Late is how long before At it happened, if the bench only heard of it afterwards.
	Late time.Duration
	From Party
	// To is empty for something that happens within From.
	To    Party
	Layer Layer
	// Name is the stable word that scenarios wait for, such as "INVITE", "486"
	// or "al-ack". It has no spaces.
	Name string
	// Text says it to a person, in one line.
	Text string
	// Wire is the whole message, if there was one.
	Wire string
	// MSD is set on the event with which the PSAP got one.
	MSD []byte
	// Minor marks routine traffic, which a short account leaves out.
	Minor bool
}

// Happened is the time of the event itself, where At is that of the news.
func (e Event) Happened() time.Duration { return e.At - e.Late }

// maxEvents bounds the memory of a bench that is left running. Beyond it the
// older half is forgotten.
const maxEvents = 1 << 16

// A Timeline is a growing list of events, safe for concurrent use.
type Timeline struct {
	start time.Time

	mu        sync.Mutex
	events    []Event
	latest    time.Duration
	reported  time.Duration // when the latest event of AddPast happened
	forgotten int           // how many events came before events[0]
	grown     chan struct{} // closed by the next Add
}

// New returns a timeline that begins now.
func New() *Timeline {
	return &Timeline{start: time.Now(), grown: make(chan struct{})}
}

// Start is the moment from which events are timed.
func (t *Timeline) Start() time.Time { return t.start }

// Add stamps and appends an event. It never waits for a reader. A nil timeline
// drops the event, so a part need not ask whether anybody is watching.
func (t *Timeline) Add(e Event) {
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	e.At = t.stamp(time.Now())
	t.append(e)
}

// AddPast is Add for an event that another process has timed. Such events keep
// their order among themselves, whatever its clock does.
func (t *Timeline) AddPast(e Event, happened time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	e.At = t.stamp(now)
	t.reported = max(e.At-max(now.Sub(happened), 0), t.reported+1)
	e.Late = e.At - t.reported
	t.append(e)
}

func (t *Timeline) stamp(now time.Time) time.Duration {
	t.latest = max(now.Sub(t.start), t.latest+1)
	return t.latest
}

func (t *Timeline) append(e Event) {
	if len(t.events) == maxEvents {
		t.events = slices.Clone(t.events[maxEvents/2:])
		t.forgotten += maxEvents / 2
	}
	t.events = append(t.events, e)
	close(t.grown)
	t.grown = make(chan struct{})
}

// Events returns the events so far.
func (t *Timeline) Events() []Event {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.events)
}

// Latest is the time of the last event so far.
func (t *Timeline) Latest() time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.latest
}

// Follow yields every event from the first on, and then each new one, until ctx
// is done and none is left.
func (t *Timeline) Follow(ctx context.Context) iter.Seq[Event] {
	return func(yield func(Event) bool) {
		for next := 0; ; {
			done := ctx.Err() != nil
			batch, grown := t.read(&next)
			for _, e := range batch {
				if !yield(e) {
					return
				}
			}
			if done {
				return
			}
			select {
			case <-grown:
			case <-ctx.Done():
			}
		}
	}
}

// read returns the events from the one numbered next on, and moves next past them.
func (t *Timeline) read(next *int) (batch []Event, grown <-chan struct{}) {
	t.mu.Lock()
	defer t.mu.Unlock()
	batch = t.events[max(*next-t.forgotten, 0):]
	*next = t.forgotten + len(t.events)
	return batch, t.grown
}

// Wait returns the first event, past or future, that match accepts.
func (t *Timeline) Wait(ctx context.Context, match func(Event) bool) (Event, error) {
	for e := range t.Follow(ctx) {
		if match(e) {
			return e, nil
		}
	}
	return Event{}, ctx.Err()
}

// Named matches the events of one layer and name.
func Named(layer Layer, name string) func(Event) bool {
	return func(e Event) bool { return e.Layer == layer && e.Name == name }
}
