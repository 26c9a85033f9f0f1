package vehicle

import "time"

// An Ignition is the state of the vehicle's master switch.
type Ignition string

// The states.
const (
	IgnitionUnknown Ignition = "unknown"
	IgnitionOn      Ignition = "on"
	IgnitionOff     Ignition = "off"
)

func ignitionOf(on bool) Ignition {
	if on {
		return IgnitionOn
	}
	return IgnitionOff
}

// ignition joins what the line and CAN say. It is on if either says so, and off
// only if all that are configured agree.
type ignition struct {
	afterrun time.Duration
	sources  []*Ignition

	state Ignition
	// parked is set from off until on. Unlike state it outlasts a bus that goes to
	// sleep, and so explains the silence of other units.
	parked bool
	// running is set from on until off.
	running           bool
	armedAt, disarmAt time.Time
}

func (i *ignition) source() *Ignition {
	i.sources = append(i.sources, new(IgnitionUnknown))
	return i.sources[len(i.sources)-1]
}

func (i *ignition) armed(at time.Time) bool { return i.state != IgnitionOff || at.Before(i.disarmAt) }

func (i *ignition) joined() Ignition {
	state := IgnitionOff
	for _, s := range i.sources {
		switch *s {
		case IgnitionOn:
			return IgnitionOn
		case IgnitionUnknown:
			state = IgnitionUnknown
		}
	}
	return state
}

// setIgnition takes the word of one source.
func (v *Vehicle) setIgnition(source *Ignition, says Ignition, at time.Time) {
	i := &v.ignition
	*source = says
	was, state := i.state, i.joined()
	if state == was {
		return
	}
	i.state = state
	v.log.Info("ignition", "state", state)

	if was == IgnitionOff {
		i.armedAt = at
		if v.crashLine != nil && v.crashLine.sensor.disarmed {
			v.crashLine.lookAgain(at.Add(bootTime))
		}
	}
	switch state {
	case IgnitionOn:
		if i.parked {
			v.powerUp(at)
		}
		i.parked, i.running = false, true
	case IgnitionOff:
		if i.running {
			i.disarmAt = at.Add(i.afterrun)
		}
		i.parked, i.running = true, false
	}
	if state != IgnitionUnknown && v.config.Ignition != nil {
		v.config.Ignition(state == IgnitionOn)
	}
}

// powerUp starts the self-test anew, as the other units have only now got power.
func (v *Vehicle) powerUp(at time.Time) {
	for _, s := range v.sensors {
		if s.state == Disconnected {
			s.state = Unheard
		}
	}
	if v.lineErrors[CrashLine] != nil {
		v.crashLine.sensor.lost() // no deadline runs for a line that is not open
	} else if v.crashLine != nil {
		v.crashLine.powerUp(at)
	}
	if v.bus != nil {
		v.bus.powerUp(at)
	}
	v.lamps.checkEnds = at.Add(v.config.LampCheck)
	v.checkPower.Send()
}
