package psap

import (
	"encoding/binary"
	"io"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"
)

// A Packet is a datagram, or a piece of a TCP stream, as the PSAP's sockets saw
// it: with IPsec, in the clear.
type Packet struct {
	Time     time.Time
	From, To netip.AddrPort
	TCP      bool
	Data     []byte
}

// A Pcap writes packets as a capture file, with IP, UDP and TCP headers made up
// around them. It is safe for concurrent use.
type Pcap struct {
	mu   sync.Mutex
	w    io.Writer
	err  error
	sent map[[2]netip.AddrPort]uint32 // bytes in each direction of each TCP connection
}

const (
	maxSegment  = 1 << 15
	snapLength  = 1 << 18
	linkTypeRaw = 101 // a packet begins with its IP header
	hopLimit    = 64
)

var be = binary.BigEndian

// NewPcap writes the file's header.
func NewPcap(w io.Writer) *Pcap {
	const magic, version = 0xa1b2c3d4, 2<<16 | 4
	p := &Pcap{w: w, sent: map[[2]netip.AddrPort]uint32{}}
	p.err = binary.Write(w, be, [...]uint32{magic, version, 0, 0, snapLength, linkTypeRaw})
	return p
}

// Err is the first error in writing. Nothing is written after it.
func (p *Pcap) Err() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.err
}

// Add writes a packet.
func (p *Pcap) Add(packet Packet) {
	p.mu.Lock()
	defer p.mu.Unlock()
	ports := be.AppendUint16(be.AppendUint16(nil, packet.From.Port()), packet.To.Port())
	if !packet.TCP {
		const headerSize, checksumAt = 8, 6
		header := append(be.AppendUint16(ports, uint16(headerSize+len(packet.Data))), 0, 0)
		p.write(packet, syscall.IPPROTO_UDP, append(header, packet.Data...), checksumAt)
		return
	}
	forth, back := [2]netip.AddrPort{packet.From, packet.To}, [2]netip.AddrPort{packet.To, packet.From}
	for data := range slices.Chunk(packet.Data, maxSegment) {
		const fiveWords, pushAndAck, checksumAt = 5 << 4, 0x18, 16
		header := be.AppendUint32(be.AppendUint32(ports, 1+p.sent[forth]), 1+p.sent[back])
		header = append(header, fiveWords, pushAndAck, 0xff, 0xff, 0, 0, 0, 0)
		p.write(packet, syscall.IPPROTO_TCP, append(header, data...), checksumAt)
		p.sent[forth] += uint32(len(data))
	}
}

func (p *Pcap) write(packet Packet, protocol byte, payload []byte, checksumAt int) {
	if p.err != nil {
		return
	}
	addresses := append(packet.From.Addr().AsSlice(), packet.To.Addr().AsSlice()...)
	length := be.AppendUint16(nil, uint16(len(payload)))
	be.PutUint16(payload[checksumAt:], checksum(slices.Concat(addresses, []byte{0, protocol}, length, payload)))
	header := slices.Concat([]byte{0x60, 0, 0, 0}, length, []byte{protocol, hopLimit}, addresses)
	if packet.From.Addr().Is4() {
		const headerSize, dontFragment = 20, 0x40
		header = be.AppendUint16([]byte{0x45, 0}, uint16(headerSize+len(payload)))
		header = slices.Concat(header, []byte{0, 0, dontFragment, 0, hopLimit, protocol, 0, 0}, addresses)
		be.PutUint16(header[10:], checksum(header))
	}
	size := uint32(len(header) + len(payload))
	record, _ := binary.Append(nil, be, [...]uint32{uint32(packet.Time.Unix()), uint32(packet.Time.Nanosecond() / 1000), size, size})
	_, p.err = p.w.Write(slices.Concat(record, header, payload))
}

// checksum is that of RFC 1071.
func checksum(data []byte) uint16 {
	var sum uint32
	for i, b := range data {
		sum += uint32(b) << (8 * (1 - i%2))
	}
	for sum > 0xffff {
		sum = sum&0xffff + sum>>16
	}
	return ^uint16(sum)
}
