package msdblock

import (
	"encoding/hex"
	"fmt"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/msd"
)

func TestEuroNCAP(t *testing.T) {
	for digits, want := range map[string]EuroNCAP{
		"0832D28480": {Impact: ImpactFront, RangeLimit: 125, X: -45, Y: 10}, // a sample of Qualcomm's TelAF
		"529679C940": {Impact: ImpactDriverSide, Rollover: new(true), RangeLimit: 250, X: -12, Y: 38},
	} {
		data, _ := hex.DecodeString(digits)
		if got, err := DecodeEuroNCAP(data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s gave %+v, %v", digits, got, err)
		}
		if got := fmt.Sprintf("%X", want.Encode().Data); got != digits {
			t.Errorf("%+v gave %s", want, got)
		}
		if _, err := DecodeEuroNCAP(data[:4]); err == nil {
			t.Errorf("%s was read without its last byte", digits)
		}
	}
}

func TestEuroNCAPRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		speed := func(lowest int16) DeltaV { return DeltaV(rapid.Int16Range(lowest, 255).Draw(t, "speed")) }
		e := EuroNCAP{Impact(rapid.Uint8Max(6).Draw(t, "impact")), rapid.Ptr(rapid.Bool(), true).Draw(t, "rollover"), speed(100), speed(-255), speed(-255)}
		if got, err := DecodeEuroNCAP(e.Encode().Data); !reflect.DeepEqual(got, e) {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
}

func TestERAGLONASS(t *testing.T) {
	for _, c := range []struct {
		block msd.AdditionalData
		want  ERAGLONASS
	}{
		{
			msd.AdditionalData{OID: "1.4.2", Data: []byte{0x77, 0xFF, 0x40, 0, 0x02, 0x02}},
			ERAGLONASS{new(20.47), []string{}, []string{"front"}, "WGS84"},
		},
		{msd.AdditionalData{OID: "1.4.2", Data: []byte{0b0_0001_1_00}}, ERAGLONASS{CoordinateSystem: "PZ-90"}},
		{
			msd.AdditionalData{OID: "1.4.1", Data: []byte{0b0_010_0100, 0, 0, 0b0_1_000000}},
			ERAGLONASS{Failures: []string{"microphone"}, CoordinateSystem: "WGS84"},
		},
	} {
		if got, err := DecodeERAGLONASS(c.block); err != nil || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%X gave %+v, %v", c.block.Data, got, err)
		}
	}
}

func FuzzBlocks(f *testing.F) {
	f.Add([]byte{0x52, 0x96, 0x79, 0xc9, 0x40})
	f.Fuzz(func(t *testing.T, data []byte) {
		if e, err := DecodeEuroNCAP(data); err == nil {
			if again, err := DecodeEuroNCAP(e.Encode().Data); err != nil || !reflect.DeepEqual(again, e) || e.Impact.String() == "" {
				t.Errorf("%+v came back as %+v, %v", e, again, err)
			}
		}
		for _, oid := range []msd.OID{OldERAGLONASSOID, ERAGLONASSOID} {
			if e, err := DecodeERAGLONASS(msd.AdditionalData{OID: oid, Data: data}); err == nil && oid == OldERAGLONASSOID && e.CoordinateSystem != "WGS84" {
				t.Errorf("the older block names no coordinate system: %+v", e)
			}
		}
	})
}
