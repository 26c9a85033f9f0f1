package uicc

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/ecall"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// files gives the records of each file in hexadecimal. It tells no layouts.
type files map[FileID][]string

func (f files) access(ins byte, file FileID, p1, _, _ byte) []byte {
	n := max(int(p1), 1)
	if ins == getResponse || n > len(f[file]) {
		return nil
	}
	return unhex(f[file][n-1])
}

func services(numbers ...int) []string {
	table := make([]byte, (slices.Max(numbers)+7)/8)
	for _, n := range numbers {
		table[(n-1)/8] |= 1 << ((n - 1) % 8)
	}
	return []string{hex.EncodeToString(table)}
}

func text(s string) string { return fmt.Sprintf("80%02X%XFFFF", len(s), s) }

const (
	number123 = "54657374FF 0791447700091032FFFFFFFFFFFF" // labelled "Test"
	number124 = "FFFFFFFFFF 0791447700091042FFFFFFFFFFFF"
	national  = "FFFFFFFFFF 038121F3FFFFFFFFFFFFFFFFFFFF"
	unused    = "FFFFFFFFFF FFFFFFFFFFFFFFFFFFFFFFFFFFFF"
)

func TestReadUSIM(t *testing.T) {
	test, reconfiguration := ecall.Address{Number: "+447700900123"}, ecall.Address{Number: "+447700900124"}
	for name, c := range map[string]struct {
		files files
		want  USIM
	}{
		"unreadable": {files{}, USIM{}},
		"a phone's card": {
			files{efUST: {"0A"}, efEST: {"01"}, efSDN: {number123, number124}, efECC: {"11F2FF 00", "FFFFFF FF", "214365 4649524504"}},
			USIM{Readable: true, EmergencyNumbers: []string{"112", "123456"}},
		},
		"eCall only": {
			files{efUST: services(2, 4, 89), efEST: {"01"}, efFDN: {number123, number124, national}, efSDN: {national, national}},
			USIM{Readable: true, ECallOnly: true, Test: test, Reconfiguration: reconfiguration},
		},
		"eCall only, first record unused": {
			files{efUST: services(2, 89), efEST: {"01"}, efFDN: {unused, number124}},
			USIM{Readable: true, ECallOnly: true, Reconfiguration: reconfiguration},
		},
		"fixed dialling available but off": {
			files{efUST: services(2, 4, 89), efEST: {"00"}, efFDN: {national}, efSDN: {national, number123, unused, number124, unused}},
			USIM{Readable: true, Test: test, Reconfiguration: reconfiguration},
		},
		"one service number is no test number": {
			files{efUST: services(4, 89), efSDN: {national, unused}},
			USIM{Readable: true},
		},
		"URIs": {
			files{efUST: services(2, 99, 112), efEST: {"01"}, efFDN: {national}, efFDNURI: {text("sip:test@example.org"), text("sip:a\r\nb")}},
			USIM{Readable: true, ECallOnly: true, Test: ecall.Address{URI: "sip:test@example.org", Number: "123"}},
		},
		"URIs without their service": {
			files{efUST: services(4, 112), efSDN: {number123, number124}, efSDNURI: {text("sip:a@b"), text("sip:c@d")}},
			USIM{Readable: true, Test: test, Reconfiguration: reconfiguration},
		},
	} {
		if got := ReadUSIM(c.files.access); !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s:\n got %+v\nwant %+v", name, got, c.want)
		}
	}
}

func TestMNCDigits(t *testing.T) {
	for ad, want := range map[string]int{"00000002": 2, "800001F3": 3, "000000": 0, "000000FF": 0} {
		if got := ReadMNCDigits(files{efAD: {ad}}.access); got != want {
			t.Errorf("%s gives %d", ad, got)
		}
	}
}

func TestLayouts(t *testing.T) {
	for data, want := range map[string]layout{
		"62 0F 82054221001C0A 83026F3B 80020118": {280, 28, 10},
		"62 0C 82024121 83026F38 8002000E":       {size: 14},
		"000001186F3B04001100220102011C":         {280, 28, 10},
		"62 20 8205":                             {},
	} {
		if got := parseLayout(unhex(data)); got != want {
			t.Errorf("%s: got %+v, want %+v", data, got, want)
		}
	}
}

func TestNumbersRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.StringMatching(`\+?[0-9]{1,20}`).Draw(t, "number")
		digits, international := strings.CutPrefix(want, "+")
		record := append(rapid.SliceOfN(rapid.Byte(), 0, 30).Draw(t, "label"), byte(1+(len(digits)+1)/2), 0x81)
		if international {
			record[len(record)-1] = 0x91
		}
		for _, pair := range unhex(digits + strings.Repeat("F", 24-len(digits))) {
			record = append(record, pair<<4|pair>>4)
		}
		if got := parseNumber(record); got != want {
			t.Fatalf("got %q", got)
		}
	})
}

