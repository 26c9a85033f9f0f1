// Package rigtest gives tests a rig with a real ivsd, built from this source tree.
package rigtest

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	_ "github.com/ivsd/ivsd/internal/daemon" // or go test would keep a result after the daemon has changed
	"github.com/ivsd/ivsd/internal/testenv"
)

// Env spares a daemon with the race detector the second that it sleeps at exit.
var Env = []string{"GORACE=atexit_sleep_ms=0"}

var built struct {
	once sync.Once
	path string
	err  error
}

// Daemon is the path of ivsd, which is built at the first call. It has the race
// detector if the test has, and then exits with an error after a race.
func Daemon(tb testing.TB) string {
	tb.Helper()
	root := testenv.Root(tb)
	built.once.Do(func() { built.path, built.err = build(root) })
	if built.err != nil {
		tb.Fatal(built.err)
	}
	return built.path
}

// build keeps the program in bin/, where the next test binary finds it up to date.
func build(root string) (string, error) {
	name, flags := "ivsd", []string{"build"}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		name, flags = "ivsd-race", append(flags, "-race")
	}
	path := filepath.Join(root, "bin", "test", name)
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return "", err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return "", err
	}
	defer dir.Close()
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX); err != nil { // packages are tested side by side
		return "", err
	}
	cmd := exec.Command("go", append(flags, "-buildvcs=false", "-o", path, "./cmd/ivsd")...)
	cmd.Dir = root
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building ivsd: %w\n%s", err, out)
	}
	return path, nil
}

// Start starts a rig and its daemon, and waits until that is ready. At the end of
// the test the daemon has to stop cleanly; a failed test logs what happened.
func Start(tb testing.TB, cfg rig.Config) *rig.Rig {
	tb.Helper()
	cfg.Daemon, cfg.Env = cmp.Or(cfg.Daemon, Daemon(tb)), slices.Concat(Env, cfg.Env)
	r, err := rig.Start(cfg)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if r.PID() != 0 {
			if err := r.Stop(); err != nil {
				tb.Error(err)
			}
		}
		if err := r.Close(); err != nil {
			tb.Error(err)
		}
		if tb.Failed() {
			Explain(tb, r.Timeline.Events(), r.Log())
		}
	})
	if err := r.StartDaemon(tb.Context()); err != nil {
		tb.Fatal(err)
	}
	return r
}

// Explain logs a timeline and the daemon's log.
func Explain(tb testing.TB, events []timeline.Event, log string) {
	tb.Helper()
	var text strings.Builder
	printer := timeline.NewPrinter(&text, true)
	for _, e := range timeline.InOrder(events) {
		printer.Print(e)
	}
	tb.Logf("the timeline:\n%s\nivsd's log:\n%s", &text, log)
}
