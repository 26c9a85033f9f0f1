// Package ipsec installs the four ESP security associations that protect SIP
// between a UE and its P-CSCF (TS 33.203 7 and annex I). There is no IKE: SIP
// agrees on ports and SPIs, and AKA gives the keys.
package ipsec

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"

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

// XFRM is the part of the kernel that holds SAs and policies. A *netlink.Handle is one.
type XFRM interface {
	XfrmStateAdd(*netlink.XfrmState) error
	XfrmStateDel(*netlink.XfrmState) error
	XfrmStateList(family int) ([]netlink.XfrmState, error)
	XfrmPolicyUpdate(*netlink.XfrmPolicy) error
	XfrmPolicyDel(*netlink.XfrmPolicy) error
	XfrmPolicyList(family int) ([]netlink.XfrmPolicy, error)
}

// A Table is the sets that this process has installed.
type Table struct {
	xfrm XFRM

	mu    sync.Mutex
	sets  []*Set // oldest first
	swept bool
}

// NewTable returns an empty table on xfrm, or on this host's kernel if that is nil.
func NewTable(xfrm XFRM) *Table {
	if xfrm == nil {
		xfrm = &netlink.Handle{} // opens a socket for each request
	}
	return &Table{xfrm: xfrm}
}

// Install adds the set's SAs and the policies that demand them. After an error
// nothing of the set is left.
func (t *Table) Install(s *Set) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.sweep()
	states := s.states()
	for i, state := range states {
		if err := t.xfrm.XfrmStateAdd(state); err != nil {
			t.deleteStates(states[:i])
			return explain("adding an SA", err)
		}
	}
	t.sets = append(t.sets, s)
	for _, policy := range s.policies() {
		if err := t.xfrm.XfrmPolicyUpdate(policy); err != nil {
			t.remove(s)
			return explain("adding a policy", err)
		}
	}
	return nil
}

func explain(doing string, err error) error {
	switch {
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("%s needs CAP_NET_ADMIN: %w", doing, err)
	case errors.Is(err, unix.EPROTONOSUPPORT), errors.Is(err, unix.ENOSYS), errors.Is(err, unix.EAFNOSUPPORT):
		return fmt.Errorf("%s: the kernel lacks ESP or its algorithms: %w", doing, err)
	}
	return fmt.Errorf("%s: %w", doing, err)
}

// Remove takes an installed set out again.
func (t *Table) Remove(s *Set) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if slices.Contains(t.sets, s) {
		t.remove(s)
	}
}

// remove ignores errors: they mean that the entry is gone already.
func (t *Table) remove(s *Set) {
	t.sets = slices.DeleteFunc(t.sets, func(other *Set) bool { return other == s })
	var staying []*netlink.XfrmPolicy
	for _, other := range slices.Backward(t.sets) {
		staying = append(staying, other.policies()...)
	}
	for _, p := range s.policies() {
		// A P-CSCF that keeps its client port makes two sets share policies.
		if i := slices.IndexFunc(staying, func(q *netlink.XfrmPolicy) bool { return sameSelector(p, q) }); i >= 0 {
			_ = t.xfrm.XfrmPolicyUpdate(staying[i])
		} else {
			_ = t.xfrm.XfrmPolicyDel(p)
		}
	}
	t.deleteStates(s.states())
}

func (t *Table) deleteStates(states []*netlink.XfrmState) {
	for _, state := range states {
		_ = t.xfrm.XfrmStateDel(state)
	}
}

func sameSelector(p, q *netlink.XfrmPolicy) bool {
	return p.Dir == q.Dir && p.Proto == q.Proto && p.SrcPort == q.SrcPort && p.DstPort == q.DstPort &&
		p.Src.IP.Equal(q.Src.IP) && p.Dst.IP.Equal(q.Dst.IP)
}

// Every entry of ours has a request ID of this form, with the server port in the
// low half. That is how those of a daemon that was killed are known.
const (
	reqidMark = 0x6976 << 16
	reqidMask = 0x7fff << 16
)

// sweep removes what an earlier process left, once.
func (t *Table) sweep() {
	if t.swept {
		return
	}
	t.swept = true
	for _, family := range []int{unix.AF_INET, unix.AF_INET6} {
		policies, _ := t.xfrm.XfrmPolicyList(family)
		for _, p := range policies {
			if len(p.Tmpls) == 1 && p.Tmpls[0].Reqid&reqidMask == reqidMark {
				_ = t.xfrm.XfrmPolicyDel(&p)
			}
		}
		states, _ := t.xfrm.XfrmStateList(family)
		for _, s := range states {
			if s.Reqid&reqidMask == reqidMark {
				_ = t.xfrm.XfrmStateDel(&s)
			}
		}
	}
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
