package msrp

import (
	"errors"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
)

// discardPort stands in the m-line of a side that only connects (RFC 6135 4.2.2).
const discardPort = 9

// Find returns the index of the first m-line for MSRP over TCP whose port is not 0, or -1.
func Find(d *sdp.SessionDescription) int {
	return slices.IndexFunc(d.MediaDescriptions, func(m *sdp.MediaDescription) bool {
		return IsStream(m) && m.MediaName.Port.Value != 0
	})
}

// IsStream reports whether an m-line is for MSRP over TCP.
func IsStream(m *sdp.MediaDescription) bool {
	return m.MediaName.Media == "message" && strings.EqualFold(strings.Join(m.MediaName.Protos, "/"), "TCP/MSRP")
}

// A Peer is what the far end's SDP says.
type Peer struct {
	// Path tells its session from any other.
	Path string
	// Setup is "active", "passive", "actpass", or empty: the offerer connects.
	Setup string

	addr    netip.AddrPort
	accepts []string
	maxSize uint64 // of a message, in bytes (RFC 4975 8.6)
}

// ReadPeer reads the m-line that Find finds.
func ReadPeer(d *sdp.SessionDescription) (Peer, error) {
	i := Find(d)
	if i < 0 {
		return Peer{}, errors.New("the far end declined the data channel")
	}
	m := d.MediaDescriptions[i]
	attribute := func(name string) string {
		value, ok := m.Attribute(name)
		if !ok {
			value, _ = d.Attribute(name)
		}
		return strings.TrimSpace(value)
	}
	p := Peer{Path: attribute("path"), Setup: strings.ToLower(attribute("setup")), accepts: strings.Fields(strings.ToLower(attribute("accept-types")))}
	p.maxSize = math.MaxUint64
	if size, err := strconv.ParseUint(attribute("max-size"), 10, 64); err == nil {
		p.maxSize = size
	}
	authority, ok := strings.CutPrefix(strings.ToLower(p.Path), "msrp://")
	if !ok || !isText(p.Path) || len(p.Path) > maxLine/2 {
		return Peer{}, errors.New("the far end's SDP has no usable MSRP path")
	}
	authority, _, _ = strings.Cut(authority, "/")
	p.addr, _ = netip.ParseAddrPort(authority[strings.LastIndexByte(authority, '@')+1:])
	// No name is ever looked up. With RFC 6714 the c-line counts in any case.
	if _, cema := m.Attribute("msrp-cema"); cema || !p.addr.IsValid() {
		for _, c := range []*sdp.ConnectionInformation{d.ConnectionInformation, m.ConnectionInformation} {
			if c != nil && c.Address != nil {
				addr, _ := netip.ParseAddr(c.Address.Address)
				p.addr = netip.AddrPortFrom(addr, uint16(m.MediaName.Port.Value))
			}
		}
	}
	return p, nil
}

func (p Peer) takes(contentType string) bool {
	mediaType, _, _ := strings.Cut(strings.ToLower(contentType), ";")
	mediaType = strings.TrimSpace(mediaType)
	family, _, _ := strings.Cut(mediaType, "/")
	return slices.ContainsFunc(p.accepts, func(a string) bool { return a == "*" || a == family+"/*" || a == mediaType })
}

// reachableFrom keeps the far end from pointing us at this host's own services.
func (p Peer) reachableFrom(local netip.Addr) bool {
	addr := p.addr.Addr().Unmap()
	return addr.Is4() == local.Is4() && (addr.IsGlobalUnicast() && addr != local && !local.IsLoopback() || addr.IsLoopback() && local.IsLoopback())
}
