package ipsec

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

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
