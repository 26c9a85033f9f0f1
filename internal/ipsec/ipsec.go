// Package ipsec installs the four ESP security associations that protect SIP
// between a UE and its P-CSCF (TS 33.203 7 and annex I). There is no IKE: SIP
// agrees on ports and SPIs, and AKA gives the keys.
package ipsec

import (
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A Side is one end of the agreement. Its SPIs are those that it receives on.
type Side struct {
	Addr                   netip.Addr
	ClientPort, ServerPort uint16
	ClientSPI, ServerSPI   uint32
}

// A Cipher is a value of sec-agree's ealg parameter.
type Cipher string

// The ciphers. Integrity is always Integrity.
const (
	AESCBC Cipher = "aes-cbc"
	Null   Cipher = "null"
)

// Integrity is the value of sec-agree's alg parameter.
const Integrity = "hmac-sha-1-96"

// KeySize is the length of CK and of IK.
const KeySize = 16

// A Set is everything that the four SAs are made from.
type Set struct {
	Local, Remote Side
	Cipher        Cipher
	CK, IK        [KeySize]byte
}

// An association is one direction between two ports.
type association struct {
	dir      netlink.Dir
	from, to netip.AddrPort
	spi      uint32
}

// associations follows TS 33.203 7.1: each side's client port talks to the
// other's server port, under the SPI that the receiver chose.
func (s *Set) associations() []association {
	l, r := s.Local, s.Remote
	lc, ls := netip.AddrPortFrom(l.Addr, l.ClientPort), netip.AddrPortFrom(l.Addr, l.ServerPort)
	rc, rs := netip.AddrPortFrom(r.Addr, r.ClientPort), netip.AddrPortFrom(r.Addr, r.ServerPort)
	return []association{
		{netlink.XFRM_DIR_OUT, lc, rs, r.ServerSPI},
		{netlink.XFRM_DIR_IN, rs, lc, l.ClientSPI},
		{netlink.XFRM_DIR_IN, rc, ls, l.ServerSPI},
		{netlink.XFRM_DIR_OUT, ls, rc, r.ClientSPI},
	}
}

func (a association) selector() *netlink.XfrmPolicy {
	host := func(a netip.Addr) *net.IPNet {
		return &net.IPNet{IP: a.AsSlice(), Mask: net.CIDRMask(a.BitLen(), a.BitLen())}
	}
	return &netlink.XfrmPolicy{Src: host(a.from.Addr()), SrcPort: int(a.from.Port()), Dst: host(a.to.Addr()), DstPort: int(a.to.Port())}
}

func (s *Set) reqid() int { return reqidMark | int(s.Local.ServerPort) }

func (s *Set) states() []*netlink.XfrmState {
	const icvBits, replayWindow = 96, 32
	// Annex I: IK is padded with 32 zero bits for SHA-1, and CK is the AES key as it is.
	auth := &netlink.XfrmStateAlgo{Name: "hmac(sha1)", Key: slices.Concat(s.IK[:], make([]byte, 4)), TruncateLen: icvBits}
	crypt := &netlink.XfrmStateAlgo{Name: "ecb(cipher_null)"}
	if s.Cipher == AESCBC {
		crypt = &netlink.XfrmStateAlgo{Name: "cbc(aes)", Key: s.CK[:]}
	}
	var states []*netlink.XfrmState
	for _, a := range s.associations() {
		states = append(states, &netlink.XfrmState{
			Src: a.from.Addr().AsSlice(), Dst: a.to.Addr().AsSlice(), Selector: a.selector(),
			Proto: netlink.XFRM_PROTO_ESP, Mode: netlink.XFRM_MODE_TRANSPORT, Spi: int(a.spi), Reqid: s.reqid(),
			ReplayWindow: replayWindow, Auth: auth, Crypt: crypt,
		})
	}
	return states
}

// policies name the SPI only on the way out. On the way in any SA of the
// registration will do, as the old set stays valid beside the new for a while.
func (s *Set) policies() []*netlink.XfrmPolicy {
	var policies []*netlink.XfrmPolicy
	for _, a := range s.associations() {
		for _, proto := range []netlink.Proto{unix.IPPROTO_UDP, unix.IPPROTO_TCP} {
			p := a.selector()
			p.Dir, p.Proto = a.dir, proto
			p.Tmpls = []netlink.XfrmPolicyTmpl{{
				Src: p.Src.IP, Dst: p.Dst.IP, Proto: netlink.XFRM_PROTO_ESP, Mode: netlink.XFRM_MODE_TRANSPORT, Reqid: s.reqid(),
			}}
			if a.dir == netlink.XFRM_DIR_OUT {
				p.Tmpls[0].Spi = int(a.spi)
			}
			policies = append(policies, p)
		}
	}
	return policies
}
