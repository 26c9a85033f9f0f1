//go:build board

package guest_test

import (
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/msd"
)

func TestWatchdogInMidCall(t *testing.T) {
	b := start(t, onCS(), "")
	run(t, "ivsctl trigger automatic")
	b.expectECall(module.AutomaticECall)
	first := b.expectMSD(timeline.Inband)
	b.expect(timeline.Voice, "speech")

	frozen, err := strconv.Atoi(run(t, "systemctl show ivsd --value -p MainPID"))
	if err != nil || frozen == 0 {
		t.Fatalf("the service has no process: %v", err)
	}
	must(t, syscall.Kill(frozen, syscall.SIGSTOP))
	eventually(t, "the frozen daemon is gone", func() bool { return syscall.Kill(frozen, 0) != nil })
	s := b.awaitState(ecall.Connected)
	eventually(t, "the journal names the watchdog", func() bool {
		return strings.Contains(run(t, "journalctl -b -u ivsd"), "Watchdog timeout")
	})

	operator := b.desk.Load()
	b.converse(operator)
	must(t, operator.RequestMSD())
	if m := b.expectMSD(timeline.Inband); m.MessageIdentifier != first.MessageIdentifier+1 || m.Timestamp != first.Timestamp {
		t.Errorf("the MSD %+v does not follow %+v", m, first)
	}
	if calls := b.module.Calls(); len(calls) != 1 || !calls[0].Ended.IsZero() || len(s.Incident.Attempts) != 1 {
		t.Errorf("the call did not go on: the module has made %+v, and ivsd %+v", calls, s.Incident.Attempts)
	}
	eventually(t, "the new daemon inhibits sleep", b.holdsOffSleep)
}

// The power goes as soon as this has passed. Only the daemon's own flushing can
// have put the trigger on the disk.
func TestTriggerBeforePowerCut(t *testing.T) {
	b := start(t, onCS(module.Outcome{Result: module.NoAnswer}), "")
	run(t, "sync") // the configuration
	b.press()
	b.expect(timeline.Radio, "alerting")
	eventually(t, "there is a record", func() bool {
		_, err := os.Stat(record)
		return err == nil
	})
}

// Nothing triggers in this life of the board, and nobody but systemd starts the daemon.
func TestCallAfterPowerCut(t *testing.T) {
	b := attach(t, onCS())
	b.expectECall(module.ManualECall)
	m, err := msd.Decode(b.expect(timeline.Inband, "msd").MSD)
	must(t, err)
	if m.AutomaticActivation || m.VIN != b.car.VIN() || !m.Timestamp.Time().Before(b.timeline.Start()) {
		t.Errorf("the MSD is not that of the press before the cut: %+v", m)
	}
	b.converse(b.desk.Load())
	b.awaitHealth()
}
