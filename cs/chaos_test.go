package cs

import (
	"flag"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/internal/bench/module"
)

var chaosSeeds = flag.Uint64("seeds", 100, "how many runs TestChaos makes")

// legalStory is the contract of ecall.Dialer, for a call that may be hung up at any point.
var legalStory = regexp.MustCompile(`^(alerting )?(failed |answered (cleared |dropped )?)?$`)

// TestChaos dials and hangs up while the module misbehaves at random. Once it
// behaves again, no call may be left over and the next one must get through.
func TestChaos(t *testing.T) {
	for seed := range *chaosSeeds {
		synctest.Test(t, func(t *testing.T) { chaos(t, rand.New(rand.NewPCG(seed, 0))) })
		if t.Failed() {
			t.Fatalf("seed %d", seed)
		}
	}
}

func oneOf[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func chaos(t *testing.T, random *rand.Rand) {
	pause := func() time.Duration {
		return oneOf(random, 0, 30*time.Millisecond, 400*time.Millisecond, 4*time.Second, 25*time.Second)
	}
	setup := module.Setup{
		Dialect: oneOf(random, module.Bench, module.Plain, module.Telit, module.Quectel, module.SIMCom),
		Quirks:  []module.Quirk{oneOf(random, module.Quirks...), oneOf(random, module.Quirks...)},
		Slow:    map[string]time.Duration{oneOf(random, "D", "+CECALL", "+CPIN", "+CEER", "+CHUP", "+CRSM=192,28472"): pause() / 5},
	}
	sim, open := bench(t, module.Config{Setup: setup})
	r := newRig(t, open, string(setup.Dialect), random.IntN(2) == 0).start()
	stories := []*story{r.call(crash)}
	for range 25 {
		time.Sleep(pause())
		switch last := stories[len(stories)-1]; random.IntN(9) {
		case 0, 1, 2:
			last.HangUp()
			stories = append(stories, r.call(crash))
		case 3:
			last.HangUp()
		case 4:
			sim.SetMode(oneOf(random, module.Normal, module.Normal, module.Mute, module.Garbage))
		case 5:
			oneOf(random, sim.Restart, sim.Unplug)(pause())
		case 6:
			_ = sim.Release(oneOf(random, module.NormalClearing, module.TemporaryFailure))
		case 7:
			sim.SetCoverage(oneOf(random, module.Full, module.CS, module.None))
		case 8:
			sim.SetMode(module.Normal)
		}
	}
	stories[len(stories)-1].HangUp()
	sim.SetMode(module.Normal)
	sim.SetCoverage(module.Full)
	time.Sleep(2 * time.Minute)

	for _, c := range sim.Calls() {
		if c.Ended.IsZero() {
			t.Errorf("%+v: a call is left over: %+v", setup, c)
		}
	}
	if n := r.attached.Load(); n != 0 {
		t.Errorf("%d lines are attached", n)
	}
	stories = append(stories, r.call(crash))
	time.Sleep(15 * time.Second)
	for i, s := range stories {
		told := strings.Join(append(s.events(), ""), " ")
		if !legalStory.MatchString(told) || (i == len(stories)-1 && !strings.HasSuffix(told, "answered ")) {
			t.Errorf("%+v: call %d of %d: %s", setup, i+1, len(stories), told)
		}
	}
}
