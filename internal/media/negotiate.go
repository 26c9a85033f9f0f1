package media

import (
	"bytes"
	"errors"
	"slices"

	"github.com/pion/sdp/v3"

	"github.com/ivsd/ivsd/internal/codec"
)

// errNoCodec means that a description has no audio stream that we can use.
var errNoCodec = errors.New("SDP has no audio in a codec that is configured")

// rtcpBits is b=RR in bits a second. With b=RS:0 both ends share it (TS 26.114 7.3.1).
const rtcpBits = 2000

// negotiation is what offer and answer (RFC 3264) have to remember.
type negotiation struct {
	streams  []sdp.MediaName // the m-lines agreed so far
	audioAt  int             // ours among them
	offered  []format
	declared []format // in our last description that took effect, the one in use first
	events   []events
	taken    [lastDynamic + 1]bool // a number keeps its meaning all session (RFC 3264 8.3.2)
	holding  bool

	origin   sdp.Origin
	lastSent []byte
}

// An agreed format can have a number for each direction (RFC 3264 6.1).
type agreed struct {
	format             // as the peer declared it
	ours   payloadType // as we did
}

// Hold makes the next offers and answers put the peer on hold, or take it off.
func (s *Session) Hold(on bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.holding = on
}

// Offer returns an offer of every configured codec. In mid-call it keeps the
// m-lines in their places, with port 0 for all but the audio.
func (s *Session) Offer() *sdp.SessionDescription {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range s.cfg.packings() {
		if !slices.ContainsFunc(s.declared, func(f format) bool { return f.packing == p }) {
			if number, ok := s.numberFor(p.codec); ok {
				s.declared = append(s.declared, format{packing: p, number: number})
			}
		}
	}
	for _, f := range s.declared {
		if !slices.ContainsFunc(s.events, func(e events) bool { return e.rate == f.codec.Rate() }) {
			if number, ok := s.freeNumber(); ok {
				s.events = append(s.events, events{number, f.codec.Rate()})
			}
		}
	}
	s.offered = slices.Clone(s.declared)
	return s.describe(s.offered, direction{send: true, receive: !s.holding}, rtcpBits)
}

func (c Config) packings() (list []packing) {
	for _, name := range c.Codecs {
		if !name.IsAMR() || !c.OctetAligned {
			list = append(list, packing{codec: name})
		}
		if name.IsAMR() {
			list = append(list, packing{codec: name, octetAligned: true})
		}
	}
	return list
}

func (n *negotiation) numberFor(name codec.Name) (payloadType, bool) {
	if static, ok := staticTypes[name]; ok {
		return static, true
	}
	return n.freeNumber()
}

func (n *negotiation) freeNumber() (payloadType, bool) {
	for number := firstDynamic; number <= lastDynamic; number++ {
		if !n.taken[number] {
			n.taken[number] = true
			return number, true
		}
	}
	return 0, false
}

// Accept puts into effect the answer to the last Offer. A forked call may bring
// several. After an error the session goes on as it was.
func (s *Session) Accept(answer *sdp.SessionDescription) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	p, err := s.peerOf(answer)
	if err != nil {
		return err
	}
	var formats []agreed
	for _, theirs := range p.formats {
		at := slices.IndexFunc(s.offered, func(f format) bool { return f.packing == theirs.packing })
		if at < 0 {
			continue
		}
		if theirs.modes == 0 {
			theirs.modes = s.offered[at].modes
		}
		formats = append(formats, agreed{theirs, s.offered[at].number})
	}
	if formats == nil {
		return errNoCodec
	}
	// A later offer begins with the codec in use, so that a refresh changes nothing.
	s.declared = slices.Clone(s.offered)
	inUse := slices.IndexFunc(s.declared, func(f format) bool { return f.number == formats[0].ours })
	s.declared = slices.Insert(slices.Delete(s.declared, inUse, inUse+1), 0, s.offered[inUse])
	s.settle(answer, p, formats)
	return nil
}

// Answer takes an offer, first or in mid-call, and puts the result into effect.
// The answer has the offer's m-lines in order, with port 0 for all but the audio.
// After an error the session goes on as it was.
func (s *Session) Answer(offer *sdp.SessionDescription) (*sdp.SessionDescription, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p, err := s.peerOf(offer)
	if err != nil {
		return nil, err
	}
	chosen, ok := s.cfg.choose(p.formats)
	if !ok {
		return nil, errNoCodec
	}
	s.declared = []format{chosen}
	s.events = slices.DeleteFunc(p.events, func(e events) bool { return e.rate != chosen.codec.Rate() })
	s.settle(offer, p, []agreed{{chosen, chosen.number}})
	if p.noRTCP { // TS 26.114 7.3.1
		return s.describe(s.declared, s.peer.flow, 0), nil
	}
	return s.describe(s.declared, s.peer.flow, rtcpBits), nil
}

