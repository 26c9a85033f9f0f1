//go:build board

package guest_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

func TestIMSWithESPOnIPv4(t *testing.T) {
	testIMS(t, netip.MustParseAddr("192.0.2.7"), netip.MustParseAddr("198.51.100.1"))
}

func TestIMSWithESPOnIPv6(t *testing.T) {
	testIMS(t, netip.MustParseAddr("2001:db8:1::7"), netip.MustParseAddr("2001:db8:2::1"))
}

func testIMS(t *testing.T, ivs, pcscf netip.Addr) {
	pdn := layPDN(t, ivs, pcscf)
	b := start(t, module.Config{Addrs: []netip.Addr{ivs}, PCSCFs: []netip.Addr{pcscf}}, "")
	server, err := psap.Listen(psap.Config{
		Listen: netip.AddrPortFrom(pcscf, 5060).String(), AllowRemote: true, Timeline: b.timeline, Tap: pdn.tap,
		Behaviour: psap.Behaviour{Register: psap.Registrar{Mode: psap.AKA, IPsec: psap.ESP}, Desk: desk.Behaviour{Quiet: true}},
	})
	must(t, err)
	if pdn.hasAddress() || pdn.hasRoute() {
		t.Fatal("the PDN's address or route is there before the call")
	}

	run(t, "ivsctl trigger automatic")
	b.expectMSD(timeline.SIP)
	b.awaitState(ecall.Connected)
	b.awaitDelivery()
	b.converse(server.Desk())
	must(t, server.RequestMSD(t.Context())) // uses the SAs on which the P-CSCF is the client
	b.expectMSD(timeline.SIP)
	b.awaitHealth()
	report := server.Report()
	want := []psap.Registration{{Emergency: true, Authenticated: true, Protected: true}}
	if !slices.Equal(report.Registrations, want) || len(report.Calls) != 1 || report.Calls[0].Anonymous || len(report.Problems) > 0 {
		t.Errorf("the PSAP reports %+v", report)
	}
	if !pdn.hasAddress() || !pdn.hasRoute() {
		t.Error("ivsd has not set the PDN's address and route")
	}
	pdn.checkESP()
	pdn.checkUnprotectedIsIgnored()

	run(t, "systemctl stop ivsd")
	b.expect(timeline.SIP, "BYE")
	if states, policies := pdn.ipsec(); len(states)+len(policies) > 0 {
		t.Errorf("ivsd has left %d SAs and %d policies behind", len(states), len(policies))
	}
}

// ipsec is what the daemon has installed.
func (p *pdn) ipsec() ([]netlink.XfrmState, []netlink.XfrmPolicy) {
	states, err := p.unit.XfrmStateList(netlink.FAMILY_ALL)
	must(p.T, err)
	policies, err := p.unit.XfrmPolicyList(netlink.FAMILY_ALL)
	must(p.T, err)
	return states, policies
}

// checkESP looks at the wire: all four SAs of TS 33.203 7.1 have carried packets,
// and only the first REGISTER and its challenge can be read.
func (p *pdn) checkESP() {
	bySPI := map[uint32]int{}
	var readable []string
	for _, packet := range p.packets() {
		if packet.protocol == unix.IPPROTO_ESP {
			bySPI[binary.BigEndian.Uint32(packet.payload)]++
		}
		if _, after, isSIP := bytes.Cut(packet.payload, []byte("CSeq: ")); isSIP {
			cseq, _, _ := bytes.Cut(after, []byte("\r\n"))
			readable = append(readable, string(cseq))
		}
	}
	if readable = slices.Compact(readable); len(readable) != 1 || !bytes.HasSuffix([]byte(readable[0]), []byte(" REGISTER")) {
		p.Errorf("the SIP transactions in the clear are %q", readable)
	}
	states, _ := p.ipsec()
	if len(states) != 4 || len(bySPI) != 4 {
		p.Errorf("there are %d SAs, and ESP packets by SPI: %v", len(states), bySPI)
	}
	for _, sa := range states {
		if bySPI[uint32(sa.Spi)] == 0 {
			p.Errorf("no packet went through the SA %#x", sa.Spi)
		}
	}
	p.Logf("ESP packets by SPI: %v", bySPI)
}

