package config

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/hw/gpio"
	"github.com/ivsd/ivsd/internal/msdblock"
	"github.com/ivsd/ivsd/internal/vehicle"
	"github.com/ivsd/ivsd/msd"
)

// vehicleFrom reads a file in which text begins on line 1.
func vehicleFrom(t *testing.T, text string) (vehicle.Config, error) {
	t.Helper()
	c, err := parse("f", "f", []byte(text+"\n[ecall]\nemergency_calls = \"live\"\n[modem]\nport = \"none\"\n"))
	if c == nil {
		t.Fatalf("the daemon would not start: %v", err)
	}
	return c.VehicleConfig(), err
}

func TestVehicleSections(t *testing.T) {
	c, err := vehicleFrom(t, `
[vehicle]
vin = "ecallexample02020"
type = "l3E"
propulsion = ["LPG", "gasoline"]
msd_version = 2
additional_oid = "1.4.2"
additional_data = "0a ff"
[gpio]
crash = {line = 0, active = "LOW", bias = "pull-up"}
fault_lamp = {line = 0, active = "high", chip = "gpiochip2"}
pattern = {kind = "PWM", healthy_period = "200ms", healthy_duty = 25, crash_period = "20ms"}
[can]
interface = "can0"
[can.impact]
id = 0x18FEF100
bits = "12|3@1+"
timeout = "0s"
places = {Front = [1, 2], driver-side = 4}
`)
	if err != nil {
		t.Fatal(err)
	}
	for _, pair := range [][2]any{
		{[]any{c.VIN, c.Type, c.Storage, c.Version}, []any{"ECALLEXAMPLE02020", msd.VehicleType("L3e"), msd.Gasoline | msd.LiquidPropaneGas, msd.V2}},
		{c.AdditionalData, &msd.AdditionalData{OID: "1.4.2", Data: []byte{0x0A, 0xFF}}},
		{c.GPIO.Inputs, map[gpio.Name]gpio.Line{"crash": {Chip: "gpiochip0", ActiveLow: true, Bias: gpio.PullUp}}},
		{c.GPIO.Outputs, map[gpio.Name]gpio.Line{"fault_lamp": {Chip: "gpiochip2"}}},
		{c.Pattern, vehicle.Pattern{
			Kind: vehicle.PWM, Hold: 100 * time.Millisecond, Cycles: 8, Tolerance: 15,
			Healthy: vehicle.Wave{Period: 200 * time.Millisecond, Duty: 25}, Crash: vehicle.Wave{Period: 20 * time.Millisecond},
		}},
		{uint32(c.Bus.Impact.ID), uint32(0x98FEF100)},
		{c.Bus.Impact.Places, map[int64]msdblock.Impact{1: msdblock.ImpactFront, 2: msdblock.ImpactFront, 4: msdblock.ImpactDriverSide}},
	} {
		if !reflect.DeepEqual(pair[0], pair[1]) {
			t.Errorf("got %+v, want %+v", pair[0], pair[1])
		}
	}
}

func TestCrashSignalInDoubtIsNotListenedTo(t *testing.T) {
	const (
		line = "[gpio]\nbutton = {line = 1, active = \"low\"}\ncrash = {line = 0, active = \"high\"}\n"
		bus  = "[can]\ninterface = \"can0\"\ncrash = {id = 0x50, bits = \"0|2@1+\", "
	)
	for text, want := range map[string]string{
		line:                          "f:3: gpio.crash: it needs a pattern",
		line + `pattern.kind = "pvm"`: "f:4: gpio.pattern.kind",
		line + `pattern.kind = "pwm"`: "f:4: gpio.pattern.kind: this kind needs crash_period",
		line + "pattern.kind = \"level\"\npattern.hold = 100":                            "f:5: gpio.pattern.hold",
		line + "pattern.kind = \"level\"\npattern.healthy_periode = \"1s\"":              "f:5: gpio.pattern.healthy_periode",
		"[gpio]\ncrash = {line = 0}\npattern.kind = \"level\"":                           "f:2: gpio.crash: it needs active",
		"[gpio]\ncrash = {line = 0, active = \"low\", bais = 1}\npattern.kind = 'level'": "f:2: gpio.crash.bais",
		bus + `timeout = "1s"}`:                          "f:3: can.crash: it needs active",
		bus + `active = 1}`:                              "it needs a timeout",
		bus + `timeout = "1s", active = 4}`:              "these bits hold 0 to 3",
		bus + `timeout = "1s", active = 3, invalid = 3}`: "listed twice",
	} {
		c, err := vehicleFrom(t, text)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		_, listens := c.GPIO.Inputs[vehicle.CrashLine]
		if _, button := c.GPIO.Inputs[vehicle.Button]; listens || c.Bus.Crash != nil || button != strings.HasPrefix(text, line) {
			t.Errorf("%s: inputs %v, CAN %v", want, c.GPIO.Inputs, c.Bus.Crash)
		}
	}
}

func TestVehicleMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"[vehicle]\nvin = \"ECALLEXAMPLEO2020\"":                                                  "f:2: vehicle.vin: invalid value: character 13 of the VIN is 'O'",
		"[vehicle]\ntype = \"SC\"\nmsd_version = 2":                                               "f:3: vehicle.msd_version",
		"[vehicle]\nadditional_data = \"00\"":                                                     "it needs additional_oid",
		"[vehicle]\nadditional_oid = \"9\"\nadditional_data = '" + strings.Repeat("00", 95) + "'": "f:3: vehicle.additional_data: additional data too long",
		"[gnss]\nport = \"a\"\ngpsd = \"localhost:2947\"":                                         "f:3: gnss.gpsd",
		"[gpio]\nbutton = {line = 1, active = 'low'}\nfault_lamp = {line = 1, active = 'high'}":   "f:3: gpio.fault_lamp: gpio.button has line 1",
		"[can]\noccupants = {id = 1, bits = '0|4@1+', timeout = '1s'}":                            "can.interface",
	} {
		if _, err := vehicleFrom(t, text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "EXAMPLE") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
