package rig

import (
	"context"
	"fmt"
	"slices"
	"strings"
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
		var before control.Progress
		// The error only says that no daemon is there at the moment.
		_ = r.Control.Events(ctx, func(e control.Event) error {
			tell(r.Timeline, before, e)
			if before = e.Progress; e.State != ecall.Starting {
				ready()
			}
			return nil
		})
	}
}

// tell puts an event of the daemon on the timeline, and the state if that has changed.
func tell(line *timeline.Timeline, before control.Progress, e control.Event) {
	happened := e.Time
	if domain, is := newAttempt(before.Incident, e.Incident); is {
		happened = beforeDialling(line, domain, happened)
	}
	line.AddPast(narrate(e), happened)
	if e.State != before.State {
		line.AddPast(daemonEvent("state", fmt.Sprintf("state: %s", e.State)), happened)
	}
}

// newAttempt reports whether a step has begun to call in a domain, and in which.
func newAttempt(before, after *ecall.Incident) (ecall.Domain, bool) {
	calling := func(i *ecall.Incident) ecall.Domain {
		if i == nil || len(i.Attempts) == 0 || i.Attempts[len(i.Attempts)-1].Result != ecall.ResultCalling {
			return ""
		}
		return i.Attempts[len(i.Attempts)-1].Domain
	}
	domain := calling(after)
	return domain, domain != "" && domain != calling(before)
}

// openings is the events with which an attempt can begin.
var openings = map[ecall.Domain][]string{
	ecall.IMS: {"+CGACT", "REGISTER", "INVITE"},
	ecall.CS:  {"ATD", "+CECALL", "%LABDIAL", "dial"},
}

// longestStep is how long a busy host may keep the daemon between dialling and telling of it.
const longestStep = 100 * time.Millisecond

// beforeDialling corrects the time of a step that began an attempt. The daemon
// dials first and reads its clock afterwards, so the attempt may be under way by then.
func beforeDialling(line *timeline.Timeline, domain ecall.Domain, stamp time.Time) time.Time {
	// The wall clock is the one that the processes share, but it may have been set since the start.
	end := time.Since(line.Start()) - time.Since(stamp)
	for _, e := range slices.Backward(line.Events()) {
		switch {
		case e.At >= end:
		case e.At < end-longestStep || e.From == timeline.Car: // the car gives causes only
			return stamp
		case e.From == timeline.IVS && slices.Contains(openings[domain], e.Name) && !strings.HasSuffix(e.Text, "?"):
			stamp = line.Start().Add(e.At - time.Microsecond)
		}
	}
	return stamp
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
