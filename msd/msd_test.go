package msd_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/msd"
)

// annex is the example of EN 15722:2020 annex A.3.
const annex = "0324101A01C614A2873C52ABA870010010089AF166285C59A4C86408FE29C16C01054010F010"

func annexMessage(tb testing.TB) msd.Message {
	tb.Helper()
	m, err := msd.Decode(octets(tb, annex))
	if err != nil {
		tb.Fatal(err)
	}
	return m
}

var locations = rapid.Custom(func(t *rapid.T) msd.Location {
	return msd.LocationOf(rapid.Float64Range(-90, 90).Draw(t, "latitude"), rapid.Float64Range(-180, 180).Draw(t, "longitude"))
})

var deltas = rapid.Custom(func(t *rapid.T) msd.Delta {
	return msd.Delta{Latitude: rapid.Int16Range(-512, 511).Draw(t, "north"), Longitude: rapid.Int16Range(-512, 511).Draw(t, "east")}
})

var messages = rapid.Custom(func(t *rapid.T) msd.Message {
	v := rapid.SampledFrom([]msd.Version{msd.V2, msd.V3}).Draw(t, "version")
	m := msd.Message{
		Version:              v,
		MessageIdentifier:    rapid.Uint8Min(1).Draw(t, "id"),
		AutomaticActivation:  rapid.Bool().Draw(t, "automatic"),
		TestCall:             rapid.Bool().Draw(t, "test"),
		PositionCanBeTrusted: rapid.Bool().Draw(t, "trusted"),
		VehicleType:          rapid.SampledFrom(v.VehicleTypes()).Draw(t, "type"),
		VIN:                  rapid.StringMatching(`[0-9A-HJ-NPR-Z]{17}`).Draw(t, "vin"),
		Storage:              msd.Storage(rapid.Uint8Max(127).Draw(t, "storage")),
		Timestamp:            msd.Timestamp(rapid.Uint32().Draw(t, "time")),
		Location:             locations.Draw(t, "location"),
		Direction:            msd.DirectionOf(rapid.Float64().Draw(t, "course")),
		N1:                   rapid.Ptr(deltas, v == msd.V2).Draw(t, "n1"),
		N2:                   rapid.Ptr(deltas, v == msd.V2).Draw(t, "n2"),
		Occupants:            rapid.Ptr(rapid.Uint8(), true).Draw(t, "occupants"),
	}
	if data := rapid.SliceOfN(rapid.Byte(), 0, 90).Draw(t, "data"); len(data) > 0 {
		m.AdditionalData = &msd.AdditionalData{OID: msd.OID(fmt.Sprint("9.", rapid.Uint32().Draw(t, "arc"))), Data: data}
	}
	return m
})

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := messages.Draw(t, "message")
		b, err := msd.Encode(m)
		if err != nil {
			t.Fatal(err)
		}
		padded := slices.Concat(b, rapid.SliceOf(rapid.Byte()).Draw(t, "padding"))
		if got, err := msd.Decode(padded); !reflect.DeepEqual(got, m) {
			t.Fatalf("octets gave %+v, %v", got, err)
		}
		if _, err := msd.Decode(b[:rapid.IntRange(0, len(b)-1).Draw(t, "cut")]); !errors.Is(err, msd.ErrTruncated) {
			t.Fatalf("a cut message gave %v", err)
		}
		var got msd.Message
		text, _ := json.Marshal(m)
		if err := json.Unmarshal(text, &got); !reflect.DeepEqual(got, m) {
			t.Fatalf("JSON gave %+v, %v", got, err)
		}
	})
}

