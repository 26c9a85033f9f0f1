package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/wake"
	"github.com/ivsd/ivsd/msd"
)

const (
	// patience is how long a step may take unless it says otherwise.
	patience = 30 * time.Second
	// glance is how often a step looks at what has no events: the status and the line.
	glance = 50 * time.Millisecond
)

// A player carries out the steps of one scenario.
type player struct {
	rig *rig.Rig
	// A step matches only events later than seen, and its times count from mark.
	seen, mark time.Duration
	// heard is seen for the daemon's events, whose news may come after their effects.
	heard time.Duration
}

func (p *player) isNew(e timeline.Event) bool {
	if e.Layer == timeline.Daemon {
		return e.At > p.heard
	}
	return e.At > p.seen
}

// pass moves on to what happened after e.
func (p *player) pass(e timeline.Event) {
	p.seen, p.heard, p.mark = max(p.seen, e.Happened()), max(p.heard, e.At), e.At
}

func (p *player) now() time.Duration { return time.Since(p.rig.Timeline.Start()) }

// deadline is the time on the timeline by which a step has to be through.
func (p *player) deadline(s step) time.Duration {
	if s.Within > 0 {
		return p.mark + s.Within
	}
	return p.now() + patience + s.After
}

func (p *player) play(ctx context.Context, s step) error {
	switch {
	case s.Do != nil:
		return p.do(ctx, s)
	case s.Expect != nil:
		return p.expect(ctx, s)
	case s.No != nil:
		return p.forbid(ctx, s)
	case s.Hear != "":
		return p.hear(ctx, s)
	}
	return p.awaitStatus(ctx, s)
}

func (p *player) awaitStatus(ctx context.Context, s step) error {
	left := p.deadline(s) - p.now()
	if left < 0 {
		return fmt.Errorf("the step before took more than %v", s.Within)
	}
	return poll(ctx, left, func() error {
		status, err := p.rig.Control.Status(ctx)
		if err != nil {
			return err
		}
		return s.Status.check(status)
	})
}

func (p *player) do(ctx context.Context, s step) error {
	p.seen, p.mark = p.rig.Timeline.Latest(), p.now()
	p.heard = p.seen
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(s.Within, patience+s.Do.Takes()))
	defer cancel()
	switch err := p.rig.Do(ctx, *s.Do); {
	case s.Refused && err == nil:
		return fmt.Errorf("%q should have been refused", s.Do)
	case !s.Refused && err != nil:
		return fmt.Errorf("%q failed: %w", s.Do, err)
	}
	return nil
}

// await looks for the next event that matches, until the timeline reads deadline.
func (p *player) await(ctx context.Context, want pattern, deadline time.Duration) (timeline.Event, bool) {
	ctx, cancel := context.WithDeadline(ctx, p.rig.Timeline.Start().Add(deadline))
	defer cancel()
	e, err := p.rig.Timeline.Wait(ctx, func(e timeline.Event) bool { return p.isNew(e) && e.At <= deadline && want.matches(e) })
	return e, err == nil
}

func (p *player) expect(ctx context.Context, s step) error {
	e, found := p.await(ctx, *s.Expect, p.deadline(s))
	if !found {
		return fmt.Errorf("no %s within %v", s.Expect, cmp.Or(s.Within, patience+s.After))
	}
	if took := e.At - p.mark; s.After > 0 && took < s.After {
		return fmt.Errorf("%s came after %v, which is before %v", s.Expect, took.Round(time.Millisecond), s.After)
	}
	p.pass(e)
	if s.MSD == nil {
		return nil
	}
	// One that does not decode has zeros here, and the judge says why.
	var m, previous msd.Message
	for _, earlier := range p.rig.Timeline.Events() {
		if earlier.MSD != nil && earlier.At <= e.At {
			previous = m
			m, _ = msd.Decode(earlier.MSD)
		}
	}
	if err := s.MSD.check(m, previous); err != nil {
		return fmt.Errorf("in the MSD, %w", err)
	}
	return nil
}

func (p *player) forbid(ctx context.Context, s step) error {
	if e, found := p.await(ctx, *s.No, p.mark+s.For); found {
		return fmt.Errorf("%s came after %v: %s", s.No, (e.At - p.mark).Round(time.Millisecond), e.Text)
	}
	return nil
}

// hear waits for speech that follows the last tones, or for the end of those tones.
func (p *player) hear(ctx context.Context, s step) error {
	var at time.Duration
	err := poll(ctx, patience+s.After, func() error {
		d := p.rig.Desk()
		if d == nil {
			return errors.New("no call was answered")
		}
		const pause = 500 * time.Millisecond // longer than any within the modem's signal
		report := d.Report()
		var tones time.Duration
		if n := len(report.Tones); n > 0 {
			tones = report.Tones[n-1].To
		}
		if s.Hear == tonesEnd {
			if at = tones; at == 0 || report.Elapsed < at+pause {
				return errors.New("the operator heard no tones, or no end of them")
			}
			return nil
		}
		i := slices.IndexFunc(report.Speech, func(span desk.Span) bool { return span.From >= tones })
		if i < 0 {
			return errors.New("the operator heard no speech")
		}
		at = report.Speech[i].From
		return nil
	})
	switch {
	case err != nil:
		return err
	case at < s.After:
		return fmt.Errorf("%s came %v after the answer, which is before %v", s.Hear, at, s.After)
	case s.Within > 0 && at > s.Within:
		return fmt.Errorf("%s came %v after the answer, not within %v", s.Hear, at, s.Within)
	}
	return nil
}

// poll repeats check until it is content, or returns its last complaint.
func poll(ctx context.Context, limit time.Duration, check func() error) error {
	deadline := time.Now().Add(limit)
	for {
		err := check()
		if err == nil || time.Now().After(deadline) || !wake.After(ctx, glance) {
			return err
		}
	}
}
