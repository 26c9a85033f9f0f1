package campaign

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
)

var (
	runs  = flag.Uint64("runs", 300, "how many seeds to play")
	first = flag.Uint64("seed", 1, "the first seed")
)

func TestCampaign(t *testing.T) {
	const mostFailures, tellEvery = 5, 10_000
	met, failures := map[string]int{}, 0
	for n := uint64(0); n < *runs && failures < mostFailures; n++ {
		seed := *first + n
		var w *world
		synctest.Test(t, func(*testing.T) {
			w = newWorld(seed, *runs == 1)
			defer w.close()
			w.storm()
			w.calm()
			w.judge()
		})
		for what := range w.met {
			met[what]++
		}
		if len(w.broken) > 0 {
			failures++
			t.Errorf("seed %d: %s\nreplay: go test ./test/campaign -runs 1 -seed %[1]d -count 20 -failfast\n%[3]s",
				seed, strings.Join(w.broken, "\n"), w.story())
		}
		if (n+1)%tellEvery == 0 {
			t.Logf("%d runs, %d failed", n+1, failures)
		}
	}

	var table strings.Builder
	for _, what := range slices.Sorted(maps.Keys(met)) {
		fmt.Fprintf(&table, "%7d  %s\n", met[what], what)
	}
	t.Logf("the runs that met each case:\n%s", &table)
	// An invariant that is never put to the test holds for any product.
	for _, what := range essentials {
		if *runs >= 300 && failures == 0 && met[what] == 0 {
			t.Errorf("no run met the case %q", what)
		}
	}
}
