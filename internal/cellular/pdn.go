package cellular

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/ivsd/ivsd/hw/modem"
)

// A PDN is what the network gave an active context (TS 27.007 10.1.23).
type PDN struct {
	CID      int
	Addrs    []netip.Addr // ours
	Gateways []netip.Addr
	PCSCFs   []netip.Addr // in order of preference
	MTU      int          // zero if not given
}

// parsePDN merges the rows of +CGCONTRDP: one for each family, and more for
// further P-CSCFs.
func parsePDN(cid int, rows []modem.Fields) PDN {
	const local, gateway, firstPCSCF, mtu = 3, 4, 7, 11
	pdn := PDN{CID: cid}
	add := func(list *[]netip.Addr, field string) {
		if a := parseAddr(field); a.IsValid() && !a.IsUnspecified() && !slices.Contains(*list, a) {
			*list = append(*list, a)
		}
	}
	for _, row := range rows {
		if row.Int(0) != cid {
			continue
		}
		// Before V9.4.0 the mask was a field of its own, where the gateway now is.
		if isMask(parseAddr(row.Text(gateway))) {
			row = slices.Delete(slices.Clone(row), gateway, gateway+1)
		}
		add(&pdn.Addrs, row.Text(local))
		add(&pdn.Gateways, row.Text(gateway))
		add(&pdn.PCSCFs, row.Text(firstPCSCF))
		add(&pdn.PCSCFs, row.Text(firstPCSCF+1))
		pdn.MTU = max(pdn.MTU, row.Int(mtu))
	}
	return pdn
}

// isMask relies on no host's address beginning with eight ones.
func isMask(a netip.Addr) bool { return a.IsValid() && a.AsSlice()[0] == 0xFF }

// parseAddr reads an address in any form that +CGPIAF allows, and drops the mask
// that may follow it. It returns the zero Addr for anything else.
func parseAddr(field string) netip.Addr {
	if end := strings.IndexAny(field, " /"); end >= 0 {
		field = field[:end]
	}
	if strings.Contains(field, ":") {
		a, _ := netip.ParseAddr(field)
		return a.WithZone("").Unmap()
	}
	var octets []byte
	for number := range strings.SplitSeq(field, ".") {
		n, err := strconv.ParseUint(number, 10, 8)
		if err != nil {
			return netip.Addr{}
		}
		octets = append(octets, byte(n))
	}
	if len(octets) == 2*4 || len(octets) == 2*16 {
		octets = octets[:len(octets)/2]
	}
	a, _ := netip.AddrFromSlice(octets)
	return a.Unmap()
}
