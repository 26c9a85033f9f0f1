package timeline

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"time"
)

// holdTime is how long FollowInOrder waits for the news of an earlier event.
const holdTime = 200 * time.Millisecond

// InOrder gives events as people should see them: each at the time when it
// happened, so that a cause comes before its effect.
func InOrder(events []Event) []Event {
	events = slices.Clone(events)
	for i, e := range events {
		events[i].At, events[i].Late = e.Happened(), 0
	}
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
	return events
}

// FollowInOrder is Follow with the times and the order of InOrder. It pays for
// them by yielding each event a moment after it happened.
func (t *Timeline) FollowInOrder(ctx context.Context) iter.Seq[Event] {
	return func(yield func(Event) bool) {
		var held []Event
		for next := 0; ; {
			done, ripe := ctx.Err() != nil, time.Since(t.start)-holdTime
			batch, grown := t.read(&next)
			for held = InOrder(append(held, batch...)); len(held) > 0 && (done || held[0].At <= ripe); held = held[1:] {
				if !yield(held[0]) {
					return
				}
			}
			if done {
				return
			}
			var due <-chan time.Time
			if len(held) > 0 {
				due = time.After(held[0].At + holdTime - time.Since(t.start))
			}
			select {
			case <-grown:
			case <-due:
			case <-ctx.Done():
			}
		}
	}
}
