package daemon

import (
	"context"
	"time"

	sd "github.com/coreos/go-systemd/v22/daemon"
)

// notify tells systemd something. Without systemd, or if it does not listen,
// there is nobody to tell that either.
func notify(state string) { _, _ = sd.SdNotify(false, state) }

// feedWatchdog feeds systemd's watchdog, each time only after the state machine
// has taken a turn. So a stuck machine gets the daemon restarted.
func feedWatchdog(ctx context.Context, ping func() error) {
	limit, err := sd.SdWatchdogEnabled(false)
	if err != nil || limit == 0 {
		return
	}
	tick := time.NewTicker(limit / 3)
	defer tick.Stop()
	for ping() == nil {
		notify(sd.SdNotifyWatchdog)
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
	}
}
