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
	// watched says whether a fault would be noticed on this board. nil means always.
	watched func(vehicle.Config) bool
}

// components has the items of Regulation (EU) 2017/79 annex VII, and ours. A
// fault belongs to the first that claims it, and to the last if none does.
var components = []component{
	{"mobile-antenna", []string{"mobile-antenna"}, func(c vehicle.Config) bool { return wired(c, vehicle.MobileAntenna) }},
	{"module", []string{"modem-", "ecall-"}, nil},
	{"sim", []string{"sim-"}, nil},
	{"ims", []string{"ims-"}, nil},
	{"inband-modem", []string{"inband-"}, nil},
	{"gnss-antenna", []string{"gnss-antenna"}, func(c vehicle.Config) bool { return c.GNSSAntennaReports || wired(c, vehicle.GNSSAntenna) }},
	{"gnss-receiver", []string{"gnss-"}, func(c vehicle.Config) bool { return c.GNSS.Port != "" || c.GNSS.GPSD != "" }},
	{"crash-signal", []string{"crash-"}, func(c vehicle.Config) bool { return c.Bus.Crash != nil || wired(c, vehicle.CrashLine) }},
	{"buttons-and-lamps", []string{"button-", "gpio-"}, func(c vehicle.Config) bool { return len(c.GPIO.Inputs)+len(c.GPIO.Outputs) > 0 }},
	{"can-bus", []string{"can-"}, func(c vehicle.Config) bool { return c.Bus.Interface != "" }},
	{"main-power", []string{"power-main"}, func(c vehicle.Config) bool { return c.Power.Main != "" }},
	{"backup-power", []string{"power-"}, func(c vehicle.Config) bool { return c.Power.Backup != "" }},
	{"audio", []string{"audio-"}, nil},
	{"control-unit", []string{""}, nil},
}

func wired(c vehicle.Config, input gpio.Name) bool {
	_, ok := c.GPIO.Inputs[input]
	return ok
}

func owner(code fault.Code) int {
	return slices.IndexFunc(components, func(c component) bool {
		return slices.ContainsFunc(c.prefixes, func(prefix string) bool { return strings.HasPrefix(string(code), prefix) })
	})
}

func judge(board vehicle.Config, present []fault.Fault) []Component {
	judged := make([]Component, len(components))
	for i, c := range components {
		judged[i] = Component{Name: c.name, Result: Passed, Faults: []fault.Code{}}
		if c.watched != nil && !c.watched(board) {
			judged[i].Result = NotTested
		}
	}
	for _, f := range present {
		c := &judged[owner(f.Code)]
		if c.Faults = append(c.Faults, f.Code); !f.Notice {
			c.Result = Failed
		} else if c.Result != Failed {
			c.Result = Notice
		}
	}
	return judged
}
