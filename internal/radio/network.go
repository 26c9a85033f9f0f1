package radio

import (
	"context"
	"errors"

	"github.com/ivsd/ivsd/hw/modem"
	"github.com/ivsd/ivsd/ims"
)

// Identity implements ims.Network.
func (r *Radio) Identity() ims.Identity {
	s := r.modem.Status()
	c := s.Card
	return ims.Identity{
		IMEI: s.IMEI, IMSI: c.IMSI, MNCDigits: c.MNCDigits,
		IMPI: c.IMPI, IMPU: c.IMPU, Domain: c.Domain,
		Test: ims.Address(c.Test), Reconfiguration: ims.Address(c.Reconfiguration),
	}
}

// accesses reads the <AcT> of TS 27.007 7.3. With 13, the cell named is the LTE anchor.
var accesses = map[int]ims.Access{
	2: ims.UTRAN, 4: ims.UTRAN, 5: ims.UTRAN, 6: ims.UTRAN,
	7: ims.EUTRAN, 9: ims.EUTRAN, 10: ims.EUTRAN, 13: ims.EUTRAN,
	11: ims.NR, 12: ims.NR,
}

// Serving implements ims.Network.
func (r *Radio) Serving() ims.Serving {
	s := r.modem.Status()
	reg := packetRegistration(s)
	if reg.Stat == modem.NotReported {
		reg = s.CS
	}
	serving := ims.Serving{Access: accesses[reg.Access], Area: reg.Area, Cell: reg.Cell, Roaming: reg.Stat.Roams(), Limited: limited(s)}
	if s.PLMN != "" {
		serving.MCC, serving.MNC = s.PLMN[:3], s.PLMN[3:]
	}
	return serving
}

// IsEmergencyNumber implements ims.Network.
func (r *Radio) IsEmergencyNumber(number string) bool {
	return r.modem.Status().IsEmergencyNumber(number)
}

// Authenticate implements ims.Network.
func (r *Radio) Authenticate(ctx context.Context, rand, autn [16]byte) (ims.AKAResult, error) {
	aka, err := r.modem.Authenticate(ctx, rand, autn)
	if errors.Is(err, modem.ErrBadMAC) {
		err = ims.ErrBadMAC
	}
	return ims.AKAResult(aka), err
}
