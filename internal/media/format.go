package media

import (
	"fmt"
	"math/bits"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"

	"github.com/ivsd/ivsd/internal/codec"
)

// A payloadType is the number by which RTP names a format.
type payloadType uint8

const (
	firstDynamic payloadType = 97
	lastDynamic  payloadType = 127
)

var (
	encodings   = map[codec.Name]string{codec.AMRWB: "AMR-WB/16000", codec.AMR: "AMR/8000", codec.PCMA: "PCMA/8000", codec.PCMU: "PCMU/8000"}
	staticTypes = map[codec.Name]payloadType{codec.PCMU: 0, codec.PCMA: 8}
)

// A packing is a codec and the way its frames are put in packets. An answer
// cannot change it (RFC 4867 8.3.1).
type packing struct {
	codec        codec.Name
	octetAligned bool
}

// A format is one payload type of an audio stream.
type format struct {
	packing
	number payloadType
	// The limits of RFC 4867 8.1 on an AMR sender.
	modes          modeSet // empty: no limit
	evenFramesOnly bool    // mode-change-period=2
	neighboursOnly bool    // mode-change-neighbor=1
}

// events is a telephone-event payload type. TS 26.114 G.3 wants it negotiated;
// an eCall has no use for the events themselves.
type events struct {
	number payloadType
	rate   int
}

// A modeSet has a bit for each AMR mode.
type modeSet uint16

func upTo(m codec.Mode) modeSet { return 1<<(m+1) - 1 }

func (s modeSet) highest() codec.Mode { return codec.Mode(bits.Len16(uint16(s)) - 1) }
func (s modeSet) lowest() codec.Mode  { return codec.Mode(bits.TrailingZeros16(uint16(s))) }

func (s modeSet) String() string {
	var list []string
	for ; s != 0; s &= s - 1 {
		list = append(list, strconv.Itoa(int(s.lowest())))
	}
	return strings.Join(list, ",")
}

// parseFormats returns the stream's payload types that we can use.
func parseFormats(m *sdp.MediaDescription) (formats []format, tones []events) {
	var seen [lastDynamic + 1]bool
	for _, text := range m.MediaName.Formats {
		number, ok := parsePayloadType(text)
		if !ok || seen[number] {
			continue
		}
		seen[number] = true
		encoding := strings.TrimSuffix(strings.ToUpper(attributeOf(m, "rtpmap", text)), "/1")
		for _, rate := range []int{codec.NarrowBand, codec.WideBand} {
			if encoding == fmt.Sprint("TELEPHONE-EVENT/", rate) {
				tones = append(tones, events{number, rate})
			}
		}
		for _, name := range codec.Names {
			static, isStatic := staticTypes[name]
			if encoding != encodings[name] && (encoding != "" || !isStatic || number != static) {
				continue
			}
			f := format{packing: packing{codec: name}, number: number}
			if !name.IsAMR() || f.parseAMR(attributeOf(m, "fmtp", text)) {
				formats = append(formats, f)
			}
		}
	}
	return formats, tones
}

func parsePayloadType(text string) (payloadType, bool) {
	n, err := strconv.ParseUint(text, 10, 7)
	return payloadType(n), err == nil
}

// attributeOf returns the rest of "a=key:number rest".
func attributeOf(m *sdp.MediaDescription, key, number string) string {
	for _, a := range m.Attributes {
		if !strings.EqualFold(a.Key, key) {
			continue
		}
		if first, rest, _ := strings.Cut(strings.TrimSpace(a.Value), " "); first == number {
			return strings.TrimSpace(rest)
		}
	}
	return ""
}

// parseAMR reads the fmtp parameters and reports whether we can keep to them.
func (f *format) parseAMR(fmtp string) bool {
	for parameter := range strings.SplitSeq(strings.ToLower(strings.ReplaceAll(fmtp, " ", "")), ";") {
		switch key, value, _ := strings.Cut(parameter, "="); key {
		case "octet-align":
			f.octetAligned = value != "0"
		case "mode-change-period":
			f.evenFramesOnly = value == "2"
		case "mode-change-neighbor":
			f.neighboursOnly = value == "1"
		case "mode-set":
			for text := range strings.SplitSeq(value, ",") {
				if m, err := strconv.ParseUint(text, 10, 8); err == nil && codec.Mode(m) <= f.codec.TopMode() {
					f.modes |= 1 << m
				}
			}
			if f.modes == 0 {
				return false
			}
		case "crc", "robust-sorting", "interleaving": // TS 26.114 table 6.1 rules them out
			if value != "0" {
				return false
			}
		}
	}
	return true
}

func (f format) addTo(m *sdp.MediaDescription) {
	encoding, fmtp := encodings[f.codec], ""
	if f.codec.IsAMR() {
		encoding, fmtp = encoding+"/1", "mode-change-capability=2;max-red=0" // TS 26.114 table 6.1
		if f.modes != 0 {
			fmtp = fmt.Sprintf("mode-set=%s;%s", f.modes, fmtp)
		}
		if f.octetAligned {
			fmtp += ";octet-align=1"
		}
	}
	addPayloadType(m, f.number, encoding, fmtp)
}

func (e events) addTo(m *sdp.MediaDescription) {
	addPayloadType(m, e.number, "telephone-event/"+strconv.Itoa(e.rate), "0-15")
}

func addPayloadType(m *sdp.MediaDescription, number payloadType, encoding, fmtp string) {
	text := strconv.Itoa(int(number))
	m.MediaName.Formats = append(m.MediaName.Formats, text)
	m.WithValueAttribute("rtpmap", text+" "+encoding)
	if fmtp != "" {
		m.WithValueAttribute("fmtp", text+" "+fmtp)
	}
}

// allowed is the modes that the format lets a sender use.
func (f format) allowed() modeSet {
	if f.modes == 0 {
		return upTo(f.codec.TopMode())
	}
	return f.modes
}

// kilobits is b=AS for one mode at a frame a packet (TS 26.114 K.2).
func (p packing) kilobits(m codec.Mode, ipv4 bool) int {
	const udpAndRTP, ipv4Header, ipv6Header = 8 + 12, 20, 40
	size := p.codec.FrameSamples()
	if p.codec.IsAMR() {
		speech, _ := p.codec.FrameBits(codec.FrameType(m))
		size = (p.padded(cmrBits) + p.padded(tocBits) + speech + 7) / 8
	}
	size += udpAndRTP + ipv6Header
	if ipv4 {
		size -= ipv6Header - ipv4Header
	}
	return (size*8*codec.FramesPerSecond + 999) / 1000
}
