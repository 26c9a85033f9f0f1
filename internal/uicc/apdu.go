package uicc

import (
	"errors"
	"fmt"
	"slices"
)

// How the identifiers of the two applications begin (TS 101 220 annex E).
var (
	USIMPrefix = []byte{0xA0, 0x00, 0x00, 0x00, 0x87, 0x10, 0x02}
	ISIMPrefix = []byte{0xA0, 0x00, 0x00, 0x00, 0x87, 0x10, 0x04}
)

// maxExchanges bounds the 61xx and 6Cxx that one command may lead to.
const maxExchanges = 8

// A StatusWord is the card's verdict on a command, when that is not success.
type StatusWord uint16

// BadMAC is the verdict on a challenge that is not the network's.
const BadMAC StatusWord = 0x9862

func (sw StatusWord) Error() string { return fmt.Sprintf("the card answers %04X", uint16(sw)) }

// Succeeded reports whether the first status byte means that all went well.
func Succeeded(sw1 byte) bool { return sw1 == 0x90 || sw1 == 0x91 || sw1 == 0x92 }

// WrongLength is the first status byte that asks for the same command again,
// with the second byte as its length.
const WrongLength = 0x6C

// A Channel carries one APDU to an application, and returns the answer with its
// status word.
type Channel func(apdu []byte) ([]byte, error)

// exchange runs a command that ends in Le, and fetches all of its answer
// (TS 102 221 7.3.1.1).
func (c Channel) exchange(apdu []byte) ([]byte, error) {
	var data []byte
	for range maxExchanges {
		answer, err := c(apdu)
		if err != nil {
			return nil, err
		}
		n := len(answer) - 2
		if n < 0 {
			return nil, errors.New("the card's answer has no status word")
		}
		data = append(data, answer[:n]...)
		switch sw1, sw2 := answer[n], answer[n+1]; {
		case Succeeded(sw1):
			return data, nil
		case sw1 == 0x61:
			apdu = []byte{0, getResponse, 0, 0, sw2}
		case sw1 == WrongLength:
			apdu = append(slices.Clone(apdu[:len(apdu)-1]), sw2)
		default:
			return nil, StatusWord(sw1)<<8 | StatusWord(sw2)
		}
	}
	return nil, errors.New("the card's answer does not end")
}

// Access reads the application's files. It relies on the readers asking for a
// file's layout first, which here selects the file.
func (c Channel) Access() Access {
	var selected FileID
	return func(ins byte, file FileID, p1, p2, p3 byte) []byte {
		if ins == getResponse {
			fcp, err := c.exchange([]byte{0, 0xA4, 0, 4, 2, byte(file >> 8), byte(file), 0})
			if err == nil {
				selected = file
			}
			return fcp
		}
		if file != selected {
			return nil
		}
		data, _ := c.exchange([]byte{0, ins, p1, p2, p3}) // a refusal is no data
		return data
	}
}

// AKA is the card's answer to a challenge: RES, CK and IK, or only AUTS if its
// sequence number is out of step.
type AKA struct {
	RES, CK, IK []byte
	AUTS        []byte
}

// Authenticate runs AUTHENTICATE in the 3G or IMS AKA context (TS 31.102 7.1.2).
func (c Channel) Authenticate(rand, autn [16]byte) (AKA, error) {
	data, err := c.exchange(slices.Concat([]byte{0, 0x88, 0, 0x81, 34, 16}, rand[:], []byte{16}, autn[:], []byte{0}))
	if err != nil {
		return AKA{}, err
	}
	return parseAKA(data)
}

func parseAKA(data []byte) (AKA, error) {
	const success, outOfStep = 0xDB, 0xDC
	var parts [][]byte
	for rest := data[min(1, len(data)):]; len(rest) > 0 && len(rest) > int(rest[0]); {
		end := 1 + int(rest[0])
		parts, rest = append(parts, rest[1:end]), rest[end:]
	}
	switch {
	case len(parts) >= 3 && data[0] == success && len(parts[0]) >= 4 && len(parts[0]) <= 16 && len(parts[1]) == 16 && len(parts[2]) == 16:
		return AKA{RES: parts[0], CK: parts[1], IK: parts[2]}, nil
	case len(parts) >= 1 && data[0] == outOfStep && len(parts[0]) == 14:
		return AKA{AUTS: parts[0]}, nil
	}
	return AKA{}, errors.New("the card's answer to AUTHENTICATE is malformed")
}
