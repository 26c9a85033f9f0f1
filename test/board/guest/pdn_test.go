//go:build board

package guest_test

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/internal/bench/psap"
)

const pdnInterface = "wwan0"

// besideDaemon runs f in the daemon's network namespace, which is that of process 1.
func besideDaemon(t *testing.T, f func()) {
	runtime.LockOSThread()
	ours, err := netns.Get()
	must(t, err)
	defer ours.Close()
	theirs, err := netns.GetFromPid(1)
	must(t, err)
	defer theirs.Close()
	if ours.Equal(theirs) {
		t.Fatal("the bench has no network namespace of its own")
	}
	must(t, netns.Set(theirs))
	f()
	must(t, netns.Set(ours))
	runtime.UnlockOSThread()
}

// A pdn is a veth pair between the daemon's network namespace and the bench's.
type pdn struct {
	*testing.T
	ivs, pcscf netip.Addr
	unit       *netlink.Handle // on the daemon's namespace
	capture    int             // a packet socket on the bench's end
	wire       []packet

	mu  sync.Mutex
	sip [][]byte // the responses at the P-CSCF, outside ESP
}

// A packet is an IP packet without its header.
type packet struct {
	protocol byte
	payload  []byte
}

// layPDN leaves the daemon's end down and bare, as a module's interface is.
func layPDN(t *testing.T, ivs, pcscf netip.Addr) *pdn {
	p := &pdn{T: t, ivs: ivs, pcscf: pcscf}
	besideDaemon(t, func() {
		var err error
		p.unit, err = netlink.NewHandle(unix.NETLINK_ROUTE, unix.NETLINK_XFRM)
		must(t, err)
		// The strictest setting, which a route that is only half right would not pass.
		must(t, os.WriteFile("/proc/sys/net/ipv4/conf/default/rp_filter", []byte("1"), 0))
	})
	link := &netlink.Veth{LinkAttrs: netlink.NewLinkAttrs(), PeerName: pdnInterface, PeerNamespace: netlink.NsPid(1)}
	link.Name = "core0"
	must(t, netlink.LinkAdd(link))
	t.Cleanup(func() { must(t, netlink.LinkDel(link)) })
	must(t, netlink.AddrAdd(link, &netlink.Addr{IPNet: netlink.NewIPNet(pcscf.AsSlice()), Flags: unix.IFA_F_NODAD}))
	must(t, netlink.LinkSetUp(link))
	must(t, netlink.RouteAdd(&netlink.Route{LinkIndex: link.Index, Dst: netlink.NewIPNet(ivs.AsSlice())}))

	const everything = unix.ETH_P_ALL << 8 // in network byte order
	var err error
	p.capture, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	must(t, unix.SetsockoptInt(p.capture, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 64<<20))
	must(t, unix.Bind(p.capture, &unix.SockaddrLinklayer{Protocol: everything, Ifindex: link.Index}))
	return p
}

// packets is all that has been on the wire until now.
func (p *pdn) packets() []packet {
	const v4Protocol, v4Header, v6Protocol, v6Header = 9, 20, 6, 40 // offsets
	for buffer := make([]byte, 1<<16); ; {
		n, err := unix.Read(p.capture, buffer)
		if errors.Is(err, unix.EAGAIN) {
			return p.wire
		}
		must(p.T, err)
		switch ip := bytes.Clone(buffer[:n]); ip[0] >> 4 {
		case 4:
			p.wire = append(p.wire, packet{ip[v4Protocol], ip[v4Header:]})
		case 6:
			p.wire = append(p.wire, packet{ip[v6Protocol], ip[v6Header:]})
		}
	}
}

// tap is for psap.Config.
func (p *pdn) tap(packet psap.Packet) {
	if bytes.HasPrefix(packet.Data, []byte("SIP/2.0 ")) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.sip = append(p.sip, bytes.Clone(packet.Data))
	}
}

// answered reports whether there was a response with that Call-ID, with or without ESP.
func (p *pdn) answered(callID string) bool {
	isAnswer := func(data []byte) bool {
		return bytes.Contains(data, []byte(callID)) && !bytes.Contains(data, []byte("OPTIONS sip:"))
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.sip, isAnswer) || slices.ContainsFunc(p.packets(), func(q packet) bool {
		return q.protocol == unix.IPPROTO_UDP && isAnswer(q.payload)
	})
}

func (p *pdn) hasAddress() bool {
	link, err := p.unit.LinkByName(pdnInterface)
	must(p.T, err)
	addrs, err := p.unit.AddrList(link, netlink.FAMILY_ALL)
	must(p.T, err)
	return slices.ContainsFunc(addrs, func(a netlink.Addr) bool { return a.IP.Equal(p.ivs.AsSlice()) })
}

// hasRoute reports whether the P-CSCF can be reached from the PDN's address. No
// other traffic of the board may ever go that way.
func (p *pdn) hasRoute() bool {
	reaches := func(from net.IP) bool {
		_, err := p.unit.RouteGetWithOptions(p.pcscf.AsSlice(), &netlink.RouteGetOptions{SrcAddr: from})
		return err == nil
	}
	if reaches(nil) {
		p.Error("the board's other traffic is routed into the PDN")
	}
	return reaches(p.ivs.AsSlice())
}