func TestNumberThatGoesOnElsewhereIsNotDialledInPart(t *testing.T) {
	for _, record := range []string{"0B81 21436587092143658709 FF01", "0481 11C221FFFFFFFFFFFFFF FFFF"} {
		if got := parseNumber(unhex(record)); got != "" {
			t.Errorf("%s gives %q", record, got)
		}
	}
}

func TestFindAID(t *testing.T) {
	dir := unhex("610F 4F09A0000000871002FF01 50025553 FFFF 610B 4F09A0000000871004FF02 FF")
	if got := FindAID(dir, ISIMPrefix); !bytes.Equal(got, unhex("A0000000871004FF02")) {
		t.Errorf("got %X", got)
	}
	if got := FindAID(dir[:19], ISIMPrefix); !bytes.Equal(got, ISIMPrefix) {
		t.Errorf("with no ISIM, got %X", got)
	}
}

func TestAuthenticate(t *testing.T) {
	rand, autn := [16]byte{1}, [16]byte{2}
	command := fmt.Sprintf("008800812210%X10%X", rand, autn)
	res, ck, ik, auts := strings.Repeat("11", 8), strings.Repeat("22", 16), strings.Repeat("33", 16), strings.Repeat("44", 14)
	body, keys := "DB08"+res+"10"+ck+"10"+ik, AKA{RES: unhex(res), CK: unhex(ck), IK: unhex(ik)}
	for name, c := range map[string]struct {
		card map[string]string
		want AKA
		err  error
	}{
		"at once, with Kc": {card: map[string]string{command + "00": body + "08" + res + "9000"}, want: keys},
		"61xx and 6Cxx":    {card: map[string]string{command + "00": "6100", "00C0000000": "6C2C", "00C000002C": body + "9110"}, want: keys},
		"in two parts":     {card: map[string]string{command + "00": body[:20] + "6122", "00C0000022": body[20:] + "9000"}, want: keys},
		"out of step":      {card: map[string]string{command + "00": "DC0E" + auts + "9000"}, want: AKA{AUTS: unhex(auts)}},
		"bad MAC":          {card: map[string]string{command + "00": "9862"}, err: BadMAC},
	} {
		got, err := Channel(func(apdu []byte) ([]byte, error) { return unhex(c.card[fmt.Sprintf("%X", apdu)]), nil }).Authenticate(rand, autn)
		if !errors.Is(err, c.err) || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %X, %v", name, got, err)
		}
	}
	for _, answer := range []string{"", "9000", "6110", body[:40] + "9000"} {
		if got, err := Channel(func([]byte) ([]byte, error) { return unhex(answer), nil }).Authenticate(rand, autn); err == nil {
			t.Errorf("a card that always says %q gives %X", answer, got)
		}
	}
}

// FuzzCard lets the input be the card's answers, one after another.
func FuzzCard(f *testing.F) {
	f.Add(unhex("00 0E 0A00000000000000000000010480 00 04 00000002 00 04 11F2FF00 00 00 01 01 00 13" + number123))
	f.Add(unhex("2E DB08" + strings.Repeat("10", 42) + "9000"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var rest []byte
		next := func() (answer []byte) {
			if len(rest) > 0 {
				end := min(1+int(rest[0]), len(rest))
				answer, rest = rest[1:end], rest[end:]
			}
			return answer
		}
		channel := Channel(func([]byte) ([]byte, error) { return next(), nil })
		rest = data
		u := ReadUSIM(func(byte, FileID, byte, byte, byte) []byte { return next() })
		rest = data
		i := ReadISIM(channel.Access())
		for _, number := range append(u.EmergencyNumbers, u.Test.Number, u.Reconfiguration.Number) {
			if strings.Trim(number, "+0123456789*#") != "" {
				t.Fatalf("number %q", number)
			}
		}
		if all := u.Test.URI + u.Reconfiguration.URI + i.IMPI + i.IMPU + i.Domain; strings.ContainsAny(all, "\r\n <>\"") {
			t.Fatalf("text %q", all)
		}
		rest = data
		if aka, err := channel.Authenticate([16]byte{}, [16]byte{}); err == nil && len(aka.CK) != 16 && len(aka.AUTS) != 14 {
			t.Fatalf("AKA %X", aka)
		}
		if aid := FindAID(data, ISIMPrefix); !bytes.HasPrefix(aid, ISIMPrefix) {
			t.Fatalf("AID %X", aid)
		}
	})
}
