package vehicle

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/gnss"
	"github.com/ivsd/ivsd/hw/gpio"
)

// selfTest reports the faults that follow from the loop's state (Regulation
// 2017/79 annex VII), and returns when one more would; zero for never.
func (v *Vehicle) selfTest(now time.Time) (due time.Time) {
	var lost, stuck, timeouts, held error
	for _, s := range v.sensors {
		switch stuckAt := s.firstCrash.Add(stuckAfter); {
		case s.state == Disconnected:
			lost = fmt.Errorf("no healthy signal on %s", s.name)
		case s.state != Crash:
		case now.Before(stuckAt):
			due = earliest(due, stuckAt)
		case v.shown.State == ecall.Idle:
			stuck = fmt.Errorf("%s still says crash", s.name)
		}
	}
	if v.bus != nil {
		timeouts = v.bus.timeouts()
	}
	for _, name := range []gpio.Name{TestButton, CancelButton, Button} {
		if b := v.buttons[name]; b != nil && b.stuck {
			held = fmt.Errorf("gpio.%s has been active for over %v", name, b.stuckAfter)
		}
	}
	// In a parked car the other units are asleep.
	v.faults.Report(faultCrashLost, unless(v.ignition.parked, lost))
	v.faults.Report(faultCANTimeout, unless(v.ignition.parked, timeouts))
	v.faults.Report(faultCrashStuck, stuck)
	v.faults.Report(faultButtonStuck, held)
	v.faults.Report(faultGNSSAntenna, cmp.Or(v.antennaSensed, v.antennaReported))
	return due
}

func unless(fine bool, err error) error {
	if fine {
		return nil
	}
	return err
}

func (v *Vehicle) gnssHealth(h gnss.Health) {
	v.lagging.Store(h.Flooding != nil)
	v.faults.Report(faultGNSSSilent, h.Silent)
	v.faults.Report(faultGNSSFlooding, h.Flooding)
	v.faults.Report(faultGNSSImplausible, h.Implausible)
	if v.config.GNSSAntennaReports {
		v.post(func() { v.antennaReported = h.Antenna })
	}
}

func (v *Vehicle) busHealth(err error) {
	v.post(func() {
		if err != nil {
			v.loseBus()
		}
		v.faults.Report(faultCAN, err)
	})
}

// loseBus forgets the ignition that CAN gave. With no time-out, "off" would stand
// and keep the crash line disarmed while the car is driven.
func (v *Vehicle) loseBus() {
	if r := &v.bus.ignition; r.Signal != nil {
		r.known = false
		v.bus.changed(r, time.Now())
		if v.ignitionLine == nil {
			v.ignition.parked = false // as in loseLine
		}
	}
}

func (v *Vehicle) lineHealth(name gpio.Name, err error) {
	v.post(func() {
		if delete(v.lineErrors, name); err != nil {
			v.lineErrors[name] = err
			v.loseLine(name)
		}
		v.faults.Report(faultGPIO, v.brokenLines())
	})
}

// loseLine forgets what an input said. Its next edge is a first sight.
func (v *Vehicle) loseLine(name gpio.Name) {
	if in := v.inputs[name]; in != nil {
		in.known = false
	}
	switch name {
	case CrashLine:
		v.crashLine.sensor.lost()
	case IgnitionLine:
		v.setIgnition(v.ignitionLine, IgnitionUnknown, time.Now())
		v.ignition.parked = false // or the lamp would keep quiet about this very fault
	}
}

// brokenLines names them all, with the cause for the first.
func (v *Vehicle) brokenLines() error {
	var names []string
	for _, name := range slices.Sorted(maps.Keys(v.lineErrors)) {
		names = append(names, string(name))
	}
	if names == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", strings.Join(names, ", "), v.lineErrors[gpio.Name(names[0])])
}
