package ipsec

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/internal/ipsec/xfrmtest"
)

func example() *Set {
	return &Set{
		Local:  Side{netip.MustParseAddr("2001:db8::7"), 6100, 6101, 4097, 4098},
		Remote: Side{netip.MustParseAddr("2001:db8::1"), 7100, 7101, 8193, 4000000000},
		Cipher: AESCBC, CK: [16]byte{0: 0xc0, 15: 0xcf}, IK: [16]byte{0: 0x10, 15: 0x1f},
	}
}

func install(t *testing.T, table *Table, s *Set) {
	t.Helper()
	if err := table.Install(s); err != nil {
		t.Fatal(err)
	}
}

func policies(k *xfrmtest.Kernel) []string {
	list, _ := k.XfrmPolicyList(unix.AF_UNSPEC)
	var lines []string
	for _, p := range list {
		lines = append(lines, fmt.Sprintf("%s %d %s %d > %s %d spi %d", p.Dir, p.Proto, p.Src, p.SrcPort, p.Dst, p.DstPort, uint32(p.Tmpls[0].Spi)))
	}
	slices.Sort(lines)
	return lines
}

func TestTheFourSAsAndTheirPolicies(t *testing.T) {
	var k xfrmtest.Kernel
	table, set := NewTable(&k), example()
	install(t, table, set)
	if want := []string{
		"2001:db8::1 7100 > 2001:db8::7 6101 spi 4098",
		"2001:db8::1 7101 > 2001:db8::7 6100 spi 4097",
		"2001:db8::7 6100 > 2001:db8::1 7101 spi 4000000000",
		"2001:db8::7 6101 > 2001:db8::1 7100 spi 8193",
	}; !slices.Equal(k.SAs(), want) {
		t.Errorf("SAs: %q", k.SAs())
	}
	if want := []string{
		"dir in 17 2001:db8::1/128 7100 > 2001:db8::7/128 6101 spi 0",
		"dir in 17 2001:db8::1/128 7101 > 2001:db8::7/128 6100 spi 0",
		"dir in 6 2001:db8::1/128 7100 > 2001:db8::7/128 6101 spi 0",
		"dir in 6 2001:db8::1/128 7101 > 2001:db8::7/128 6100 spi 0",
		"dir out 17 2001:db8::7/128 6100 > 2001:db8::1/128 7101 spi 4000000000",
		"dir out 17 2001:db8::7/128 6101 > 2001:db8::1/128 7100 spi 8193",
		"dir out 6 2001:db8::7/128 6100 > 2001:db8::1/128 7101 spi 4000000000",
		"dir out 6 2001:db8::7/128 6101 > 2001:db8::1/128 7100 spi 8193",
	}; !slices.Equal(policies(&k), want) {
		t.Errorf("policies: %q", policies(&k))
	}
	table.Remove(set)
	if states, policies := k.Count(); states+policies > 0 {
		t.Errorf("%d SAs and %d policies are left", states, policies)
	}
}

func TestKeys(t *testing.T) {
	for cipher, want := range map[Cipher]string{AESCBC: "cbc(aes) c00000000000000000000000000000cf", Null: "ecb(cipher_null) "} {
		set := example()
		set.Cipher = cipher
		for _, s := range set.states() {
			auth := fmt.Sprint(s.Auth.Name, " ", hex.EncodeToString(s.Auth.Key), " ", s.Auth.TruncateLen)
			crypt := s.Crypt.Name + " " + hex.EncodeToString(s.Crypt.Key)
			if auth != "hmac(sha1) 1000000000000000000000000000001f00000000 96" || crypt != want ||
				s.Proto != netlink.XFRM_PROTO_ESP || s.Mode != netlink.XFRM_MODE_TRANSPORT {
				t.Errorf("%s: %s, %s, %s, %s", cipher, auth, crypt, s.Proto, s.Mode)
			}
		}
	}
}

func TestAFailedInstallLeavesNothing(t *testing.T) {
	for failing := 1; failing <= 12; failing++ {
		k := xfrmtest.Kernel{Refuse: func(n int) error {
			if n == failing {
				return unix.EPROTONOSUPPORT
			}
			return nil
		}}
		err := NewTable(&k).Install(example())
		if states, policies := k.Count(); err == nil || !strings.Contains(err.Error(), "lacks ESP") || states+policies > 0 {
			t.Errorf("addition %d fails: %v, with %d SAs and %d policies left", failing, err, states, policies)
		}
	}
}

func TestSetsThatSharePolicies(t *testing.T) {
	old, renewed := example(), example()
	renewed.Local.ClientPort, renewed.Local.ClientSPI, renewed.Local.ServerSPI = 6102, 5001, 5002
	renewed.Remote.ClientSPI, renewed.Remote.ServerSPI = 9001, 9002
	for _, c := range []struct{ goes, stays *Set }{{old, renewed}, {renewed, old}} {
		var k, alone xfrmtest.Kernel
		table := NewTable(&k)
		install(t, table, old)
		install(t, table, renewed)
		table.Remove(c.goes)
		install(t, NewTable(&alone), c.stays)
		if !slices.Equal(policies(&k), policies(&alone)) || !slices.Equal(k.SAs(), alone.SAs()) {
			t.Errorf("left: %q\n%q", k.SAs(), policies(&k))
		}
	}
}

func TestLeftoversOfAKilledDaemonGoAndOthersStay(t *testing.T) {
	var k xfrmtest.Kernel
	install(t, NewTable(&k), example())
	vpn := example().states()[0]
	vpn.Spi, vpn.Reqid = 77, 1
	if err := k.XfrmStateAdd(vpn); err != nil {
		t.Fatal(err)
	}
	table, set := NewTable(&k), example()
	set.Local.Addr = netip.MustParseAddr("2001:db8::8")
	install(t, table, set)
	table.Remove(set)
	if _, policies := k.Count(); policies > 0 || len(k.SAs()) != 1 || !strings.HasSuffix(k.SAs()[0], "spi 77") {
		t.Errorf("left: %q and %d policies", k.SAs(), policies)
	}
}
