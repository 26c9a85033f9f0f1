package timeline

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

func TestFollowGivesThePastAndThenTheFuture(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line := New()
		line.Add(Event{Name: "past"})
		ctx, stop := context.WithCancel(t.Context())
		go func() {
			time.Sleep(time.Second)
			line.Add(Event{Name: "future"})
			stop()
		}()
		got := slices.Collect(line.Follow(ctx))
		if len(got) != 2 || got[0].Name != "past" || got[1].Name != "future" || got[1].At != time.Second {
			t.Errorf("got %+v", got)
		}
	})
}

func TestWaitGivesUpWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line := New()
		line.Add(Event{Layer: AT, Name: "INVITE"})
		ctx, stop := context.WithTimeout(t.Context(), time.Minute)
		defer stop()
		if _, err := line.Wait(ctx, Named(SIP, "INVITE")); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}

func TestALongRunForgetsTheOldest(t *testing.T) {
	line := New()
	for i := range maxEvents + 1 {
		line.Add(Event{Name: strconv.Itoa(i)})
	}
	got := line.Events()
	if len(got) != maxEvents/2+1 || got[len(got)-1].Name != strconv.Itoa(maxEvents) {
		t.Errorf("%d events, the last is %q", len(got), got[len(got)-1].Name)
	}
}
