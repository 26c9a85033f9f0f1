package card

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/bench/milenage"
)

func exchange(t *testing.T, c *Card, apdu, want string) {
	t.Helper()
	raw, err := hex.DecodeString(strings.ReplaceAll(apdu, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	data, status := c.Exchange(raw)
	if got := fmt.Sprintf("%X%04X", data, uint16(status)); got != strings.ReplaceAll(want, " ", "") {
		t.Errorf("%s: got %s, want %s", apdu, got, want)
	}
}

const testRecord = "54657374FFFFFFFFFFFF 0791447700091032FFFFFFFFFFFF"

func TestAnECallOnlyCardHasItsNumbersFirstInEFFDN(t *testing.T) {
	c := New(Spec{ECallOnly: true, URIs: true})
	exchange(t, c, "00A4000C02 6F38", "9000")
	exchange(t, c, "00B0000000", "0A 000000 02 000000000000 01 04 80 9000")
	exchange(t, c, "00A4000C02 6F56", "9000")
	exchange(t, c, "00B0000001", "01 9000")
	exchange(t, c, "00A4080404 7FFF6F3B", "6114")
	exchange(t, c, "00C0000014", "6212 82054221001802 83026F3B 8A0105 80020030 9000")
	exchange(t, c, "00B2010418", testRecord+"9000")
	exchange(t, c, "00B2010401", "6C18")
	exchange(t, c, "00B2030418", "6A83")
}

func TestANormalCardHasThemLastInEFSDN(t *testing.T) {
	c := New(Spec{})
	exchange(t, c, "00A4000C02 6F49", "9000")
	exchange(t, c, "00B2020418", testRecord+"9000")
	exchange(t, c, "00B2040418", "6A83")
	exchange(t, c, "00A4000C02 6FEF", "6A82")
	exchange(t, c, "00A4000C02 6F07", "9000")
	exchange(t, c, "00B0000009", "080910101032547698 9000")
}

func TestLogicalChannels(t *testing.T) {
	c := New(Spec{ISIM: true})
	exchange(t, c, "01A4040C07 A0000000871004", "6881")
	exchange(t, c, "0070000001", "01 9000")
	exchange(t, c, "01A4040C07 A0000000871004", "9000")
	exchange(t, c, "01A4000C02 6F02", "9000")
	exchange(t, c, "01B0000005", "800F636172 9000")
	exchange(t, c, "00A4000C02 6F02", "6A82")
	exchange(t, c, "00708001", "9000")
	exchange(t, c, "01B0000005", "6881")
}

func TestAuthenticate(t *testing.T) {
	c := New(Spec{})
	v := milenage.TestKeys.Vector([16]byte{1}, 32, [2]byte{0x80})
	challenge := func() string { return fmt.Sprintf("0088008122 10%X 10%X", v.RAND, v.AUTN) }
	exchange(t, c, challenge(), "612C")
	exchange(t, c, "00C000002C", fmt.Sprintf("DB 08%X 10%X 10%X 9000", v.RES, v.CK, v.IK))

	exchange(t, c, challenge(), "6110") // a replay is out of step
	exchange(t, c, "00C0000010", fmt.Sprintf("DC 0E%X 9000", milenage.TestKeys.AUTS(v.RAND, 32)))

	v.AUTN[15] ^= 1
	exchange(t, c, challenge(), "9862")
}

func FuzzExchange(f *testing.F) {
	f.Add([]byte{0, 0xA4, 0, 4, 2, 0x6F, 0x49}, []byte{0, 0xB2, 1, 4, 0})
	f.Add([]byte{0, 0xA4, 0, 4, 2, 0x6F, 0x38}, []byte{0, 0xB0, 0, 3, 2})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		c := New(Spec{ISIM: true, URIs: true})
		for _, apdu := range [][]byte{first, second} {
			if data, status := c.Exchange(apdu); len(data) > 0 && status != Done {
				t.Errorf("%X gave data with status %04X", apdu, uint16(status))
			}
		}
	})
}
