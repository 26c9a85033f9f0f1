package vehicle

import (
	"context"
	"slices"
	"time"

	"github.com/ivsd/ivsd/internal/fault"
)

// post runs event in the loop.
func (v *Vehicle) post(event func()) {
	select {
	case v.events <- event:
	case <-v.stopped:
	}
}

func (v *Vehicle) loop(ctx context.Context) {
	v.powerUp(time.Now())
	v.catchUp()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		due := v.refresh(time.Now())
		if timer.Stop(); !due.IsZero() {
			timer.Reset(time.Until(due))
		}
		select {
		case <-ctx.Done():
			return
		case event := <-v.events:
			event()
		case <-v.wake:
			v.catchUp()
		case <-timer.C:
			v.expire(due)
		}
	}
}

// catchUp takes in the machine's statuses and the list of faults.
func (v *Vehicle) catchUp() {
	v.mu.Lock()
	statuses := v.unshown
	v.unshown = nil
	v.mu.Unlock()
	for _, s := range statuses {
		v.shown, v.callDue = s, v.callDue && !inCall(s)
		v.forgetCrash()
		v.lamps.show(s, time.Now())
	}
	v.lamps.warning = slices.ContainsFunc(v.faults.List(), func(f fault.Fault) bool { return !f.Notice })
}

// expire serves the deadlines. A deadline says "nothing came until now", which is
// true only once the events on their way have been taken.
func (v *Vehicle) expire(due time.Time) {
	now := time.Now()
	if now.Sub(due) > edgeDelay { // we were stalled, and so were the readers
		time.Sleep(edgeDelay)
	}
	for range len(v.events) {
		(<-v.events)()
	}
	for name, in := range v.inputs {
		if reached(in.due(), now) {
			in.expire(now, func() (bool, error) { return v.port.Level(name) })
		}
	}
	if v.bus != nil {
		v.bus.tick(now)
	}
}

// refresh brings outputs, faults and the status up to date, and returns the next
// deadline; zero for none.
func (v *Vehicle) refresh(now time.Time) time.Time {
	v.publish()
	status, warning, due := v.lamps.light(now, v.ignition.parked)
	// A line that is not open has its own fault.
	_ = v.port.Set(StatusLamp, status)
	_ = v.port.Set(FaultLamp, warning)
	_ = v.port.Set(RadioMute, inCall(v.shown))

	due = earliest(due, v.selfTest(now))
	for _, in := range v.inputs {
		due = earliest(due, in.due())
	}
	if v.bus != nil {
		due = earliest(due, v.bus.deadline())
	}
	return due
}

// publish hands what the loop knows to the other goroutines.
func (v *Vehicle) publish() {
	signal, facts := v.crashSignal(), noFacts
	if v.bus != nil {
		facts = v.bus.facts()
	}
	v.mu.Lock()
	v.status.Ignition, v.status.CrashSignal, v.facts = v.ignition.state, signal, facts
	v.mu.Unlock()

	wasCalm := v.calm
	if v.calm = v.sensorsCalm(); v.calm && !wasCalm && v.config.CrashOver != nil {
		v.config.CrashOver()
	}
}
