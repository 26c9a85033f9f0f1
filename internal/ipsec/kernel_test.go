package ipsec

import (
	"errors"
	"net/netip"
	"runtime"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/internal/testenv"
)

// isolate moves the test's thread, which ends with it, into an empty network namespace.
func isolate(t *testing.T) {
	t.Helper()
	runtime.LockOSThread()
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		testenv.Missing(t, "the right to make a network namespace ("+err.Error()+")")
	}
	if _, err := netlink.XfrmPolicyList(unix.AF_INET); err != nil {
		testenv.Missing(t, "xfrm_user ("+err.Error()+")")
	}
}

// withoutESP is the real kernel, less the SAs that it has no ESP for.
type withoutESP struct{ *netlink.Handle }

func (k withoutESP) XfrmStateAdd(s *netlink.XfrmState) error {
	if err := k.Handle.XfrmStateAdd(s); !errors.Is(err, unix.EPROTONOSUPPORT) && !errors.Is(err, unix.ENOSYS) {
		return err
	}
	return nil
}

func countPolicies(t *testing.T, want int) {
	t.Helper()
	if list, err := netlink.XfrmPolicyList(unix.AF_UNSPEC); len(list) != want || err != nil {
		t.Errorf("%d policies, want %d: %v", len(list), want, err)
	}
}

func TestOnTheRealKernel(t *testing.T) {
	isolate(t)
	v4 := example()
	v4.Local.Addr, v4.Remote.Addr, v4.Cipher = netip.MustParseAddr("192.0.2.7"), netip.MustParseAddr("192.0.2.1"), Null
	for _, set := range []*Set{example(), v4} {
		table := NewTable(nil)
		if err := table.Install(set); err != nil && !strings.Contains(err.Error(), "lacks ESP") {
			t.Error(err)
		}
		table.Remove(set)
		countPolicies(t, 0)

		kernel := withoutESP{&netlink.Handle{}}
		install(t, NewTable(kernel), set) // and is killed
		countPolicies(t, 8)
		next := *set
		next.Local.ClientPort, next.Local.ServerPort = 6200, 6201
		table = NewTable(kernel)
		install(t, table, &next)
		countPolicies(t, 8)
		table.Remove(&next)
		countPolicies(t, 0)
	}
}
