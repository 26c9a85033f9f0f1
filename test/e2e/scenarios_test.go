package e2e

import (
	"sync"
	"testing"

	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/bench/scenario"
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
	for _, s := range all {
		slots <- struct{}{}
		running.Go(func() {
			defer func() { <-slots }()
			t.Run(s.Name, func(t *testing.T) {
				result := s.Run(t.Context(), opts)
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
