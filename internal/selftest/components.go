package selftest

import (
	"slices"
	"strings"

	"github.com/ivsd/ivsd/hw/gpio"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/vehicle"
)

// A component is a part of the unit, known by the faults that it can have.
type component struct {
	name     string
	prefixes []string // of its fault codes
	// blind says why a fault would go unnoticed, or returns "". nil means never.
	blind func(findings) string
}

// findings is all that a verdict rests on.
type findings struct {
	vehicle.Config
	faults  []fault.Fault
	speaker Result
}

// components has the items of Regulation (EU) 2017/79 annex VII, and ours. A
// fault belongs to the first that claims it, and to the last if none does.
var components = []component{
	{"mobile-antenna", []string{"mobile-antenna"}, func(f findings) string { return needs(f.wired(vehicle.MobileAntenna)) }},
	{"module", []string{"modem-", "ecall-"}, nil},
	{"sim", []string{"sim-"}, findings.needsModule},
	{"ims", []string{"ims-"}, findings.needsModule},
	{"inband-modem", []string{"inband-"}, nil},
	{"gnss-antenna", []string{"gnss-antenna"}, func(f findings) string { return needs(f.GNSSAntennaReports || f.wired(vehicle.GNSSAntenna)) }},
	{"gnss-receiver", []string{"gnss-"}, func(f findings) string { return needs(f.GNSS.Port != "" || f.GNSS.GPSD != "") }},
	{"crash-signal", []string{"crash-"}, func(f findings) string { return needs(f.Bus.Crash != nil || f.wired(vehicle.CrashLine)) }},
	{"buttons-and-lamps", []string{"button-", "gpio-"}, func(f findings) string { return needs(len(f.GPIO.Inputs)+len(f.GPIO.Outputs) > 0) }},
	{"can-bus", []string{"can-"}, func(f findings) string { return needs(f.Bus.Interface != "") }},
	{"main-power", []string{"power-main"}, func(f findings) string { return needs(f.Power.Main != "") }},
	{"backup-power", []string{"power-"}, func(f findings) string { return needs(f.Power.Backup != "") }},
	{"audio", []string{"audio-"}, findings.needsSpeakerTest},
	{"control-unit", []string{""}, nil},
}

func needs(configured bool) string {
	if configured {
		return ""
	}
	return "not configured"
}

func (f findings) wired(input gpio.Name) bool {
	_, ok := f.GPIO.Inputs[input]
	return ok
}

func (f findings) needsModule() string {
	if slices.ContainsFunc(f.faults, func(f fault.Fault) bool {
		return slices.Contains([]fault.Code{"modem-absent", "modem-silent", "modem-garbled"}, f.Code)
	}) {
		return "needs the module"
	}
	return ""
}

func (f findings) needsSpeakerTest() string {
	if f.speaker != Passed {
		return "needs the speaker test to pass"
	}
	return ""
}

func owner(code fault.Code) int {
	return slices.IndexFunc(components, func(c component) bool {
		return slices.ContainsFunc(c.prefixes, func(prefix string) bool { return strings.HasPrefix(string(code), prefix) })
	})
}

func (f findings) judge() []Component {
	judged := make([]Component, len(components))
	for i, c := range components {
		judged[i] = Component{Name: c.name, Result: Passed, Faults: []fault.Code{}}
		if c.blind != nil && c.blind(f) != "" {
			judged[i].Result, judged[i].Detail = NotTested, c.blind(f)
		}
	}
	for _, present := range f.faults {
		c := &judged[owner(present.Code)]
		if c.Faults, c.Detail = append(c.Faults, present.Code), ""; !present.Notice {
			c.Result = Failed
		} else if c.Result != Failed {
			c.Result = Notice
		}
	}
	return judged
}
