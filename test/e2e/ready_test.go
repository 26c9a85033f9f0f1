package e2e

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

// Scenarios let the daemon come to rest first. A script that waits for "idle" does not.
func TestTriggerAtTheFirstIdleUsesTheCardAndTheRightDomain(t *testing.T) {
	for name, slow := range map[string]map[string]time.Duration{
		"prompt module":     nil,
		"slow card":         {"+CIMI": 1200 * time.Millisecond},
		"slow registration": {"+CEREG?": 1200 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := rigtest.Start(t, rig.Config{Module: module.Setup{Slow: slow}})
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			if err := r.Stop(); err != nil {
				t.Fatal(err)
			}
			stopped := r.Timeline.Latest()
			started := make(chan error, 1)
			go func() { started <- r.StartDaemon(ctx) }()
			_, err := r.Timeline.Wait(ctx, func(e timeline.Event) bool { return e.At > stopped && e.Text == "state: idle" })
			if err == nil {
				_, err = r.Control.Trigger(ctx, ecall.Automatic)
			}
			if err == nil {
				_, err = r.Timeline.Wait(ctx, timeline.Named(timeline.Voice, "speech"))
			}
			if err = errors.Join(err, <-started); err != nil {
				t.Fatal(err)
			}

			if calls := r.Module.Calls(); len(calls) > 0 {
				t.Errorf("CS calls: %v, want none where eCall over IMS is offered", calls)
			}
			if calls := r.PSAP.Report().Calls; len(calls) != 1 || calls[0].Anonymous || !calls[0].HasMSD {
				t.Errorf("IMS calls: %+v, want one, from a registered caller and with an MSD", calls)
			}
		})
	}
}
