package rig

import (
	"errors"
	"math/rand/v2"
	"net/netip"
)

// ErrNoIPv6 refuses a network that this host cannot give, as in some containers.
var ErrNoIPv6 = errors.New("this host has no IPv6 loopback address")

// A Network is what the PDNs offer.
type Network struct {
	// IP is the family of the addresses: "ipv4" if empty. With "dual" only the
	// IPv6 one has a P-CSCF.
	IP string `toml:"ip" oneof:"ipv4 ipv6 dual"`
	// PCSCFs is the list that the network hands out: one that works if empty.
	PCSCFs string `toml:"pcscfs" oneof:"working dead-first none"`
}

// psapAddress is a loopback address of this rig's own, where the family has more
// than one. Ports are reused quickly, and a daemon's last packets must not reach
// the PSAP of the next rig.
func (n Network) psapAddress() netip.Addr {
	if n.IP == "ipv6" || n.IP == "dual" {
		return netip.IPv6Loopback()
	}
	return netip.AddrFrom4([4]byte{127, 112, rand.N[byte](255), 1 + rand.N[byte](254)})
}

// addresses gives the host's addresses and the list of P-CSCFs.
func (n Network) addresses(pcscf netip.Addr) (ours, pcscfs []netip.Addr) {
	if pcscf.Is4() || n.IP == "dual" {
		ours = append(ours, netip.AddrFrom4([4]byte{127, 0, 0, 1}))
	}
	if pcscf.Is6() {
		ours = append(ours, netip.IPv6Loopback())
	}
	switch n.PCSCFs {
	case "none":
		return ours, nil
	case "dead-first":
		return ours, []netip.Addr{netip.AddrFrom4([4]byte{127, 113, 0, 1}), pcscf}
	}
	return ours, []netip.Addr{pcscf}
}
