package cellular

import (
	"context"
	"time"

	"github.com/ivsd/ivsd/hw/modem"
	"github.com/ivsd/ivsd/internal/wake"
)

const (
	reviveEvery = time.Second
	// A module that may be carrying a call is left alone for as long as any call
	// lasts; or, if its owner has given that call up and is dialling anew, or
	// insists, for about as long as one attempt.
	longestCall   = time.Hour
	abandonedCall = 40 * time.Second
)

// A remedy is one step in reviving a module that does not answer. Getting back in
// step comes before all of them, and is the port's own business.
type remedy struct {
	name string
	// apply reports false if the step is not to be had.
	apply func(*Module) bool
	// allow is the time that it gets to work, and hurry the same with a dial waiting.
	allow, hurry time.Duration
}

var remedies = []remedy{
	{"reopening the port", (*Module).reopenPort, 5 * time.Second, 2 * time.Second},
	{"resetting by command", (*Module).resetByCommand, 30 * time.Second, 5 * time.Second},
	{"resetting by line", (*Module).resetByLine, time.Minute, 40 * time.Second},
}

// revive works through the remedies, again and again, while the module is out of order.
func (m *Module) revive(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-m.healthDue:
		}
		// A port that has just gone is most likely a module that is restarting.
		last, since, next := remedy{}, time.Now(), 0
		if m.Status().Absent() {
			last = remedies[len(remedies)-1]
		}
		for m.needsReviving() {
			hurry := m.inAHurry()
			due := time.Since(since) >= last.allow || (hurry && time.Since(since) >= last.hurry)
			if due && m.mayDisturb(hurry) {
				r := remedies[next]
				if next = (next + 1) % len(remedies); r.apply(m) {
					m.log.Warn("the module is out of order", "remedy", r.name)
					last, since = r, time.Now()
				}
			}
			if !wake.After(ctx, reviveEvery) {
				return
			}
		}
	}
}

// Insist says whether somebody needs help and has only a call that the module does
// not confirm. That hurries the remedies as a waiting dial does.
func (m *Module) Insist(on bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.insisting = on
}

func (m *Module) inAHurry() bool {
	dialWaits := m.port.Waiting() == modem.Dial
	m.mu.Lock()
	defer m.mu.Unlock()
	return dialWaits || m.insisting
}

func (m *Module) needsReviving() bool {
	s := m.Status()
	return stalled(s.Health) || (s.Absent() && m.cfg.Reset != nil)
}

// mayDisturb reports whether a remedy can do no harm. A module that is only busy
// with a slow command is left to finish, unless a call is waiting.
func (m *Module) mayDisturb(hurry bool) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if hurry {
		return time.Since(m.callSign) >= abandonedCall
	}
	for _, c := range m.contexts {
		if c.inUse && c.active {
			return false // a call may be running over it
		}
	}
	return time.Since(m.callSign) >= longestCall && !time.Now().Before(m.busyUntil)
}

func (m *Module) reopenPort() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !stalled(m.status.Health) {
		return false
	}
	m.reopen()
	return true
}

// resetByCommand does not queue a reset behind a slow command: it would strike
// just when the module is free to dial.
func (m *Module) resetByCommand() bool {
	m.mu.Lock()
	busy := time.Now().Before(m.busyUntil)
	m.mu.Unlock()
	command := m.cfg.Profile.def.Reset
	switch {
	case command == "":
		return false
	case m.aux.Usable():
		ctx, cancel := context.WithTimeout(context.Background(), reviveEvery)
		defer cancel()
		_, err := m.aux.Do(ctx, modem.Command{Text: command, Priority: modem.CallControl})
		return !modem.Refused(err)
	case busy || m.Status().Absent():
		return false
	}
	m.port.SendBlind(command)
	return true
}

func (m *Module) resetByLine() bool {
	if m.cfg.Reset == nil {
		return false
	}
	if err := m.cfg.Reset(); err != nil {
		m.log.Error("cannot pulse the module's reset line", "cause", err)
	}
	return true
}

// Pulse returns a Config.Reset that makes a line active for half a second.
func Pulse(set func(active bool) error) func() error {
	return func() error {
		if err := set(true); err != nil {
			return err
		}
		time.Sleep(500 * time.Millisecond)
		return set(false)
	}
}
