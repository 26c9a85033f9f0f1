package msd

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"strings"
)

// MarshalJSON writes the standard's field names and raw units. An absent field
// has no key.
func (m Message) MarshalJSON() ([]byte, error) {
	type control struct {
		Automatic bool        `json:"automaticActivation"`
		Test      bool        `json:"testCall"`
		Trusted   bool        `json:"positionCanBeTrusted"`
		Type      VehicleType `json:"vehicleType"`
	}
	type location struct {
		Latitude  Milliarcseconds `json:"positionLatitude"`
		Longitude Milliarcseconds `json:"positionLongitude"`
	}
	type delta struct {
		Latitude  int16 `json:"latitudeDelta"`
		Longitude int16 `json:"longitudeDelta"`
	}
	var flags []string
	for bit, kind := range storageKinds {
		flags = append(flags, fmt.Sprintf("%q:%t", kind.field, m.Storage.has(bit)))
	}
	return json.Marshal(struct {
		Version    Version         `json:"msdVersion"`
		Identifier uint8           `json:"messageIdentifier"`
		Control    control         `json:"control"`
		VIN        string          `json:"vehicleIdentificationNumber"`
		Storage    json.RawMessage `json:"vehiclePropulsionStorageType"`
		Timestamp  Timestamp       `json:"timestamp"`
		Location   location        `json:"vehicleLocation"`
		Direction  Direction       `json:"vehicleDirection"`
		N1         *delta          `json:"recentVehicleLocationN1,omitempty"`
		N2         *delta          `json:"recentVehicleLocationN2,omitempty"`
		Occupants  *uint8          `json:"numberOfOccupants,omitempty"`
		Additional *AdditionalData `json:"optionalAdditionalData,omitempty"`
	}{
		m.Version, m.MessageIdentifier,
		control{m.AutomaticActivation, m.TestCall, m.PositionCanBeTrusted, m.VehicleType},
		m.VIN, json.RawMessage("{" + strings.Join(flags, ",") + "}"), m.Timestamp, location(m.Location), m.Direction,
		(*delta)(m.N1), (*delta)(m.N2), m.Occupants, m.AdditionalData,
	})
}

// UnmarshalJSON reads what MarshalJSON writes, and names every key that is
// unknown, missing or of the wrong kind. Storage flags that are false may be left
// out. Whether the message may be sent is for [Encode] to judge.
func (m *Message) UnmarshalJSON(text []byte) error {
	return readObject(text, m, func(o *object) (m Message) {
		m.Version = Version(o.integer("msdVersion", 0, math.MaxUint8))
		m.MessageIdentifier = uint8(o.integer("messageIdentifier", 0, math.MaxUint8))
		o.nested("control", func(o *object) {
			m.AutomaticActivation = o.boolean("automaticActivation")
			m.TestCall = o.boolean("testCall")
			m.PositionCanBeTrusted = o.boolean("positionCanBeTrusted")
			m.VehicleType = spellVehicleType(o.text("vehicleType"))
		})
		m.VIN = o.text("vehicleIdentificationNumber")
		o.nested("vehiclePropulsionStorageType", func(o *object) {
			for bit, kind := range storageKinds {
				if o.has(kind.field) && o.boolean(kind.field) {
					m.Storage |= 1 << bit
				}
			}
		})
		m.Timestamp = Timestamp(o.measure("timestamp", "seconds since 1970 (up to the year 2106)", 0, math.MaxUint32))
		o.nested("vehicleLocation", func(o *object) {
			m.Location.Latitude = readCoordinate(o, "positionLatitude")
			m.Location.Longitude = readCoordinate(o, "positionLongitude")
		})
		m.Direction = Direction(o.integer("vehicleDirection", 0, math.MaxUint8))
		m.N1 = readDelta(o, "recentVehicleLocationN1")
		m.N2 = readDelta(o, "recentVehicleLocationN2")
		if o.has("numberOfOccupants") {
			m.Occupants = new(uint8(o.integer("numberOfOccupants", 0, math.MaxUint8)))
		}
		if o.has("optionalAdditionalData") {
			o.nested("optionalAdditionalData", func(o *object) { m.AdditionalData = new(readAdditionalData(o)) })
		}
		return m
	})
}

func spellVehicleType(name string) VehicleType {
	for _, t := range vehicleTypes {
		if strings.EqualFold(name, string(t)) {
			return t
		}
	}
	return VehicleType(name)
}

func readCoordinate(o *object, key string) Milliarcseconds {
	return Milliarcseconds(o.measure(key, "milliarcseconds (degrees × 3600000)", math.MinInt32, math.MaxInt32))
}

func readDelta(o *object, key string) (d *Delta) {
	if o.has(key) {
		o.nested(key, func(o *object) {
			d = &Delta{int16(o.integer("latitudeDelta", minDelta, maxDelta)), int16(o.integer("longitudeDelta", minDelta, maxDelta))}
		})
	}
	return d
}

// MarshalJSON writes the OID and the data in hex: {"oid":"8.1","data":"0832D28480"}.
func (a AdditionalData) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		OID  OID    `json:"oid"`
		Data string `json:"data"`
	}{a.OID, fmt.Sprintf("%X", a.Data)})
}

// UnmarshalJSON reads what MarshalJSON writes.
func (a *AdditionalData) UnmarshalJSON(text []byte) error {
	return readObject(text, a, readAdditionalData)
}

func readAdditionalData(o *object) AdditionalData {
	a := AdditionalData{OID: OID(o.text("oid"))}
	digits := o.text("data")
	var err error
	if a.Data, err = hex.AppendDecode(nil, []byte(strings.ReplaceAll(digits, " ", ""))); err != nil {
		o.refuse("data", fmt.Errorf("%w: %q is not hex with two digits for each byte", ErrRange, digits))
	}
	return a
}
