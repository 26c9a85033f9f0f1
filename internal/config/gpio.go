package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/hw/gpio"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/internal/vehicle"
)

// GPIO is the [gpio] section.
type GPIO struct {
	Chip, Socket                       string
	ButtonHold, ButtonStuck, LampCheck time.Duration
	Pattern                            vehicle.Pattern

	pins [len(pinRoles)]*pin
}

// A pin is a line as the file gives it. Its polarity has no default: the wrong
// one turns a healthy crash line into a call.
type pin struct {
	Line   *int   `toml:"line"`
	Active string `toml:"active" oneof:"high low"`
	Bias   string `toml:"bias" oneof:"pull-up pull-down"`
	Chip   string `toml:"chip"`
}

var pinRoles = [...]struct {
	name   gpio.Name
	output bool
	doc    string
}{
	{vehicle.CrashLine, false, "The airbag unit's crash line. It needs `pattern.kind`."},
	{vehicle.Button, false, "The red button. A second press cancels while T1 runs."},
	{vehicle.CancelButton, false, "A button that cancels a manual eCall that has not been answered, or a test call."},
	{vehicle.TestButton, false, "A button or a tester's contact that starts a test call."},
	{vehicle.IgnitionLine, false, "Active while the ignition is on."},
	{vehicle.MobileAntenna, false, "Active while the mobile antenna is connected."},
	{vehicle.GNSSAntenna, false, "Active while the GNSS antenna is connected."},
	{vehicle.StatusLamp, true, "The lamp that shows the state of a call."},
	{vehicle.FaultLamp, true, "The warning lamp."},
	{vehicle.RadioMute, true, "Active during a call, to mute the radio."},
	{vehicle.ModemReset, true, "The module's reset pin, the last resort for a module that hangs."},
}

func (g *GPIO) section() section {
	keys := []setting{
		key[string]{name: "chip", to: &g.Chip, def: "gpiochip0", doc: "The chip of every line that names none."},
		key[string]{
			name: "socket", to: &g.Socket, example: "/run/ivslab/gpio.sock",
			doc: "A Unix socket that stands in for all chips, on a host that has none.",
		},
	}
	for i, role := range pinRoles {
		keys = append(keys, key[*pin]{
			name: string(role.name), to: &g.pins[i], example: &pin{Line: new(i), Active: "high"}, doc: role.doc, ifBad: fallBack,
			check: func(p *pin) error { return p.check(role.output) },
		})
	}
	keys = append(keys,
		key[time.Duration]{
			name: "button_hold", to: &g.ButtonHold, def: 500 * time.Millisecond, within: span(0, 5*time.Second),
			doc: "How long a button must be held.",
		},
		key[time.Duration]{
			name: "button_stuck", to: &g.ButtonStuck, def: 30 * time.Second, within: span(time.Second, time.Hour),
			doc: "A button that is held for this long is a fault.",
		},
		key[time.Duration]{
			name: "lamp_check", to: &g.LampCheck, def: 3 * time.Second, within: span(0, time.Minute),
			doc: "How long both lamps light at the start and at ignition, to show that they work.",
		},
	)
	return section{
		name: "gpio",
		doc: "The crash line, buttons and lamps. Each has a `line` number and is `active` \"high\" or \"low\". " +
			"It may name its own `chip`, and an input a `bias` of \"pull-up\" or \"pull-down\".",
		keys:   append(keys, g.patternKeys()...),
		finish: g.finish,
	}
}

