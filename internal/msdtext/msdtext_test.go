package msdtext

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/msd"
)

const annex = "0324101A01C614A2873C52ABA870010010089AF166285C59A4C86408FE29C16C01054010F010"

func annexMessage() msd.Message {
	octets, _ := ParseHex(annex)
	m, _ := msd.Decode(octets)
	return m
}

func TestHexAsPeoplePasteIt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SliceOfN(rapid.Byte(), 1, 140).Draw(t, "bytes")
		format := rapid.SampledFrom([]string{"%02x", "%02X", "%02x:", "%02X-", "0x%02X, ", "0X%x\r\n", "%02x\u00a0"}).Draw(t, "format")
		var text strings.Builder
		for _, b := range want {
			fmt.Fprintf(&text, format, b)
		}
		if got, err := ParseHex(text.String()); !bytes.Equal(got, want) {
			t.Fatalf("%q gave %X, %v", text.String(), got, err)
		}
	})
	if got, err := ParseHex("{0x03, 0x24};"); !bytes.Equal(got, []byte{0x03, 0x24}) {
		t.Errorf("a C initializer gave %X, %v", got, err)
	}
	for _, text := range []string{"", "0x", "032", "03 2 41", "O324", "00000000: 0324 .$"} {
		if got, err := ParseHex(text); err == nil {
			t.Errorf("%q gave %X", text, got)
		}
	}
}

func TestProblemsInJSONHaveTheirLines(t *testing.T) {
	clean, _ := json.MarshalIndent(annexMessage(), "", " ")
	for _, c := range []struct{ old, with, want string }{
		{`"testCall"`, `"testcall"`, "f:4: control.testCall: missing: add it, as true or false\nf:6: control.testcall: unknown key"},
		{`"timestamp": 1579992331,`, ``, "f:1: timestamp: missing"},
		{`"timestamp": 1579992331`, `"timestamp": "2020-01-25"`, "f:20: timestamp: invalid value: expected a whole number"},
		{`"timestamp": 1579992331`, `"timestamp": 1e999`, "f:20: timestamp"},
		{`187996428`, `52.22123`, "f:22: vehicleLocation.positionLatitude: invalid value: expected a whole number of milliarcseconds (degrees"},
		{`1579992331`, `1579992331000`, "f:20: timestamp: invalid value: expected a whole number of seconds since 1970"},
		{`187996428`, `null`, "f:22: vehicleLocation.positionLatitude: missing"},
		{`"vehicleDirection": 45`, `"vehicleDirection": 270`, "f:25: vehicleDirection"},
		{`"vehicleDirection": 45`, `"vehicleDirection": 45, "timestamp": 1`, "f:25: timestamp: given twice"},
		{`E02020`, `EO2020`, "f:10: vehicleIdentificationNumber: invalid value: character 13"},
		{`ECALLEX`, `ecallex`, "f:10: vehicleIdentificationNumber: invalid value: character 1 of the VIN is 'e'; write the VIN in capital letters"},
		{`"M1"`, `"M1",`, "f:9: not JSON: remove the comma"},
		{`"M1"`, `"M1" // a car`, "f:8: not JSON: remove this comment"},
		{`: 45`, `: "45"`, `f:25: vehicleDirection: invalid value: expected a whole number from 0 to 255, not "45"`},
		{string(clean), "[1]", "f: invalid value: expected a JSON object"},
		{string(clean), "", "f:1: not JSON: the file is empty"},
	} {
		_, err := EncodeJSON("f", bytes.Replace(clean, []byte(c.old), []byte(c.with), 1))
		if err == nil || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("got %v\nwant %s", err, c.want)
		}
	}

	relaxed := strings.NewReplacer(`"M1"`, `"m1"`, `: 45`, `: 45.0`, `"dieselTankPresent": false,`, ``).Replace(string(clean))
	if got, err := EncodeJSON("f", []byte(relaxed)); fmt.Sprintf("%X", got) != annex {
		t.Errorf("got %X, %v", got, err)
	}
}

func TestUnknownsAreShownAsUnknown(t *testing.T) {
	m := annexMessage()
	m.Location, m.Direction, m.Timestamp, m.Storage, m.Occupants = msd.UnknownLocation(), msd.UnknownDirection, 0, 0, new(uint8(255))
	m.N2, m.AdditionalData = &msd.Delta{}, &msd.AdditionalData{OID: "8.1"}
	const want = `Message       number 1, MSD version 3
Call          automatic emergency call
Time          unknown
Position      unknown
Direction     unknown
Earlier (N1)  +0, +10 tenths of an arcsecond from the position
Earlier (N2)  the same as N1, or unknown
Vehicle       M1 (passenger car)
VIN           ECALLEXAMPLE02020
Propulsion    unknown
Occupants     unknown
Additional    OID 8.1 (Euro NCAP): empty
Unreadable    truncated
`
	if got := Format(m); got != want {
		t.Errorf("got\n%s", got)
	}
}

func FuzzText(f *testing.F) {
	for _, oid := range []msd.OID{"8.1", "1.4.2"} {
		m := annexMessage()
		m.AdditionalData = &msd.AdditionalData{OID: oid, Data: []byte{0x77, 0xFF, 0x40, 0, 2, 2}}
		text, _ := json.Marshal(m)
		octets, _ := msd.Encode(m)
		f.Add(string(text))
		f.Add(fmt.Sprintf("%X", octets))
	}
	f.Fuzz(func(t *testing.T, text string) {
		octets, err := EncodeJSON("f", []byte(text))
		if err != nil {
			octets, _ = ParseHex(text)
		}
		m, unreadable := msd.Decode(octets)
		if err == nil && unreadable != nil {
			t.Fatal(unreadable)
		}
		if shown := Format(m) + Summary(m); strings.ContainsFunc(shown, func(c rune) bool { return c < ' ' && c != '\n' }) {
			t.Fatalf("control characters in %q", shown)
		}
	})
}