func TestEncodeRefuses(t *testing.T) {
	for field, spoil := range map[string]func(*msd.Message){
		"msdVersion":                   func(m *msd.Message) { m.Version = 1 },
		"messageIdentifier":            func(m *msd.Message) { m.MessageIdentifier = 0 },
		"control.vehicleType":          func(m *msd.Message) { m.Version, m.VehicleType = msd.V2, "SC" },
		"character 5 of the VIN":       func(m *msd.Message) { m.VIN = "ECALOEXAMPLE02020" },
		"vehiclePropulsionStorageType": func(m *msd.Message) { m.Storage = 0x80 },
		"positionLatitude":             func(m *msd.Message) { m.Location.Latitude = math.MinInt32 },
		"vehicleDirection":             func(m *msd.Message) { m.Direction = 180 },
		"N1.longitudeDelta":            func(m *msd.Message) { m.N1.Longitude = 512 },
		"N2: missing":                  func(m *msd.Message) { m.N2 = nil },
		"oid":                          func(m *msd.Message) { m.AdditionalData = &msd.AdditionalData{OID: "8..1"} },
		"141 bytes":                    func(m *msd.Message) { m.AdditionalData = &msd.AdditionalData{OID: "9.3", Data: make([]byte, 98)} },
	} {
		m := annexMessage(t)
		spoil(&m)
		if _, err := msd.Encode(m); err == nil || !strings.Contains(err.Error(), field) {
			t.Errorf("got %v, want an error about %s", err, field)
		}
	}
}

func TestDeltaLeadsToTheEarlierLocation(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		here, d := locations.Draw(t, "here"), deltas.Draw(t, "delta")
		if there := here.Add(d); there.Known() && here.DeltaTo(there) != d {
			t.Fatalf("got %v", here.DeltaTo(there))
		}
	})
}

func TestDeltaTo(t *testing.T) {
	for name, c := range map[string]struct {
		here, earlier msd.Location
		want          msd.Delta
	}{
		"driving north":      {msd.LocationOf(50.001, 8), msd.LocationOf(50, 8), msd.Delta{Latitude: -36}},
		"over the date line": {msd.LocationOf(-16.8, -179.9995), msd.LocationOf(-16.8, 179.9995), msd.Delta{Longitude: -36}},
		"too far":            {msd.LocationOf(50, 8), msd.LocationOf(48, 9), msd.Delta{Latitude: -512, Longitude: 256}},
		"unknown":            {msd.LocationOf(50, 8), msd.LocationOf(math.NaN(), 9), msd.Delta{}},
	} {
		if got := c.here.DeltaTo(c.earlier); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestDirectionOf(t *testing.T) {
	for degrees, want := range map[float64]msd.Direction{0: 0, 90: 45, 358.9: 179, 359.5: 0, -90: 135, math.Inf(1): 255} {
		if got := msd.DirectionOf(degrees); got != want {
			t.Errorf("%v° gave %d, want %d", degrees, got, want)
		}
	}
}

func TestTimestampOf(t *testing.T) {
	for when, want := range map[time.Time]msd.Timestamp{{}: 0, time.Unix(1<<31, 0): 1 << 31, time.Unix(1<<32+5, 0): 0} {
		if got := msd.TimestampOf(when); got != want {
			t.Errorf("%v gave %d, want %d", when, got, want)
		}
	}
}

// Whatever is accepted and may be sent comes back the same.
func checkStable(t *testing.T, m msd.Message) {
	b, err := msd.Encode(m)
	if err != nil {
		return
	}
	again, err := msd.Decode(b)
	if err != nil {
		t.Fatal(err)
	}
	if c, err := msd.Encode(again); string(c) != string(b) {
		t.Fatalf("%X became %X, %v", b, c, err)
	}
}

func FuzzDecode(f *testing.F) {
	m := annexMessage(f)
	m.Version, m.AdditionalData = msd.V2, &msd.AdditionalData{OID: "1.200", Data: []byte{1, 2}}
	v2, _ := msd.Encode(m)
	f.Add(v2)
	f.Add(octets(f, annex))
	f.Fuzz(func(t *testing.T, b []byte) {
		if m, err := msd.Decode(b); err == nil {
			checkStable(t, m)
		}
	})
}

func FuzzJSON(f *testing.F) {
	text, _ := json.Marshal(annexMessage(f))
	f.Add(text)
	f.Fuzz(func(t *testing.T, text []byte) {
		var m msd.Message
		if json.Unmarshal(text, &m) == nil {
			checkStable(t, m)
		}
	})
}

func TestUnknownKeyWrapsASentinel(t *testing.T) {
	var a msd.AdditionalData
	if err := json.Unmarshal([]byte(`{"oid": "8.1", "data": "00", "date": 1}`), &a); !errors.Is(err, msd.ErrRange) {
		t.Errorf("got %v", err)
	}
}
