package vehicle

import (
	"log/slog"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/gnss"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/msd"
)

func TestUnknownIsSentAsUnknown(t *testing.T) {
	onBoard(t, Config{}, nil, func(b *board) {
		b.wait(0)
		b.faulty("vin-missing")
		want := msd.Message{
			Version: msd.V3, MessageIdentifier: 1, VIN: "00000000000000000", VehicleType: "other",
			Location: msd.UnknownLocation(), Direction: msd.UnknownDirection, N1: &msd.Delta{}, N2: &msd.Delta{},
		}
		if got := b.message(false); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v", got)
		}
	})
}

func TestThereIsAlwaysAnMSD(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := Config{
			Version: msd.Version(rapid.Uint8Max(4).Draw(t, "version")),
			VIN:     rapid.OneOf(rapid.String(), rapid.StringMatching(`[0-9A-Z]{17}`)).Draw(t, "vin"),
			Type:    rapid.SampledFrom([]msd.VehicleType{"", "M1", "SC", "unknown"}).Draw(t, "type"),
			Storage: msd.Storage(rapid.Uint8().Draw(t, "storage")),
			AdditionalData: &msd.AdditionalData{
				OID: msd.OID(rapid.StringMatching(`[0-9.]{0,5}`).Draw(t, "oid")), Data: make([]byte, rapid.IntRange(0, 200).Draw(t, "size")),
			},
		}
		h := ecall.MSDHeader{
			MessageID: rapid.Uint8().Draw(t, "id"), Timestamp: time.Unix(rapid.Int64Range(-9, 1<<33).Draw(t, "time"), 0),
			Automatic: rapid.Bool().Draw(t, "automatic"), Test: rapid.Bool().Draw(t, "test"),
		}
		m, err := msd.Decode(New(c, &fault.Set{}, slog.New(slog.DiscardHandler)).MSD(h))
		if err != nil || m.AutomaticActivation != h.Automatic || m.TestCall != h.Test || m.Timestamp != msd.TimestampOf(h.Timestamp) ||
			m.MessageIdentifier != max(1, h.MessageID) || c.Type == "SC" && m.VehicleType != "SC" {
			t.Fatalf("got %+v, %v", m, err)
		}
	})
}

func TestEarlierPositions(t *testing.T) {
	const unit = 1.0 / 36000 // degrees
	north := [3]gnss.Position{{Latitude: 50, Longitude: 8}, {Latitude: 50 - 10.4*unit, Longitude: 8}, {Latitude: 50 - 30.8*unit, Longitude: 8 + 2*unit}}
	for name, c := range map[string]struct {
		version msd.Version
		count   int
		n1, n2  *msd.Delta
	}{
		"N2 is from N1 as sent": {msd.V3, 3, &msd.Delta{Latitude: -10}, &msd.Delta{Latitude: -21, Longitude: 2}},
		"version 3 lacks one":   {msd.V3, 2, &msd.Delta{Latitude: -10}, &msd.Delta{}},
		"version 2 lacks one":   {msd.V2, 2, &msd.Delta{Latitude: -10}, nil},
		"version 2 lacks both":  {msd.V2, 1, nil, nil},
	} {
		m := msd.Message{Version: c.version}
		locate(&m, gnss.Track{Positions: north, Count: c.count, Heading: 359.5, HasHeading: true})
		if m.Location != msd.LocationOf(50, 8) || m.Direction != 0 || !reflect.DeepEqual(m.N1, c.n1) || !reflect.DeepEqual(m.N2, c.n2) {
			t.Errorf("%s: got %v, %v, N1 %v, N2 %v", name, m.Location, m.Direction, m.N1, m.N2)
		}
	}
}

func TestTrustEndsAt150MetresOrInAFlood(t *testing.T) {
	onBoard(t, testConfig(), nil, func(b *board) {
		check := func(when string, metres float64, want bool) {
			if b.trusted(metres) != want {
				t.Errorf("%s: trusted is not %v", when, want)
			}
		}
		b.gnssHealth(gnss.Health{Flooding: msd.ErrTooLong})
		b.faulty("gnss-flooding")
		check("in a flood", 40, false)
		b.gnssHealth(gnss.Health{})
		check("at the limit", 150, true)
		check("beyond it", 150.1, false)
	})
}
