// Package xfrmtest stands in for the kernel's SAs and policies in tests, since
// few hosts have ESP and the right to use it.
package xfrmtest

import (
	"fmt"
	"maps"
	"net"
	"slices"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A Kernel keys its entries as Linux does. The zero value is empty.
type Kernel struct {
	// Refuse, if set, can fail the nth addition of an SA or policy, counted from 1.
	Refuse func(n int) error

	mu        sync.Mutex
	additions int
	states    map[string]netlink.XfrmState
	policies  map[string]netlink.XfrmPolicy
}

func stateKey(s *netlink.XfrmState) string { return fmt.Sprint(s.Dst, s.Spi) }

func policyKey(p *netlink.XfrmPolicy) string {
	return fmt.Sprint(p.Dir, p.Proto, p.Src, p.SrcPort, p.Dst, p.DstPort)
}

func (k *Kernel) admit() error {
	if k.states == nil {
		k.states, k.policies = map[string]netlink.XfrmState{}, map[string]netlink.XfrmPolicy{}
	}
	if k.additions++; k.Refuse != nil {
		return k.Refuse(k.additions)
	}
	return nil
}

// XfrmStateAdd refuses a second SA with the same destination and SPI.
func (k *Kernel) XfrmStateAdd(s *netlink.XfrmState) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if err := k.admit(); err != nil {
		return err
	}
	if _, taken := k.states[stateKey(s)]; taken {
		return unix.EEXIST
	}
	k.states[stateKey(s)] = *s
	return nil
}

// XfrmPolicyUpdate adds a policy, or replaces the one with its selector.
func (k *Kernel) XfrmPolicyUpdate(p *netlink.XfrmPolicy) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if err := k.admit(); err != nil {
		return err
	}
	k.policies[policyKey(p)] = *p
	return nil
}

// XfrmStateDel removes an SA.
func (k *Kernel) XfrmStateDel(s *netlink.XfrmState) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	delete(k.states, stateKey(s))
	return nil
}

// XfrmPolicyDel removes a policy.
func (k *Kernel) XfrmPolicyDel(p *netlink.XfrmPolicy) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	delete(k.policies, policyKey(p))
	return nil
}

func outside(family int, ip net.IP) bool {
	return family != unix.AF_UNSPEC && (ip.To4() != nil) != (family == unix.AF_INET)
}

// XfrmStateList lists the SAs of a family, or of all.
func (k *Kernel) XfrmStateList(family int) ([]netlink.XfrmState, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return slices.DeleteFunc(slices.Collect(maps.Values(k.states)), func(s netlink.XfrmState) bool { return outside(family, s.Dst) }), nil
}

// XfrmPolicyList lists the policies of a family, or of all.
func (k *Kernel) XfrmPolicyList(family int) ([]netlink.XfrmPolicy, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return slices.DeleteFunc(slices.Collect(maps.Values(k.policies)), func(p netlink.XfrmPolicy) bool { return outside(family, p.Dst.IP) }), nil
}

// Count returns the numbers of SAs and of policies.
func (k *Kernel) Count() (states, policies int) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return len(k.states), len(k.policies)
}

// SAs describes each SA by its selector and SPI, sorted.
func (k *Kernel) SAs() []string {
	states, _ := k.XfrmStateList(unix.AF_UNSPEC)
	var lines []string
	for _, s := range states {
		lines = append(lines, fmt.Sprintf("%s %d > %s %d spi %d", s.Src, s.Selector.SrcPort, s.Dst, s.Selector.DstPort, uint32(s.Spi)))
	}
	slices.Sort(lines)
	return lines
}
