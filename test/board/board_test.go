//go:build board

// Package board_test boots the image of make image in QEMU. The tests themselves
// are in package guest and run on that board, by its clock; this side is the jig
// that moves its pins and its power switch. Run it with make board-test.
package board_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/testenv"
)

// boots lists the guest's tests for each life of the board. A life ends with a
// power cut, as soon as its last test has passed.
var boots = [][]string{
	{
		"TestFreshInstallCannotRing112",
		"TestServiceStartsEarly",
		"TestBenchRunsFromItsPackage",
		"TestCrashLine",
		"TestButton",
		"TestCrashOnCAN",
		"TestInbandThroughALSA",
		"TestIMSWithESPOnIPv4",
		"TestIMSWithESPOnIPv6",
		"TestWatchdogInMidCall",
		"TestTriggerBeforePowerCut",
	},
	{"TestCallAfterPowerCut"},
}

func TestBoard(t *testing.T) {
	disk := prepareDisk(t)
	for _, tests := range boots {
		b := powerOn(t, disk)
		for _, name := range tests {
			t.Run(strings.TrimPrefix(name, "Test"), func(t *testing.T) { b.run(t, name) })
			if b.dead {
				t.FailNow()
			}
		}
		b.cutPower()
	}
}

// prepareDisk copies the image and adds the guest's tests to the copy.
func prepareDisk(t *testing.T) string {
	disk := filepath.Join(t.TempDir(), "disk.img")
	built := filepath.Join(testenv.Root(t), "build/board")
	if out, err := exec.Command("cp", "--sparse=always", filepath.Join(built, "ivsd-arm64.img"), disk).CombinedOutput(); err != nil {
		t.Fatalf("%s: run make board-test", out)
	}
	script := fmt.Sprintf(`
		write "%s" /usr/bin/guest.test
		write testdata/77-board.rules /etc/udev/rules.d/77-board.rules
		write testdata/board-test.service /etc/systemd/system/board-test.service
		symlink /etc/systemd/system/multi-user.target.wants/board-test.service ../board-test.service
		`, filepath.Join(built, "guest.test"))
	debugfs := exec.Command(testenv.Program(t, "debugfs"), "-w", "-f", "-", disk+"?offset=1048576")
	debugfs.Stdin = strings.NewReader(script)
	var complaints strings.Builder
	debugfs.Stderr = &complaints
	// Its exit status is 0 whatever happens. Its first line is its version.
	if err := debugfs.Run(); err != nil || strings.Count(complaints.String(), "\n") > 1 {
		t.Fatalf("adding the tests to the disk: %v\n%s", err, &complaints)
	}
	return disk
}
