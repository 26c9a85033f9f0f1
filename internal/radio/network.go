package radio

import (
	"context"

	"github.com/ivsd/ivsd/internal/cellular"
	"github.com/ivsd/ivsd/internal/ipcan"
	"github.com/ivsd/ivsd/internal/uicc"
)

// Identity implements ipcan.Network.
func (r *Radio) Identity() ipcan.Identity {
	s := r.module.Status()
	c := s.Card
	return ipcan.Identity{
		IMEI: s.IMEI, IMSI: c.IMSI, MNCDigits: c.MNCDigits,
		IMPI: c.IMPI, IMPU: c.IMPU, Domain: c.Domain,
		Test: c.Test, Reconfiguration: c.Reconfiguration,
	}
}

// accesses reads the <AcT> of TS 27.007 7.3. With 13, the cell named is the LTE anchor.
var accesses = map[cellular.AccessTechnology]ipcan.Access{
	2: ipcan.UTRAN, 4: ipcan.UTRAN, 5: ipcan.UTRAN, 6: ipcan.UTRAN,
	7: ipcan.EUTRAN, 9: ipcan.EUTRAN, 10: ipcan.EUTRAN, 13: ipcan.EUTRAN,
	11: ipcan.NR, 12: ipcan.NR,
}

// Serving implements ipcan.Network.
func (r *Radio) Serving() ipcan.Serving {
	s := r.module.Status()
	reg := packetRegistration(s)
	if reg.Stat == cellular.NotReported {
		reg = s.CS
	}
	serving := ipcan.Serving{Access: accesses[reg.Access], Area: reg.Area, Cell: reg.Cell, Roaming: reg.Stat.Roams(), Limited: limited(s)}
	if s.PLMN != "" {
		serving.MCC, serving.MNC = s.PLMN[:3], s.PLMN[3:]
	}
	return serving
}

// IsEmergencyNumber implements ipcan.Network.
func (r *Radio) IsEmergencyNumber(number string) bool {
	return r.module.Status().IsEmergencyNumber(number)
}

// Authenticate implements ipcan.Network.
func (r *Radio) Authenticate(ctx context.Context, rand, autn [16]byte) (uicc.AKA, error) {
	return r.module.Authenticate(ctx, rand, autn)
}