// checkUnprotectedIsIgnored sends OPTIONS without ESP to the daemon's protected
// server port, both from the P-CSCF's protected port and from another.
//
// Silence alone would prove little. So the daemon's inbound policy is then taken
// away, and the same request has to get its answer, by which time the others would have.
func (p *pdn) checkUnprotectedIsIgnored() {
	_, policies := p.ipsec()
	policies = slices.DeleteFunc(policies, func(policy netlink.XfrmPolicy) bool {
		// The request ID of the daemon's entries ends in its server port.
		return policy.Dir != netlink.XFRM_DIR_IN || policy.Proto != unix.IPPROTO_UDP || policy.DstPort != policy.Tmpls[0].Reqid&0xffff
	})
	if len(policies) != 1 {
		p.Fatalf("the policies for the protected server port are %v", policies)
	}
	guard := policies[0]

	// Our own policies do not apply to a raw socket, which has no ports.
	raw, err := net.DialIP(map[bool]string{true: "ip4:udp", false: "ip6:udp"}[p.ivs.Is4()], nil, &net.IPAddr{IP: p.ivs.AsSlice()})
	must(p.T, err)
	defer raw.Close()
	send := func(callID string, from int) {
		at := netip.AddrPortFrom(p.pcscf, uint16(from))
		request := fmt.Sprintf("OPTIONS sip:car@ims.example SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK%s\r\n"+
			"From: <sip:psap@ims.example>;tag=1\r\nTo: <sip:car@ims.example>\r\nCall-ID: %[2]s\r\nCSeq: 1 OPTIONS\r\n"+
			"Max-Forwards: 70\r\nContent-Length: 0\r\n\r\n", at, callID)
		_, err := raw.Write(datagram(at, netip.AddrPortFrom(p.ivs, uint16(guard.DstPort)), request))
		must(p.T, err)
	}

	before := p.refusedByPolicy()
	send("from-another-port", guard.SrcPort^1)
	send("from-the-protected-port", guard.SrcPort)
	eventually(p.T, "the kernel has refused a packet for lack of ESP", func() bool { return p.refusedByPolicy() > before })
	must(p.T, p.unit.XfrmPolicyDel(&guard))
	send("with-no-policy", guard.SrcPort)
	eventually(p.T, "the request is answered once no policy guards the port", func() bool { return p.answered("with-no-policy") })
	must(p.T, p.unit.XfrmPolicyAdd(&guard))
	for _, callID := range []string{"from-another-port", "from-the-protected-port"} {
		if p.answered(callID) {
			p.Errorf("ivsd answered unprotected SIP %s", callID)
		}
	}
}

// refusedByPolicy is a counter of the daemon's network namespace.
func (p *pdn) refusedByPolicy() (packets int) {
	counters, err := os.ReadFile("/proc/1/net/xfrm_stat")
	must(p.T, err)
	_, value, _ := bytes.Cut(counters, []byte("XfrmInTmplMismatch"))
	_, err = fmt.Sscan(string(value), &packets)
	must(p.T, err)
	return packets
}

// datagram is a UDP packet (RFC 768). Its pseudo-header has the same sum in IPv6.
func datagram(from, to netip.AddrPort, text string) []byte {
	const headerSize, checksumAt = 8, 6
	size := uint16(headerSize + len(text))
	packet, _ := binary.Append(nil, binary.BigEndian, []uint16{from.Port(), to.Port(), size, 0})
	packet = append(packet, text...)
	sum := unix.IPPROTO_UDP + uint32(size)
	for i, octet := range slices.Concat(from.Addr().AsSlice(), to.Addr().AsSlice(), packet) {
		sum += uint32(octet) << (8 * (1 - i%2))
	}
	binary.BigEndian.PutUint16(packet[checksumAt:], 0xffff-uint16(sum%0xffff))
	return packet
}
