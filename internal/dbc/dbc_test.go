package dbc

import (
	"fmt"
	"testing"

	"pgregory.net/rapid"

	einride "go.einride.tech/can"
)

func TestSignal(t *testing.T) {
	data := append([]byte{0x12, 0x34, 0xFF, 0x38}, make([]byte, 60)...)
	data[63] = 0x80
	for text, want := range map[string]float64{
		"4|4@1+": 1, "0|16@1+": 0x3412, "7|16@0+": 0x1234, "3|8@0+": 0x23, "511|1@1+": 1,
		"23|16@0- (0.5,0)": -100, " 16 | 8 @ 1 + ( 1 , -250 ) ": 5,
	} {
		s, err := ParseSignal(text)
		if raw, ok := s.Raw(data); err != nil || !ok || s.Scale(raw) != want {
			t.Errorf("%s gave %v, %v; want %v", text, s.Scale(raw), err, want)
		}
		if _, ok := s.Raw(nil); ok {
			t.Errorf("%s was found in an empty frame", text)
		}
	}
	for _, text := range []string{"", "0|4", "0|0@1+", "0|33@1+", "510|4@1+", "0|4@2+", "0|4@1+ (0,0)", "0|4@1+ (1e,0)"} {
		if _, err := ParseSignal(text); err == nil {
			t.Errorf("%q was taken", text)
		}
	}
}

func TestSignalAgreesWithAnotherDBCReader(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := einride.Data(rapid.SliceOfN(rapid.Byte(), 8, 8).Draw(t, "data"))
		start, length := rapid.Uint8Max(31).Draw(t, "start"), rapid.Uint8Range(1, 32).Draw(t, "length")
		for kind, want := range map[string]int64{
			"1+": int64(data.UnsignedBitsLittleEndian(start, length)), "1-": data.SignedBitsLittleEndian(start, length),
			"0+": int64(data.UnsignedBitsBigEndian(start, length)), "0-": data.SignedBitsBigEndian(start, length),
		} {
			s, err := ParseSignal(fmt.Sprintf("%d|%d@%s", start, length, kind))
			if got, _ := s.Raw(data[:]); err != nil || got != want {
				t.Fatalf("%s: got %d, %v; want %d", kind, got, err, want)
			}
		}
	})
}

func FuzzSignal(f *testing.F) {
	f.Add("7|16@0- (0.1,0)", []byte{1, 2})
	f.Fuzz(func(t *testing.T, text string, data []byte) {
		if s, err := ParseSignal(text); err == nil {
			lowest, highest := s.Range()
			if raw, _ := s.Raw(data); raw < lowest || raw > highest {
				t.Fatalf("%d is not within %d to %d", raw, lowest, highest)
			}
		}
	})
}
