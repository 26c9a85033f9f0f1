package campaign

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/module"
)

// A storm ends by curing the module. Here only the unit can, by the reset line; or
// without one, the module stays hung until T2 is over.
func TestTriggerAfterTheModuleHungInACall(t *testing.T) {
	for seed := range uint64(16) {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(seed, false)
			defer w.close()
			w.cover(module.CS)
			time.Sleep(time.Minute)
			w.trigger(ecall.Automatic)
			time.Sleep(time.Minute)
			if !w.served(w.triggers[0]) {
				t.Fatalf("seed %d: no first call\n%s", seed, w.story())
			}
			w.setMode(module.Mute)
			w.drop()
			time.Sleep(time.Minute)
			w.trigger(ecall.Manual)
			if !w.resetLine {
				time.Sleep(time.Hour)
				w.setMode(module.Normal)
			}
			if !await(time.Minute, func() bool { return w.served(w.triggers[1]) }) {
				t.Errorf("seed %d: the second trigger has had no call\n%s", seed, w.story())
			}
		})
	}
}
