package msd_test

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log"
	"time"

	"github.com/ivsd/ivsd/msd"
)

func ExampleEncode() {
	here := msd.LocationOf(52.22123, 5.2387)
	octets, err := msd.Encode(msd.Message{
		Version:              msd.V3,
		MessageIdentifier:    1,
		AutomaticActivation:  true,
		PositionCanBeTrusted: true,
		VehicleType:          "M1",
		VIN:                  "ECALLEXAMPLE02020",
		Storage:              msd.Gasoline | msd.Electric,
		Timestamp:            msd.TimestampOf(time.Date(2020, time.January, 25, 22, 45, 31, 0, time.UTC)),
		Location:             here,
		Direction:            msd.DirectionOf(90),
		N1:                   new(here.DeltaTo(msd.LocationOf(52.22123, 5.23898))),
		N2:                   &msd.Delta{Longitude: 30},
		Occupants:            new(uint8(2)),
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%X\n", octets)
	// Output: 0324101A01C614A2873C52ABA870010010089AF166285C59A4C86408FE29C16C01054010F010
}

func ExampleDecode() {
	octets, _ := hex.DecodeString("0324101A01C614A2873C52ABA870010010089AF166285C59A4C86408FE29C16C01054010F010")
	m, err := msd.Decode(octets)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(m.VIN, m.VehicleType, m.Storage)
	fmt.Println(m.Timestamp.Time())
	fmt.Println(m.Location.Degrees())
	// Output:
	// ECALLEXAMPLE02020 M1 gasoline, electric
	// 2020-01-25 22:45:31 +0000 UTC
	// 52.22123 5.2387
}

// A vehicle with no fix has to say so: a direction of zero is north.
func ExampleEncode_noFix() {
	octets, err := msd.Encode(msd.Message{
		Version:           msd.V3,
		MessageIdentifier: 1,
		VehicleType:       "N1",
		VIN:               "ECALLEXAMPLE02020",
		Location:          msd.UnknownLocation(),
		Direction:         msd.UnknownDirection,
		N1:                &msd.Delta{},
		N2:                &msd.Delta{},
	})
	if err != nil {
		log.Fatal(err)
	}
	m, _ := msd.Decode(octets)
	fmt.Println(m.Location.Known(), m.Timestamp.Time().IsZero(), m.Storage)
	// Output: false true unknown
}

// N1 counts from the present position, and N2 from N1.
func ExampleLocation_Add() {
	m := msd.Message{Location: msd.LocationOf(52.22123, 5.2387), N1: &msd.Delta{Longitude: 10}, N2: &msd.Delta{Longitude: 30}}
	place := m.Location
	for _, delta := range []*msd.Delta{m.N1, m.N2} {
		if delta != nil { // version 2 may leave them out
			place = place.Add(*delta)
			latitude, longitude := place.Degrees()
			fmt.Printf("%.5f %.5f\n", latitude, longitude)
		}
	}
	// Output:
	// 52.22123 5.23898
	// 52.22123 5.23981
}

func ExampleMessage_UnmarshalJSON() {
	var m msd.Message
	err := json.Unmarshal([]byte(`{
		"msdVersion": 2,
		"messageIdentifier": 1,
		"control": {"automaticActivation": false, "testCall": true, "positionCanBeTrusted": true, "vehicleType": "M1"},
		"vehicleIdentificationNumber": "ECALLEXAMPLE02020",
		"vehiclePropulsionStorageType": {"dieselTankPresent": true},
		"timestamp": 1798761600,
		"vehicleLocation": {"positionLatitude": 173340000, "positionLongitude": 41704200},
		"vehicleDirection": 45
	}`), &m)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(m.Location.Degrees())
	fmt.Println(m.Direction.Degrees(), m.Storage)
	// Output:
	// 48.15 11.5845
	// 90 diesel
}

func ExampleAdditionalData_UnmarshalJSON() {
	var a msd.AdditionalData
	fmt.Println(json.Unmarshal([]byte(`{"oid": "8.1", "date": "0832D28480"}`), &a))
	// Output:
	// date: unknown key; the keys here are oid, data
	// data: missing: add it, as text in quotes
}
