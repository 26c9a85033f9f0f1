package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ivsd/ivsd/hw/can"
	"github.com/ivsd/ivsd/internal/dbc"
	"github.com/ivsd/ivsd/internal/msdblock"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/internal/vehicle"
)

// CAN is the [can] section.
type CAN struct {
	bus     vehicle.Bus
	signals [7]*canSignal
}

// A canSignal is a signal as the file gives it.
type canSignal struct {
	ID      *uint32            `toml:"id"`
	Bits    string             `toml:"bits"`
	Timeout *time.Duration     `toml:"timeout"`
	Invalid []int64            `toml:"invalid"`
	Active  []int64            `toml:"active"`
	Places  map[string][]int64 `toml:"places"`
}

func (c *CAN) section() section {
	b := &c.bus
	roles := [len(c.signals)]struct {
		name    string
		to      **vehicle.Signal
		example canSignal // also says whether the signal takes active or places
		doc     string
	}{
		{"crash", &b.Crash, canSignal{Bits: "0|4@1+", Active: []int64{2, 3}}, "The raw values in `active` mean a crash that calls."},
		{"ignition", &b.Ignition, canSignal{Bits: "4|2@1+", Active: []int64{1}}, "The raw values in `active` mean that the ignition is on."},
		{"occupants", &b.Occupants, canSignal{Bits: "8|4@1+", Invalid: []int64{15}}, "The number of occupants."},
		{
			"impact", &b.Impact, canSignal{Bits: "12|3@1+", Places: map[string][]int64{"front": {1}, "rear": {2}}},
			"`places` gives the raw values for `none`, `front`, `rear`, `driver-side`, `other-side` and `elsewhere`.",
		},
		{"rollover", &b.Rollover, canSignal{Bits: "15|1@1+", Active: []int64{1}}, "The raw values in `active` mean that the vehicle has rolled over."},
		{"delta_v_x", &b.DeltaVX, canSignal{Bits: "16|16@1- (0.1,0)"}, "The change of speed along the vehicle, scaled to km/h."},
		{"delta_v_y", &b.DeltaVY, canSignal{Bits: "32|16@1- (0.1,0)"}, "The change of speed across it."},
	}
	keys := []setting{key[string]{name: "interface", to: &b.Interface, example: "can0", ifBad: fallBack, doc: "The SocketCAN interface."}}
	for i, role := range roles {
		role.example.ID, role.example.Timeout = new(uint32(80)), new(time.Second)
		keys = append(keys, key[*canSignal]{
			name: role.name, to: &c.signals[i], example: &role.example, doc: role.doc, ifBad: fallBack,
			check: func(s *canSignal) (err error) {
				*role.to, err = s.signal(role.example)
				return err
			},
		})
	}
	return section{
		name: "can",
		doc: "Signals on the CAN bus. Each has the frame's `id`, its `bits` as a DBC file writes them, and a `timeout` " +
			"(\"0s\" if it is sent only when something happens). Raw values in `invalid` mean that it is not available.",
		keys: append(keys, key[msdblock.DeltaV]{
			name: "delta_v_limit", to: &b.RangeLimit, def: msdblock.MaxDeltaV, within: span(msdblock.MinRangeLimit, msdblock.MaxDeltaV),
			doc: "The most that the delta-v sensor measures, in km/h.",
		}),
		finish: func(r *review) {
			if b.Interface == "" && c.signals != [len(roles)]*canSignal{} {
				r.reject("interface", fallBack, errors.New(`the signals need it: add a line such as interface = "can0" under [can]`))
			}
		},
	}
}

// signal checks s, which must have the same lists as model.
func (s *canSignal) signal(model canSignal) (*vehicle.Signal, error) {
	switch {
	case s.ID == nil:
		return nil, errors.New("it needs id, the frame's identifier, such as 0x050")
	case s.Timeout == nil || *s.Timeout < 0:
		return nil, errors.New(`it needs a timeout of several times the frame's cycle, or "0s" if the frame has none`)
	case model.Active != nil && len(s.Active) == 0:
		return nil, errors.New("it needs active, the list of raw values that mean yes")
	case model.Places != nil && len(s.Places) == 0:
		return nil, errors.New("it needs places, such as {front = 1, rear = 2}")
	case model.Active == nil && s.Active != nil, model.Places == nil && s.Places != nil:
		return nil, errors.New("active is for crash, ignition and rollover, and places is for impact: remove it here")
	}
	signal := &vehicle.Signal{Timeout: *s.Timeout, Invalid: s.Invalid, Active: s.Active, Places: map[int64]msdblock.Impact{}}
	var err error
	if signal.ID, err = can.NewID(*s.ID); err != nil {
		return nil, err
	}
	if signal.Bits, err = dbc.ParseSignal(s.Bits); err != nil {
		return nil, err
	}
	listed := slices.Concat(s.Invalid, s.Active)
	for _, word := range slices.Sorted(maps.Keys(s.Places)) {
		name, err := textfile.Keyword(word, msdblock.ImpactNames()...)
		if err != nil {
			return nil, fmt.Errorf("places: %w", err)
		}
		for _, raw := range s.Places[word] {
			signal.Places[raw] = msdblock.Impact(slices.Index(msdblock.ImpactNames(), name))
			listed = append(listed, raw)
		}
	}
	for i, raw := range listed {
		if lowest, highest := signal.Bits.Range(); raw < lowest || raw > highest {
			return nil, fmt.Errorf("the raw value %d cannot occur: these bits hold %d to %d", raw, lowest, highest)
		} else if slices.Contains(listed[:i], raw) {
			return nil, fmt.Errorf("the raw value %d is listed twice: give it one meaning", raw)
		}
	}
	return signal, nil
}