func (g *GPIO) patternKeys() []setting {
	p := &g.Pattern
	duration := func(name string, to *time.Duration, def, example, least time.Duration, doc string) setting {
		return key[time.Duration]{
			name: "pattern." + name, to: to, def: def, example: example, within: span(least, 2*time.Minute), ifBad: fallBack, doc: doc,
		}
	}
	number := func(name string, to *int, def, least, most int, doc string) setting {
		return key[int]{name: "pattern." + name, to: to, def: def, within: span(least, most), ifBad: fallBack, doc: doc}
	}
	const ms = time.Millisecond
	return []setting{
		key[vehicle.Kind]{
			name: "pattern.kind", to: &p.Kind, example: vehicle.PWM, ifBad: fallBack,
			oneOf: []string{string(vehicle.Level), string(vehicle.Pulse), string(vehicle.Burst), string(vehicle.PWM)},
			doc:   "How the crash line says crash: by a steady level, one pulse, a burst of pulses, or a change of its heartbeat.",
		},
		duration("hold", &p.Hold, 100*ms, 0, ms, "How long the crash signal must last."),
		duration("max_hold", &p.MaxHold, 0, 0, 0, "For `pulse`: a longer pulse is no crash."),
		duration("crash_period", &p.Crash.Period, 0, 20*ms, 0, "For `burst` and `pwm`: the period of the crash signal."),
		number("crash_duty", &p.Crash.Duty, 0, 0, 99, "Its active share in percent; 0 for any."),
		duration("healthy_period", &p.Healthy.Period, 0, 200*ms, 0, "For `pwm`, and for `pulse` with a life sign: the period of the heartbeat."),
		number("healthy_duty", &p.Healthy.Duty, 0, 0, 99, "Its active share in percent; 0 for any."),
		number("tolerance", &p.Tolerance, 15, 1, 40, "How far a period or an active time may be off, in percent of the period."),
		number("cycles", &p.Cycles, 8, 2, 1000, "How many cycles of the crash signal make a crash. The fewer, the sooner noise can pass for one."),
		duration("silence", &p.Silence, 0, 0, 0, "How long the heartbeat may fail before the line counts as disconnected; 0 for five periods, and at least 2 s."),
		duration("glitch", &p.Glitch, 0, 0, 0, "Shorter disturbances are ignored; 0 for a quarter of the shortest pulse or gap, and at most 2 ms."),
	}
}

func (p *pin) check(output bool) error {
	switch {
	case p.Line == nil || *p.Line < 0:
		return errors.New("it needs line, the line's number on its chip, as gpioinfo shows it")
	case p.Active == "":
		return errors.New(`it needs active = "high" or "low"`)
	case output && p.Bias != "":
		return errors.New("an output has no bias: remove it")
	}
	return nil
}

func (g *GPIO) line(p *pin) gpio.Line {
	return gpio.Line{Chip: cmp.Or(p.Chip, g.Chip), Offset: *p.Line, ActiveLow: p.Active == "low", Bias: gpio.Bias(p.Bias)}
}

func (g *GPIO) finish(r *review) {
	g.Socket = r.path(g.Socket)
	if g.ButtonStuck <= g.ButtonHold {
		r.reject("button_stuck", faultOnly, errors.New("every press would be a fault: make it longer than button_hold"))
	}

	// A line whose pattern is in doubt is not read at all, for it might call at every heartbeat.
	if crash := &g.pins[0]; *crash != nil {
		if g.Pattern.Kind == "" && !r.has("pattern.kind") {
			r.reject("crash", fallBack, errors.New(`it needs a pattern: add one such as pattern.kind = "level"`))
			*crash = nil
		} else if !g.patternRejected(r) {
			r.reject("pattern.kind", fallBack, g.Pattern.Check())
		}
		if g.patternRejected(r) || g.patternMisspelt(r) {
			*crash = nil
		}
	}

	owners := map[gpio.Line]gpio.Name{}
	for i, role := range pinRoles {
		if g.pins[i] == nil {
			continue
		}
		line := g.line(g.pins[i])
		place := gpio.Line{Chip: strings.TrimPrefix(line.Chip, "/dev/"), Offset: line.Offset}
		if owner, taken := owners[place]; taken {
			r.reject(string(role.name), fallBack, fmt.Errorf("gpio.%s has line %d already: give each its own", owner, line.Offset))
			g.pins[i] = nil
		} else {
			owners[place] = role.name
		}
	}
}

func (g *GPIO) patternRejected(r *review) bool {
	return slices.ContainsFunc(r.rejected, func(key string) bool { return strings.HasPrefix(key, "pattern.") })
}

// patternMisspelt leaves the naming of the key to the check of the whole file.
func (g *GPIO) patternMisspelt(r *review) bool {
	var known []string
	for _, k := range g.patternKeys() {
		known = append(known, "gpio."+k.describe().name)
	}
	return slices.ContainsFunc(r.doc.Unknown(known), func(p textfile.Problem) bool {
		return strings.HasPrefix(strings.ToLower(p.Key), "gpio.pattern.")
	})
}

func (g *GPIO) lines() gpio.Config {
	c := gpio.Config{Socket: g.Socket, Inputs: map[gpio.Name]gpio.Line{}, Outputs: map[gpio.Name]gpio.Line{}}
	for i, role := range pinRoles {
		switch p := g.pins[i]; {
		case p == nil:
		case role.output:
			c.Outputs[role.name] = g.line(p)
		default:
			c.Inputs[role.name] = g.line(p)
		}
	}
	return c
}
