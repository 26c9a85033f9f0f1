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

func ExampleAdditionalData_UnmarshalJSON() {
	var a msd.AdditionalData
	fmt.Println(json.Unmarshal([]byte(`{"oid": "8.1", "date": "0832D28480"}`), &a))
	// Output:
	// date: unknown key; the keys here are oid, data
	// data: missing: add it, as text in quotes
}
