package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/build"
	"github.com/ivsd/ivsd/internal/msdtext"
	"github.com/ivsd/ivsd/internal/vehicle"
	"github.com/ivsd/ivsd/msd"
)

// Vehicle is the [vehicle] section.
type Vehicle struct {
	VIN                    string
	Type                   string
	Propulsion             []string
	MSDVersion             int
	OID, Data              string
	Afterrun, Rearm, Grace time.Duration

	additional *msd.AdditionalData
}

// storages are the keywords of vehicle.propulsion.
func storages() (names []string, byName map[string]msd.Storage) {
	byName = map[string]msd.Storage{}
	for s := msd.Gasoline; s <= msd.OtherStorage; s <<= 1 {
		names, byName[s.String()] = append(names, s.String()), s
	}
	return names, byName
}

func (v *Vehicle) section() section {
	var types []string
	for _, t := range msd.V3.VehicleTypes() {
		types = append(types, string(t))
	}
	propulsions, _ := storages()
	return section{
		name: "vehicle",
		doc:  "What the MSD says about the vehicle, and when a crash signal counts.",
		keys: []setting{
			key[string]{
				name: "vin", to: &v.VIN, example: "ECALLEXAMPLE02020", secret: true,
				check: func(vin string) error { return msd.CheckVIN(spellVIN(vin)) },
				doc:   "The vehicle identification number, in either letter case. Without one the MSD carries seventeen zeros.",
			},
			key[string]{
				name: "type", to: &v.Type, def: "other", example: "M1", oneOf: types,
				doc: "The vehicle category; `M1` is a passenger car.",
			},
			key[[]string]{
				name: "propulsion", to: &v.Propulsion, example: []string{"gasoline", "electric"}, oneOf: propulsions,
				doc: "Every kind of energy storage on board.",
			},
			key[int]{
				name: "msd_version", to: &v.MSDVersion, def: 3, within: span(2, 3),
				doc: "Version 3 is EN 15722:2020, which EU law requires. Version 2 is the 2015 edition, whose categories end at `L7e`.",
			},
			key[string]{
				name: "additional_oid", to: &v.OID, example: "1.4.2",
				doc: "The relative OID of a fixed block of additional data. The Euro NCAP block from CAN and a block from the control API take its place.",
			},
			key[string]{
				name: "additional_data", to: &v.Data, example: "00",
				doc: "That block in hex, 94 bytes at most.",
			},
			key[time.Duration]{
				name: "afterrun", to: &v.Afterrun, def: 30 * time.Second, within: span(0, 24*time.Hour),
				doc: "How long a crash still calls after the ignition goes off. The crash may be what cut it.",
			},
			key[time.Duration]{
				name: "rearm", to: &v.Rearm, def: 5 * time.Second, within: span(10*time.Millisecond, 10*time.Minute),
				doc: "How long a crash signal must be over before it can call again.",
			},
			key[time.Duration]{
				name: "grace", to: &v.Grace, def: 10 * time.Second, within: span(0, 10*time.Minute),
				doc: "How long after the start and after ignition a missing heartbeat or CAN signal is no fault. A crash counts at once.",
			},
		},
		finish: v.finish,
	}
}

func spellVIN(vin string) string { return strings.ToUpper(strings.TrimSpace(vin)) }

func (v *Vehicle) finish(r *review) {
	v.VIN = spellVIN(v.VIN)
	if !slices.Contains(msd.Version(v.MSDVersion).VehicleTypes(), msd.VehicleType(v.Type)) {
		r.reject("msd_version", faultOnly, fmt.Errorf("version 2 has no category %q: use version 3, or set vehicle.type", v.Type))
		v.MSDVersion = 3
	}
	switch {
	case v.OID == "" && v.Data != "":
		r.reject("additional_data", faultOnly, errors.New("it needs additional_oid, which says what it holds"))
	case v.OID != "":
		block := &msd.AdditionalData{OID: msd.OID(v.OID)}
		if err := vehicle.CheckAdditionalData(block); err != nil {
			r.reject("additional_oid", faultOnly, err)
			return
		}
		var err error
		if block.Data, err = msdtext.ParseHex(v.Data); err == nil {
			err = vehicle.CheckAdditionalData(block)
		}
		if r.reject("additional_data", faultOnly, err); err == nil {
			v.additional = block
		}
	}
}

// VehicleConfig joins [vehicle], [gnss], [gpio], [can] and [power]. The caller
// adds the functions.
func (c *Config) VehicleConfig() vehicle.Config {
	v := c.Vehicle
	config := vehicle.Config{
		Version: msd.Version(v.MSDVersion), VIN: v.VIN, Type: msd.VehicleType(v.Type), AdditionalData: v.additional,
		Afterrun: v.Afterrun, Rearm: v.Rearm, Grace: v.Grace,
		GNSS: c.GNSS.receiver(build.Date()), GNSSAntennaReports: c.GNSS.AntennaReports,
		GPIO: c.GPIO.lines(), Pattern: c.GPIO.Pattern,
		ButtonHold: c.GPIO.ButtonHold, ButtonStuck: c.GPIO.ButtonStuck, LampCheck: c.GPIO.LampCheck,
		Bus: c.CAN.bus, Power: vehicle.Power(c.Power),
	}
	_, byName := storages()
	for _, name := range v.Propulsion {
		config.Storage |= byName[name]
	}
	return config
}
