package media

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pion/sdp/v3"

	"github.com/ivsd/ivsd/internal/codec"
)

// Limits of a session description. Real ones have 2 KiB and two or three m-lines.
const (
	maxSDP     = 32 << 10
	maxStreams = 32
)

var (
	// pion/sdp refuses a whole description for one line that it does not know.
	knownLine = regexp.MustCompile(`^(a=\S|c=IN IP[46] \S|b=(AS|RS|RR):\d{1,9}$)`)
	mediaLine = regexp.MustCompile(`^m=([!-~]+) +(\d+)(?:/\d+)? +([!-~]+)((?: +[!-~]+)*)$`)
)

// ParseSDP reads a session description of at most 32 KiB. It takes lines in
// any order and with any ending, and streams of any kind, so that they can be
// declined. It keeps the m, c, b and a lines, which are all that a call needs.
func ParseSDP(body []byte) (*sdp.SessionDescription, error) {
	if len(body) > maxSDP {
		return nil, fmt.Errorf("SDP of %d bytes, limit %d", len(body), maxSDP)
	}
	lines := strings.FieldsFunc(string(body), func(c rune) bool { return c == '\r' || c == '\n' || c == 0 })
	if len(lines) == 0 || strings.TrimSpace(lines[0]) != "v=0" {
		return nil, errors.New("SDP does not begin with v=0")
	}
	sections := [][]string{{"t=0 0"}}
	var names []sdp.MediaName
	for _, line := range lines[1:] {
		switch line = strings.TrimSpace(line); {
		case strings.HasPrefix(line, "m="):
			name, err := parseMediaName(line)
			if err != nil {
				return nil, err
			}
			if names = append(names, name); len(names) > maxStreams {
				return nil, fmt.Errorf("SDP with more than %d m-lines", maxStreams)
			}
			sections = append(sections, []string{"m=audio 0 RTP/AVP 0"})
		case knownLine.MatchString(line):
			sections[len(sections)-1] = append(sections[len(sections)-1], line)
		}
	}
	d := new(sdp.SessionDescription)
	if err := d.UnmarshalString(inOrder(sections)); err != nil || len(d.MediaDescriptions) != len(names) {
		return nil, errors.New("SDP with a malformed line")
	}
	for i, name := range names {
		d.MediaDescriptions[i].MediaName = name
	}
	return d, nil
}

func parseMediaName(line string) (sdp.MediaName, error) {
	if field := mediaLine.FindStringSubmatch(line); field != nil {
		if port, err := strconv.ParseUint(field[2], 10, 16); err == nil {
			return sdp.MediaName{
				Media: field[1], Port: sdp.RangedPort{Value: int(port)},
				Protos: strings.Split(field[3], "/"), Formats: strings.Fields(field[4]),
			}, nil
		}
	}
	return sdp.MediaName{}, errors.New("SDP with a malformed m-line")
}

// inOrder writes the sections in the order of RFC 8866 5, with one c-line each.
func inOrder(sections [][]string) string {
	const order = "mcbta"
	var text strings.Builder
	text.WriteString("v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\n")
	for _, lines := range sections {
		slices.SortStableFunc(lines, func(a, b string) int { return strings.IndexByte(order, a[0]) - strings.IndexByte(order, b[0]) })
		for _, line := range slices.CompactFunc(lines, func(a, b string) bool { return a[0] == 'c' && b[0] == 'c' }) {
			text.WriteString(line + "\r\n")
		}
	}
	return text.String()
}

// Audio returns the first audio stream that is not declined and is plain RTP, or nil.
func Audio(d *sdp.SessionDescription) *sdp.MediaDescription {
	for _, m := range d.MediaDescriptions {
		proto := strings.ToUpper(strings.Join(m.MediaName.Protos, "/"))
		if strings.EqualFold(m.MediaName.Media, "audio") && m.MediaName.Port.Value != 0 && (proto == "RTP/AVP" || proto == "RTP/AVPF") {
			return m
		}
	}
	return nil
}

// A direction says which ways the audio flows, seen from one end (RFC 3264 5.1).
type direction struct{ send, receive bool }

var bothWays = direction{true, true}

var directionNames = map[direction]string{
	bothWays: "sendrecv", {send: true}: "sendonly", {receive: true}: "recvonly", {}: "inactive",
}

// A peer is what the far end's description says of its audio.
type peer struct {
	rtp, rtcp       netip.AddrPort // rtcp is zero if none is to be sent
	flow            direction      // seen from our end
	kilobits        int            // b=AS, or 0
	noRTCP          bool
	framesPerPacket int      // of AMR, by its ptime
	formats         []format // those that we know, in the peer's order
	events          []events
}

func parsePeer(d *sdp.SessionDescription, m *sdp.MediaDescription) (peer, error) {
	connection := m.ConnectionInformation
	if connection == nil {
		connection = d.ConnectionInformation
	}
	if connection == nil || connection.Address == nil {
		return peer{}, errors.New("SDP gives no address for the audio")
	}
	addr, err := netip.ParseAddr(connection.Address.Address)
	if err != nil || addr.IsMulticast() {
		return peer{}, errors.New("SDP's audio address is not a unicast IP address")
	}
	p := peer{rtp: netip.AddrPortFrom(addr.Unmap().WithZone(""), uint16(m.MediaName.Port.Value)), flow: bothWays}
	for _, a := range slices.Concat(d.Attributes, m.Attributes) {
		for theirs, name := range directionNames {
			if a.Key == name {
				p.flow = direction{send: theirs.receive, receive: theirs.send}
			}
		}
	}
	senders, saidSenders := bandwidth(m, "RS")
	receivers, saidReceivers := bandwidth(m, "RR")
	p.noRTCP = saidSenders && saidReceivers && senders+receivers == 0 // RFC 3556 2
	if addr.IsUnspecified() {                                         // the hold of RFC 2543
		p.flow.send = false
	} else if !p.noRTCP {
		p.rtcp = rtcpAddress(m, p.rtp)
	}
	p.framesPerPacket = framesPerPacket(m)
	p.kilobits, _ = bandwidth(m, "AS")
	p.formats, p.events = parseFormats(m)
	return p, nil
}

func framesPerPacket(m *sdp.MediaDescription) int {
	frames := func(key string, otherwise int) int {
		value, _ := m.Attribute(key)
		if milliseconds, err := strconv.ParseUint(strings.TrimSpace(value), 10, 16); err == nil {
			return int(time.Duration(milliseconds) * time.Millisecond / codec.FrameTime)
		}
		return otherwise
	}
	return max(min(frames("ptime", 1), frames("maxptime", mostSent), mostSent), 1)
}

func bandwidth(m *sdp.MediaDescription, kind string) (value int, given bool) {
	for _, b := range m.Bandwidth {
		if b.Type == kind {
			return int(b.Bandwidth), true
		}
	}
	return 0, false
}

// rtcpAddress follows RFC 3605.
func rtcpAddress(m *sdp.MediaDescription, rtp netip.AddrPort) netip.AddrPort {
	addr, port := rtp.Addr(), rtp.Port()+1
	value, _ := m.Attribute("rtcp")
	if field := strings.Fields(value); len(field) > 0 {
		if n, err := strconv.ParseUint(field[0], 10, 16); err == nil {
			port = uint16(n)
		}
		if other, err := netip.ParseAddr(field[len(field)-1]); err == nil && other.Is4() == addr.Is4() && !other.IsUnspecified() && !other.IsMulticast() {
			addr = other.WithZone("")
		}
	}
	return netip.AddrPortFrom(addr, port)
}
