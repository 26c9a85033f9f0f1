package e2e

import (
	"slices"
	"sync"
	"testing"

	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/bench/scenario"
	"github.com/ivsd/ivsd/internal/testenv"
)

func TestBuiltInScenarios(t *testing.T) {
	all, err := scenario.Find()
	if err != nil {
		t.Fatal(err)
	}
	opts := scenario.Options{Daemon: rigtest.Daemon(t), Env: rigtest.Env}
	// t.Parallel would allow one a core, but a scenario mostly waits.
	slots := make(chan struct{}, scenario.DefaultJobs())
	var running sync.WaitGroup
	for _, s := range slices.Backward(all) { // those of the timers, which take longest, are last by name
		slots <- struct{}{}
		running.Go(func() {
			defer func() { <-slots }()
			t.Run(s.Name, func(t *testing.T) {
				result := s.Run(t.Context(), opts)
				if result.Skipped != "" {
					testenv.Missing(t, "IPv6 on the loopback interface")
				}
				for _, failure := range result.Failures {
					t.Error(failure)
				}
				if t.Failed() {
					rigtest.Explain(t, result.Events, result.Log)
				}
			})
		})
	}
	running.Wait()
}
