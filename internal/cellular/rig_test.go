package cellular

import (
	"context"
	"io"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/ivsd/ivsd/internal/bench/module"
)

// rig is a running Module inside a synctest bubble.
type rig struct {
	*Module
	ctx context.Context

	mu     sync.Mutex
	events []Event
}

func mustLoad(t testing.TB, name string) *Profile {
	t.Helper()
	p, err := LoadProfile(name)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// start returns once the driver has done all that takes no time.
func start(t *testing.T, cfg Config) *rig {
	if cfg.Profile == nil {
		cfg.Profile = mustLoad(t, "3gpp")
	}
	r := &rig{Module: New(cfg, slog.New(slog.DiscardHandler)), ctx: t.Context()}
	r.Watch(func(e Event) {
		r.mu.Lock()
		defer r.mu.Unlock()
		if e.Kind != StatusChanged {
			r.events = append(r.events, e)
		}
	})
	var running sync.WaitGroup
	running.Go(func() { r.Run(r.ctx) })
	t.Cleanup(running.Wait)
	synctest.Wait()
	return r
}

func (r *rig) heard(kind EventKind) bool {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.ContainsFunc(r.events, func(e Event) bool { return e.Kind == kind })
}

func bench(t *testing.T, cfg module.Config) (*module.Module, Config) {
	m := module.New(cfg)
	t.Cleanup(m.Close)
	profile := string(cfg.Dialect)
	if profile == "" {
		profile = "bench"
	}
	return m, Config{Profile: mustLoad(t, profile), Open: func() (io.ReadWriteCloser, error) { return m.Open(module.Main) }}
}
