package psap

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"github.com/vishvananda/netlink"
)

// An association is one SA, with the policies that send UDP and TCP through it.
type association struct {
	state    netlink.XfrmState
	policies []netlink.XfrmPolicy
}

// associations is the four SAs of TS 33.203 7.1. Each has the SPI that its receiver chose.
func (a *agreement) associations() []association {
	ue, pcscf := a.ue, a.pcscf
	at := netip.AddrPortFrom
	return []association{
		a.association(netlink.XFRM_DIR_IN, at(ue.addr, ue.portC), at(pcscf.addr, pcscf.portS), pcscf.spiS),
		a.association(netlink.XFRM_DIR_IN, at(ue.addr, ue.portS), at(pcscf.addr, pcscf.portC), pcscf.spiC),
		a.association(netlink.XFRM_DIR_OUT, at(pcscf.addr, pcscf.portS), at(ue.addr, ue.portC), ue.spiC),
		a.association(netlink.XFRM_DIR_OUT, at(pcscf.addr, pcscf.portC), at(ue.addr, ue.portS), ue.spiS),
	}
}

func (a *agreement) association(dir netlink.Dir, from, to netip.AddrPort, spi uint32) association {
	host := func(p netip.AddrPort) *net.IPNet {
		return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Addr().BitLen(), p.Addr().BitLen())}
	}
	src, dst := host(from), host(to)
	// The request ID ties policy to SA. A pair of ports has one SA at a time.
	reqID := int(uint32(from.Port())<<16 | uint32(to.Port()))
	sa := association{state: netlink.XfrmState{
		Src: src.IP, Dst: dst.IP, Proto: netlink.XFRM_PROTO_ESP, Mode: netlink.XFRM_MODE_TRANSPORT,
		Spi: int(spi), Reqid: reqID, ReplayWindow: 32,
		// TS 33.203 annex I: the integrity key is IK and 32 zero bits.
		Auth:  &netlink.XfrmStateAlgo{Name: "hmac(sha1)", Key: append(a.keys.IK[:], 0, 0, 0, 0), TruncateLen: 96},
		Crypt: &netlink.XfrmStateAlgo{Name: "ecb(cipher_null)"},
	}}
	if a.encryption == aesCBC {
		sa.state.Crypt = &netlink.XfrmStateAlgo{Name: "cbc(aes)", Key: a.keys.CK[:]}
	}
	for _, proto := range []netlink.Proto{syscall.IPPROTO_UDP, syscall.IPPROTO_TCP} {
		sa.policies = append(sa.policies, netlink.XfrmPolicy{
			Src: src, Dst: dst, Proto: proto, SrcPort: int(from.Port()), DstPort: int(to.Port()), Dir: dir,
			Tmpls: []netlink.XfrmPolicyTmpl{{
				Src: src.IP, Dst: dst.IP, Proto: netlink.XFRM_PROTO_ESP, Mode: netlink.XFRM_MODE_TRANSPORT, Reqid: reqID,
			}},
		})
	}
	return sa
}

// install puts the SAs in the kernel: all of them, or none.
func (a *agreement) install() error {
	for _, sa := range a.associations() {
		err := netlink.XfrmStateAdd(&sa.state)
		for _, policy := range sa.policies {
			if err == nil {
				err = netlink.XfrmPolicyUpdate(&policy)
			}
		}
		if err != nil {
			_ = a.remove() // fails for those that were never added
			return fmt.Errorf(`%w: ipsec = "esp" needs CAP_NET_ADMIN, a kernel with ESP and a network namespace apart from the IVS's`, err)
		}
	}
	return nil
}

func (a *agreement) remove() (err error) {
	for _, sa := range a.associations() {
		for _, policy := range sa.policies {
			err = errors.Join(err, netlink.XfrmPolicyDel(&policy))
		}
		err = errors.Join(err, netlink.XfrmStateDel(&sa.state))
	}
	return err
}
