package daemon

import (
	"context"
	"errors"
	"net"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"
)

func TestWatchdogIsFedOnlyWhileTheMachineTurns(t *testing.T) {
	socket := &net.UnixAddr{Net: "unixgram", Name: filepath.Join(t.TempDir(), "s")}
	systemd, err := net.ListenUnixgram(socket.Net, socket)
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	t.Setenv("NOTIFY_SOCKET", socket.Name)
	t.Setenv("WATCHDOG_USEC", "9000000")
	t.Setenv("WATCHDOG_PID", "")

	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		stuckFrom := time.Now().Add(10 * time.Second)
		feedWatchdog(ctx, func() error {
			if time.Now().Before(stuckFrom) {
				return nil
			}
			<-ctx.Done()
			return errors.New("stopped")
		})
	})

	raw, err := systemd.SyscallConn()
	if err != nil {
		t.Fatal(err)
	}
	var fed int
	err = raw.Control(func(fd uintptr) {
		for message := make([]byte, 64); ; fed++ {
			if n, _, err := unix.Recvfrom(int(fd), message, unix.MSG_DONTWAIT); err != nil || string(message[:n]) != "WATCHDOG=1" {
				return
			}
		}
	})
	if err != nil || fed != 4 {
		t.Errorf("fed %d times (%v), want 4: at 0, 3, 6 and 9 s", fed, err)
	}
}
