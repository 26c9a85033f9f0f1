package rig

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/wake"
)

// Watch puts the events of a daemon that somebody else starts on the timeline,
// until the rig is closed.
func (r *Rig) Watch() {
	r.running.Go(func() { r.watch(r.ctx, 200*time.Millisecond, func() {}) })
}

// watch follows the daemon's event stream, whenever there is one.
func (r *Rig) watch(ctx context.Context, retry time.Duration, ready func()) {
	for again := true; again; again = wake.After(ctx, retry) {
		var before ecall.State
		// The error only says that no daemon is there at the moment.
		_ = r.Control.Events(ctx, func(e control.Event) error {
			tell(r.Timeline, before, e)
			if before = e.State; e.State != ecall.Starting {
				ready()
			}
			return nil
		})
	}
}

// tell puts an event of the daemon on the timeline, and the state if that has changed.
func tell(line *timeline.Timeline, before ecall.State, e control.Event) {
	line.AddPast(narrate(e), e.Time)
	if e.State != before {
		line.AddPast(daemonEvent("state", fmt.Sprintf("state: %s", e.State)), e.Time)
	}
}

// narrate words an event of the daemon. Those that the other parties tell of too are minor.
func narrate(e control.Event) timeline.Event {
	out := daemonEvent(e.Event, e.Event)
	if e.Fault != nil {
		out.Text += ": " + string(e.Fault.Code)
		out.Wire, out.Minor = e.Fault.Detail, e.Fault.Notice
		return out
	}
	if e.Detail != "" {
		out.Text += ": " + e.Detail
	}
	for _, t := range ecall.Timers() {
		if t.Name == e.Event {
			out.Text, out.Minor = t.Name+" runs out", t.Name == "T3"
			return out
		}
	}
	out.Minor = !slices.Contains([]string{control.EventTrigger, "cancel", "coverage", "ring", "outcome", string(ecall.Failed), string(ecall.Dropped)}, e.Event)
	return out
}

func daemonEvent(name, text string) timeline.Event {
	return timeline.Event{From: timeline.IVS, Layer: timeline.Daemon, Name: name, Text: text}
}

func (r *Rig) note(name, text string) { r.Timeline.Add(daemonEvent(name, text)) }
