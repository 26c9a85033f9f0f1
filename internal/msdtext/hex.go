package msdtext

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// MaxText is the most hex or JSON that is read for one MSD, in bytes.
const MaxText = 64 << 10

// ParseHex reads bytes as logs, debuggers and C sources show them: in either
// case, run together or apart by spaces, colons, commas or hyphens, with or
// without 0x, quotes and braces.
func ParseHex(text string) ([]byte, error) {
	if len(text) > MaxText {
		return nil, fmt.Errorf("the hex is over %d bytes long: give one MSD", MaxText)
	}
	var octets []byte
	for group := range strings.FieldsFuncSeq(text, func(c rune) bool { return unicode.IsSpace(c) || strings.ContainsRune(`:,-"'{};`, c) }) {
		digits, marked := strings.CutPrefix(strings.ToLower(group), "0x")
		if marked && len(digits) == 1 {
			digits = "0" + digits
		}
		for _, c := range digits {
			if !unicode.Is(unicode.ASCII_Hex_Digit, c) {
				return nil, fmt.Errorf("%q in %.24q is not a hex digit: use 0 to 9 and A to F", c, group)
			}
		}
		var err error
		if octets, err = hex.AppendDecode(octets, []byte(digits)); err != nil {
			return nil, fmt.Errorf("%.24q has an odd number of hex digits (%d): each byte takes two, so one is lost or extra", group, len(digits))
		}
	}
	if len(octets) == 0 {
		return nil, errors.New("no hex digits: give the MSD's bytes, such as 0324101A01…")
	}
	return octets, nil
}
