package radio

import (
	"context"
	"errors"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
	"github.com/ivsd/ivsd/internal/cellular"
	"github.com/ivsd/ivsd/internal/fault"
)

const (
	// wakeTime is how long a woken module counts as still registering.
	wakeTime = 10 * time.Second
	// A module that has not begun to search by then is waiting for the call itself.
	searchTime = 3 * time.Second
	// The news of a registration comes in pieces: each domain, then EMS and VoIMS.
	// A call made on the first would take the wrong way, so the rest get this long.
	settleTime = 500 * time.Millisecond
	// While it wakes, its registration is read this often, in case it does not report.
	wakePoll = 500 * time.Millisecond
	// A command that has not had its effect is repeated after a pause that doubles.
	firstRetry, lastRetry = time.Second, time.Minute
	// A command with no result and no search to show for it may have been swallowed.
	// It is given up after firstPatience, in time for another within wakeTime. Each
	// next one gets twice as long, in case the module is only slow.
	firstPatience = 5 * time.Second
	// A registration that waits for the end of a call is tried this often, because
	// a call-back may follow at once.
	inCallRetry = 2 * time.Second
)

// dormancy is eCall-only mode as the host carries it out, by Register and
// Deregister. It belongs to Run.
type dormancy struct {
	module *cellular.Module
	faults *fault.Set

	off      bool // the module should be off the network
	owed     bool // it has yet to accept the command for that
	restarts int

	cancel context.CancelFunc // of the command under way, if any
	done   chan error

	patience    time.Duration
	giveUpAt    time.Time // for the command under way
	pause       time.Duration
	retryAt     time.Time
	wakingUntil time.Time
}

func newDormancy(m *cellular.Module, faults *fault.Set) *dormancy {
	return &dormancy{module: m, faults: faults, done: make(chan error, 1), pause: firstRetry, patience: firstPatience}
}

// steer brings the module to where it should be, and back if it strays.
func (d *dormancy) steer(ctx context.Context, s cellular.Status, off bool, restarts int) {
	now := time.Now()
	if off != d.off || (off && restarts != d.restarts) {
		d.stop()
		d.off, d.owed, d.pause, d.retryAt = off, true, firstRetry, time.Time{}
		d.patience = firstPatience
	}
	d.restarts = restarts
	if d.cancel != nil && !now.Before(d.giveUpAt) && !s.Searching() {
		d.stop()
		d.patience *= 2
	}
	answers := s.Health == nil && (s.Answered || s.Surveyed)
	if d.cancel != nil || !answers || now.Before(d.retryAt) {
		return
	}
	switch {
	case off && (d.owed || s.Registered()):
		d.start(ctx, d.module.Deregister)
	case !off && (d.owed || s.Deregistered):
		if d.pause == firstRetry {
			d.wakingUntil = now.Add(wakeTime)
		}
		d.owed = true
		d.start(ctx, d.module.Register)
	case !off && d.dormant(s):
		d.module.RefreshSoon()
		d.retryAt = now.Add(wakePoll)
	}
}

func (d *dormancy) start(ctx context.Context, command func(context.Context) error) {
	ctx, d.cancel = context.WithCancel(ctx)
	d.giveUpAt = time.Now().Add(d.patience)
	go func() { d.done <- command(ctx) }()
}

// stop gives up the command under way. That takes no time.
func (d *dormancy) stop() {
	if d.cancel != nil {
		d.cancel()
		d.finished(<-d.done)
	}
}

func (d *dormancy) finished(err error) {
	d.cancel()
	d.cancel = nil
	d.owed = err != nil
	if !d.off && errors.Is(err, cellular.ErrInCall) {
		d.pause = inCallRetry
	}
	d.retryAt = time.Now().Add(d.pause)
	d.pause = min(2*d.pause, lastRetry)
	if modem.Refused(err) {
		d.wakingUntil = time.Time{} // there is nothing to wait for
	}
	if err == nil && d.off && d.module.Status().Registered() && d.pause == lastRetry {
		d.faults.Report(faultAttach, errors.New("the module stays registered after AT+COPS=2"))
	} else if err == nil || modem.Refused(err) {
		d.faults.Report(faultAttach, err)
	}
}

// dormant is ecall.Coverage.Dormant.
func (d *dormancy) dormant(s cellular.Status) bool {
	if d.off {
		return true
	}
	verdict := func(stat cellular.Stat) bool { return stat == cellular.Denied || stat == cellular.EmergencyOnly }
	settled := func(stat cellular.Stat) bool { return stat != cellular.NotSearching && stat != cellular.Searching }
	ps := packetRegistration(s).Stat
	complete := settled(s.CS.Stat) && settled(ps) && (!ps.Registered() || (s.EMS != ecall.No && s.VoIMS != ecall.No))
	switch limit := time.Now().Add(settleTime); {
	case d.cancel == nil && awaitsECall(s) && time.Until(d.wakingUntil) <= wakeTime-searchTime:
		d.wakingUntil = time.Time{}
	case s.Card.State.Unusable(), verdict(s.CS.Stat), verdict(ps), s.Registered() && complete:
		d.wakingUntil = time.Time{}
	case s.Registered() && d.wakingUntil.After(limit):
		d.wakingUntil = limit
	}
	return time.Now().Before(d.wakingUntil)
}
