// Package uicc reads the files of a USIM (TS 31.102) and an ISIM (TS 31.103),
// and holds the APDUs that reach them (ETSI TS 102 221). It does no I/O itself.
package uicc

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// A FileID names an elementary file.
type FileID uint16

// The files of the USIM, then those of the ISIM.
const (
	efAD     FileID = 0x6FAD
	efUST    FileID = 0x6F38
	efEST    FileID = 0x6F56
	efECC    FileID = 0x6FB7
	efFDN    FileID = 0x6F3B
	efSDN    FileID = 0x6F49
	efFDNURI FileID = 0x6FED
	efSDNURI FileID = 0x6FEF

	efIMPI   FileID = 0x6F02
	efDomain FileID = 0x6F03
	efIMPU   FileID = 0x6F04
)

// The services of EF_UST (TS 31.102 4.2.8), and the one of EF_EST.
const (
	serviceFDN      = 2
	serviceSDN      = 4
	serviceECall    = 89
	serviceURI      = 99
	serviceECallIMS = 112

	enabledFDN = 1
)

// A serviceTable has one bit for each service, and may end early.
type serviceTable []byte

func (t serviceTable) has(service int) bool {
	n := service - 1
	return n/8 < len(t) && t[n/8]&(1<<(n%8)) != 0
}

// find returns the value of the first BER-TLV object with a one-byte tag.
func find(data []byte, tag byte) []byte {
	for len(data) >= 2 {
		head, length := 2, int(data[1])
		if length == 0x81 && len(data) > 2 {
			head, length = 3, int(data[2])
		} else if length >= 0x80 {
			return nil
		}
		if len(data) < head+length {
			return nil
		}
		if data[0] == tag {
			return data[head : head+length]
		}
		data = data[head+length:]
	}
	return nil
}

// A layout is the shape of a file. What the card does not tell is zero.
type layout struct {
	size, recordSize, records int
}

// parseLayout reads an FCP template (TS 102 221 11.1.1.3), or the older header
// of TS 51.011 9.2.1, into which some modules translate it.
func parseLayout(data []byte) layout {
	var l layout
	if fcp := find(data, 0x62); fcp != nil {
		if size := find(fcp, 0x80); len(size) == 2 {
			l.size = int(size[0])<<8 | int(size[1])
		}
		if d := find(fcp, 0x82); len(d) >= 5 {
			l.recordSize, l.records = int(d[2])<<8|int(d[3]), int(d[4])
		}
	} else if len(data) >= 14 && data[0] == 0 {
		l.size = int(data[2])<<8 | int(data[3])
		if len(data) > 14 && data[14] != 0 {
			l.recordSize, l.records = int(data[14]), l.size/int(data[14])
		}
	}
	return l
}

// parseDigits reads BCD, low nibble first, up to the filler. Pauses and wild
// cards make the number unusable.
func parseDigits(bcd []byte) string {
	const symbols = "0123456789*#"
	var digits []byte
	for _, b := range bcd {
		for _, nibble := range [2]byte{b & 0xF, b >> 4} {
			if nibble == 0xF {
				return string(digits)
			}
			if int(nibble) >= len(symbols) {
				return ""
			}
			digits = append(digits, symbols[nibble])
		}
	}
	return string(digits)
}

// parseNumber reads a record of EF_FDN or EF_SDN (TS 31.102 4.4.2.3):
//
//	label, any length | length | TON and NPI | 10 bytes of digits | 2 pointers
func parseNumber(record []byte) string {
	const tail, international, noExtension = 14, 1, 0xFF
	if len(record) < tail {
		return ""
	}
	record = record[len(record)-tail:]
	length := int(record[0])
	if length < 2 || length > 11 || (length == 11 && record[tail-1] != noExtension) {
		return ""
	}
	digits := parseDigits(record[2 : 1+length])
	if digits != "" && record[1]>>4&7 == international {
		return "+" + digits
	}
	return digits
}

// parseEmergencyCode reads a record of EF_ECC (TS 31.102 4.2.21).
func parseEmergencyCode(record []byte) string {
	return parseDigits(record[:min(3, len(record))])
}

// parseText reads an identity or a URI. These end up in SIP headers, so
// anything that could break out of one makes the whole value empty.
func parseText(data []byte) string {
	text := strings.TrimRight(string(find(data, 0x80)), "\x00")
	unsafe := func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) || strings.ContainsRune(`<>"\`, r) }
	if !utf8.ValidString(text) || strings.ContainsFunc(text, unsafe) {
		return ""
	}
	return text
}

// FindAID looks in the records of EF_DIR for an application whose identifier
// begins with prefix. Without one it returns prefix, which selects by partial name.
func FindAID(dir, prefix []byte) []byte {
	for i := range dir {
		if dir[i] != 0x61 {
			continue
		}
		if aid := find(find(dir[i:], 0x61), 0x4F); len(aid) <= 16 && strings.HasPrefix(string(aid), string(prefix)) {
			return aid
		}
	}
	return prefix
}
