package msd

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// AdditionalData is a block that another specification defines.
type AdditionalData struct {
	OID  OID
	Data []byte // as that specification encodes it
}

// An OID says what a block of additional data holds. It is a relative object
// identifier in dotted decimal, such as "8.1", with arcs of up to 32 bits.
type OID string

// octets gives each arc in base 128, the top bit set on all its octets but the
// last (X.690 8.20). Unlike in a full OID, the first two arcs are not merged.
func (o OID) octets() ([]byte, error) {
	var b []byte
	for text := range strings.SplitSeq(string(o), ".") {
		arc, err := strconv.ParseUint(text, 10, 32)
		if err != nil {
			return nil, fmt.Errorf("%w: %q is not an OID; write numbers with dots between them, such as \"8.1\"", ErrRange, o)
		}
		for shift := 28; shift > 0; shift -= 7 {
			if arc>>shift != 0 {
				b = append(b, 0x80|byte(arc>>shift))
			}
		}
		b = append(b, byte(arc)&0x7F)
	}
	return b, nil
}

func decodeOID(b []byte) (OID, error) {
	if len(b) == 0 || b[len(b)-1]&0x80 != 0 {
		return "", fmt.Errorf("%w: the OID of the additional data is empty or ends inside an arc", ErrRange)
	}
	var arcs []string
	var arc uint64
	for _, octet := range b {
		if arc = arc<<7 | uint64(octet&0x7F); arc > math.MaxUint32 {
			return "", fmt.Errorf("%w: the OID of the additional data has an arc of over 32 bits", ErrRange)
		}
		if octet&0x80 == 0 {
			arcs, arc = append(arcs, strconv.FormatUint(arc, 10)), 0
		}
	}
	return OID(strings.Join(arcs, ".")), nil
}
