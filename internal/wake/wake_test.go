package wake

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestSignalsCountAsOne(t *testing.T) {
	s := NewSignal()
	if len(s) != 0 {
		t.Fatal("a new signal has been sent")
	}
	s.Send()
	s.Send()
	if len(s) != 1 {
		t.Errorf("%d signals wait, want 1", len(s))
	}
}

func TestAfterEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
		defer cancel()
		start := time.Now()
		if !After(ctx, time.Minute) || After(ctx, time.Minute) || time.Since(start) != 90*time.Second {
			t.Errorf("want one whole minute and one cut short; %v have passed", time.Since(start))
		}
	})
}
