package vehicle

import (
	"errors"
	"slices"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/can"
	"github.com/ivsd/ivsd/hw/gpio"
)

var errNoAntenna = errors.New("the sense line finds no antenna")

// connectLines gives each configured input its decoder.
func (v *Vehicle) connectLines() {
	for name := range v.config.GPIO.Inputs {
		switch name {
		case CrashLine:
			v.crashLine = &crashDecoder{Pattern: v.config.Pattern, sensor: v.addSensor("the crash line"), grace: v.config.Grace}
			v.inputs[name] = v.crashLine.input()
		case Button:
			v.addButton(name, v.buttonPressed)
		case CancelButton:
			v.addButton(name, func() { v.cancel("the cancel button") })
		case TestButton:
			v.addButton(name, func() { v.trigger("the test input", ecall.Test, false) })
		case IgnitionLine:
			v.ignitionLine = v.ignition.source()
			v.addContact(name, ignitionBounce, func(on bool, at time.Time) { v.setIgnition(v.ignitionLine, ignitionOf(on), at) })
		case MobileAntenna:
			v.addContact(name, antennaBounce, func(connected bool, _ time.Time) {
				v.faults.Report(faultMobileAntenna, unless(connected, errNoAntenna))
			})
		case GNSSAntenna:
			v.addContact(name, antennaBounce, func(connected bool, _ time.Time) { v.antennaSensed = unless(connected, errNoAntenna) })
		}
	}
}

func (v *Vehicle) connectBus() {
	c := v.config.Bus
	b := newBus(c, v.config.Grace)
	if c.Interface == "" || len(b.all) == 0 {
		return
	}
	if c.Crash != nil {
		b.sensor = v.addSensor("CAN")
	}
	if c.Ignition != nil {
		source := v.ignition.source()
		b.setIgnition = func(says Ignition, at time.Time) { v.setIgnition(source, says, at) }
	}
	v.bus = b
}

func (v *Vehicle) addSensor(name string) *sensor {
	s := &sensor{name: name, rearm: v.config.Rearm, trigger: v.crashed, state: Unheard}
	v.sensors = append(v.sensors, s)
	return s
}

func (v *Vehicle) addButton(name gpio.Name, press func()) {
	v.buttons[name] = &button{hold: v.config.ButtonHold, stuckAfter: v.config.ButtonStuck, press: press}
	v.inputs[name] = &input{decoder: v.buttons[name], glitch: buttonBounce}
}

func (v *Vehicle) addContact(name gpio.Name, bounce time.Duration, c contact) {
	v.inputs[name] = &input{decoder: c, glitch: bounce}
}

func (v *Vehicle) edge(e gpio.Edge) { v.post(func() { v.inputs[e.Name].edge(e) }) }

func (v *Vehicle) frame(f can.Frame) {
	at := time.Now()
	v.post(func() { v.bus.frame(f, at) })
}

// buttonPressed cancels only while T1 runs. At any later time a second press is
// somebody who wants help all the more.
func (v *Vehicle) buttonPressed() {
	v.catchUp()
	if slices.ContainsFunc(v.shown.Timers, func(c ecall.Countdown) bool { return c.Name == "T1" }) {
		v.cancel("the button")
	} else {
		v.trigger("the button", ecall.Manual, false)
	}
}

func (v *Vehicle) trigger(source string, t ecall.Trigger, found bool) (taken bool) {
	err := v.config.Trigger(t, found)
	v.logRequest(string(t)+" trigger", source, err)
	return err == nil
}

func (v *Vehicle) cancel(source string) { v.logRequest("cancel", source, v.config.Cancel()) }

func (v *Vehicle) logRequest(what, source string, refusal error) {
	if refusal != nil {
		v.log.Info(what+" not taken", "source", source, "reason", refusal)
	} else {
		v.log.Info(what, "source", source)
	}
}
