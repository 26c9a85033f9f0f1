//go:build board

package guest_test

import (
	"strings"
	"testing"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/control"
)

// It meets the daemon that the first boot started, with the package's configuration.
func TestFreshInstallCannotRing112(t *testing.T) {
	b := attach(t, onCS())
	b.await("it has found the module", func(s control.Status) bool { return s.Coverage.CS })
	for property, want := range map[string]string{"NRestarts": "0", "UID": run(t, "id -u ivsd")} {
		if got := run(t, "systemctl show ivsd --value -p "+property); got != want {
			t.Errorf("the service's %s is %s, not %s", property, got, want)
		}
	}

	run(t, "ivsctl trigger automatic")
	b.expect(timeline.Radio, "answered")
	b.awaitState(ecall.Connected)
	for _, call := range b.module.Calls() {
		if call.Emergency {
			t.Errorf("it made an %s", &call)
		}
	}
	if log := run(t, "journalctl --namespace=ivsd"); !strings.Contains(log, "test-number") {
		t.Errorf("its own journal does not show its start:\n%s", log)
	}
}

func TestServiceStartsEarly(t *testing.T) {
	before := run(t, "systemctl list-dependencies --after --all --plain ivsd")
	if !strings.Contains(before, "systemd-journald@ivsd.socket") || strings.Contains(before, "sysinit.target") || strings.Contains(before, "network") {
		t.Errorf("ivsd waits for:\n%s", before)
	}
}

func TestBenchRunsFromItsPackage(t *testing.T) {
	run(t, "systemctl stop ivsd && ivslab run crash-ims")
}
