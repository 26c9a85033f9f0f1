package radio

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/ivsd/ivsd/internal/cellular"
	"github.com/ivsd/ivsd/internal/testenv"
)

// inOwnNetwork reports whether the test is in a network namespace of its own. If
// not, it runs the test again in one.
func inOwnNetwork(t *testing.T) bool {
	const mark = "IVSD_TEST_OWN_NETWORK"
	if os.Getenv(mark) != "" {
		return true
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), mark+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	switch out, err := cmd.CombinedOutput(); {
	case cmd.ProcessState == nil, strings.Contains(string(out), "--- SKIP"):
		testenv.Missing(t, "a network namespace with veth devices")
	case err != nil:
		t.Errorf("%s", out)
	}
	return false
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestLinkHasARouteOfItsOwn(t *testing.T) {
	if !inOwnNetwork(t) {
		return
	}
	if netlink.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "wwan0"}, PeerName: "eth0"}) != nil {
		testenv.Missing(t, "veth devices")
	}
	wwan, eth := must(netlink.LinkByName("wwan0")), must(netlink.LinkByName("eth0"))
	for _, err := range []error{
		netlink.LinkSetUp(eth),
		netlink.AddrAdd(eth, must(netlink.ParseAddr("198.51.100.2/24"))),
		netlink.RouteAdd(&netlink.Route{LinkIndex: eth.Attrs().Index, Gw: net.ParseIP("198.51.100.1")}),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	state := func() string {
		routes := must(netlink.RouteListFiltered(netlink.FAMILY_V4, &netlink.Route{}, netlink.RT_FILTER_TABLE))
		return fmt.Sprint(len(routes), must(netlink.RuleList(netlink.FAMILY_ALL)), must(netlink.AddrList(wwan, netlink.FAMILY_V4)))
	}
	before := state()

	addr := netip.MustParseAddr
	pdn := cellular.PDN{CID: 3, MTU: 1400, Addrs: []netip.Addr{addr("192.0.2.10"), addr("2001:db8::a")}, Gateways: []netip.Addr{addr("192.0.2.1"), addr("fe80::1")}}
	var l *link
	var h *host
	for range 2 { // the second time over what a killed daemon left
		h, l = new(host), &link{name: "wwan0", pdn: pdn, profile: must(cellular.LoadProfile("3gpp"))}
		if err := h.up(t.Context(), l); err != nil {
			t.Fatal(err)
		}
	}
	for i, pcscf := range []string{"203.0.113.1", "2001:db8:5::1"} {
		route := must(netlink.RouteGetWithOptions(net.ParseIP(pcscf), &netlink.RouteGetOptions{SrcAddr: pdn.Addrs[i].AsSlice()}))[0]
		if route.LinkIndex != wwan.Attrs().Index || route.Gw.String() != pdn.Gateways[i].String() {
			t.Errorf("to %s by %v", pcscf, route)
		}
		must(net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(pdn.Addrs[i], 0)))).Close()
	}
	if route := must(netlink.RouteGet(net.ParseIP("203.0.113.1")))[0]; route.LinkIndex != eth.Attrs().Index {
		t.Errorf("the host's own traffic goes by %v", route)
	}
	if mtu := must(netlink.LinkByName("wwan0")).Attrs().MTU; mtu != pdn.MTU {
		t.Errorf("MTU %d", mtu)
	}
	if err := h.down(t.Context(), l); err != nil || state() != before {
		t.Errorf("%v; left behind:\n%s\nbefore:\n%s", err, state(), before)
	}
}

func TestAddressStaysAsLongAsAPDNHasIt(t *testing.T) {
	if !inOwnNetwork(t) {
		return
	}
	if netlink.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "wwan0"}, PeerName: "eth0"}) != nil {
		testenv.Missing(t, "veth devices")
	}
	var h host
	wwan := must(netlink.LinkByName("wwan0"))
	up := func(kind cellular.ContextKind, cid int, addr string) *link {
		pdn := cellular.PDN{CID: cid, Addrs: []netip.Addr{netip.MustParseAddr(addr)}}
		l := &link{kind: kind, name: "wwan0", pdn: pdn, profile: must(cellular.LoadProfile("3gpp"))}
		if err := h.up(t.Context(), l); err != nil {
			t.Fatal(err)
		}
		return l
	}
	downLeaves := func(l *link, want string) {
		t.Helper()
		err := h.down(t.Context(), l)
		var got []string
		for _, a := range must(netlink.AddrList(wwan, netlink.FAMILY_V4)) {
			got = append(got, a.IP.String())
			if _, err := netlink.RouteGetWithOptions(net.ParseIP("203.0.113.1"), &netlink.RouteGetOptions{SrcAddr: a.IP}); err != nil {
				t.Errorf("from %s: %v", a.IP, err)
			}
		}
		if err != nil || strings.Join(got, " ") != want {
			t.Errorf("%v; the interface has %q, want %q", err, got, want)
		}
	}

	normal, emergency := up(cellular.IMSContext, 3, "192.0.2.10"), up(cellular.EmergencyContext, 2, "192.0.2.10")
	downLeaves(normal, "192.0.2.10")
	next := up(cellular.EmergencyContext, 2, "192.0.2.11") // before the last attempt has let go
	downLeaves(emergency, "192.0.2.11")
	downLeaves(next, "")
}

func TestAttachPrograms(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "profile.toml")
	text := fmt.Sprintf("format = 1\n[interface]\nattach = ['mkdir', '%s/{cid}']\ndetach = ['rmdir', '%[1]s/{cid}']\n", dir)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	h, l := new(host), &link{pdn: cellular.PDN{CID: 3}, profile: must(cellular.LoadProfile(path))}
	if err := h.up(t.Context(), l); err != nil {
		t.Fatal(err)
	}
	if err := h.up(t.Context(), l); err == nil || !strings.Contains(err.Error(), "mkdir: exit status 1") {
		t.Errorf("a failing program gives %v", err)
	}
	if err := h.down(t.Context(), l); err != nil || len(must(os.ReadDir(dir))) != 1 {
		t.Errorf("not detached: %v", err)
	}
}