// choose takes the offerer's first codec that we have, and its bandwidth-efficient
// packing if that is offered at all (TS 26.114 table 6.3).
func (c Config) choose(offered []format) (chosen format, ok bool) {
	ours := c.packings()
	for _, f := range offered {
		if slices.Contains(ours, f.packing) && (!ok || chosen.octetAligned && f.packing == packing{codec: chosen.codec}) {
			chosen, ok = f, true
		}
	}
	return chosen, ok
}

func (s *Session) peerOf(d *sdp.SessionDescription) (peer, error) {
	m := Audio(d)
	if m == nil {
		return peer{}, errNoCodec
	}
	p, err := parsePeer(d, m)
	if addr := p.rtp.Addr(); err == nil && addr.Is4() != s.cfg.Local.Is4() && !addr.IsUnspecified() {
		err = errors.New("SDP's audio address is of another IP version than ours")
	}
	return p, err
}

func (s *Session) settle(theirs *sdp.SessionDescription, p peer, formats []agreed) {
	s.streams, s.audioAt = nil, slices.Index(theirs.MediaDescriptions, Audio(theirs))
	for _, m := range theirs.MediaDescriptions {
		s.streams = append(s.streams, m.MediaName)
	}
	for _, text := range s.streams[s.audioAt].Formats {
		if number, ok := parsePayloadType(text); ok {
			s.taken[number] = true
		}
	}
	p.flow.receive = p.flow.receive && !s.holding
	s.connect(p, formats)
}

func (s *Session) describe(formats []format, flow direction, reportBits uint64) *sdp.SessionDescription {
	kilobits := 0
	for _, f := range formats {
		kilobits = max(kilobits, f.kilobits(f.allowed().highest(), s.cfg.Local.Is4()))
	}
	limit := sdp.Bandwidth{Type: "AS", Bandwidth: uint64(kilobits)}
	audio := &sdp.MediaDescription{
		MediaName: sdp.MediaName{Media: "audio", Port: sdp.RangedPort{Value: int(s.rtp.local.Port())}, Protos: []string{"RTP", "AVP"}},
		Bandwidth: []sdp.Bandwidth{limit, {Type: "RS"}, {Type: "RR", Bandwidth: reportBits}},
		// Two for each payload type, the three below and four of preconditions.
		Attributes: make([]sdp.Attribute, 0, 2*(len(formats)+len(s.events))+3+4),
	}
	for _, f := range formats {
		f.addTo(audio)
	}
	for _, e := range s.events {
		e.addTo(audio)
	}
	audio.WithValueAttribute("ptime", "20").WithValueAttribute("maxptime", "240").WithPropertyAttribute(directionNames[flow])

	d := &sdp.SessionDescription{
		Origin:      s.origin,
		SessionName: "-",
		ConnectionInformation: &sdp.ConnectionInformation{
			NetworkType: "IN", AddressType: s.origin.AddressType, Address: &sdp.Address{Address: s.origin.UnicastAddress},
		},
		Bandwidth:         []sdp.Bandwidth{limit},
		TimeDescriptions:  []sdp.TimeDescription{{}},
		MediaDescriptions: make([]*sdp.MediaDescription, max(len(s.streams), 1)),
	}
	for i, name := range s.streams {
		if i == s.audioAt {
			audio.MediaName.Protos = name.Protos
		}
		name.Port = sdp.RangedPort{}
		d.MediaDescriptions[i] = &sdp.MediaDescription{MediaName: name}
	}
	d.MediaDescriptions[s.audioAt] = audio
	return d
}

// Marshal gives the text of a description that Offer or Answer returned and the
// caller may have added to. The version in its o-line rises if, and only if, it
// differs from the last one (RFC 3264 8).
func (s *Session) Marshal(d *sdp.SessionDescription) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	text := func() []byte {
		d.Origin = s.origin
		body, _ := d.Marshal() // it has no way to fail
		return body
	}
	body := text()
	if s.lastSent != nil && !bytes.Equal(body, s.lastSent) {
		s.origin.SessionVersion++
		body = text()
	}
	s.lastSent = bytes.Clone(body)
	return body
}
