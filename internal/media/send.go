package media

import (
	"math/rand/v2"

	"github.com/pion/rtp"

	"github.com/ivsd/ivsd/internal/codec"
)

const rtpHeader = 12

// A sender is the outgoing half of a session. Each packet holds one frame.
type sender struct {
	send    func([]byte)
	header  rtp.Header // of the next packet
	octets  uint32     // of payload, for RTCP
	talking bool       // the last frame went out as speech

	encoder *codec.Encoder // made for the first frame, so that it never delays an INVITE
	modes   modeSet
	request codec.Mode // the peer's latest CMR
	mode    codec.Mode
	frames  int

	coded  [codec.MaxFrame]byte
	packet [rtpHeader + codec.MaxFrame]byte
}

func (o *sender) start(send func([]byte)) {
	o.send = send
	o.header = rtp.Header{Version: 2, SSRC: rand.Uint32(), Timestamp: rand.Uint32(), SequenceNumber: uint16(rand.IntN(1 << 15))}
}

func (o *sender) close() {
	if o.encoder != nil {
		o.encoder.Close()
	}
	o.encoder, o.talking = nil, false
}

// Send codes one frame and sends it, unless the call is on hold or DTX leaves it out.
func (s *Session) Send(frame []int16) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ready(frame) && s.peer.flow.send {
		s.encode(frame)
	} else {
		s.out.talking = false
	}
	s.out.header.Timestamp += uint32(len(frame))
}

func (s *Session) encode(frame []int16) {
	o, f := &s.out, s.format
	if o.encoder == nil {
		o.encoder, o.mode = codec.NewEncoder(f.codec, !s.modem), o.wanted()
	}
	o.encoder.SetDTX(!s.modem)
	packet, speech := o.packet[:rtpHeader], true
	if f.codec.IsAMR() {
		coded := o.encoder.Encode(o.coded[:0], frame, o.nextMode(f.format))
		kind := codec.Header(coded[0]).Type()
		if speech = f.codec.IsSpeech(kind); kind != codec.NoData {
			packet = f.packAMR(packet, coded)
		}
	} else {
		packet = o.encoder.Encode(packet, frame, 0)
	}
	o.header.Marker, o.talking = speech && !o.talking, speech // RFC 4867 4.1
	if len(packet) == rtpHeader {
		return
	}
	o.header.PayloadType = uint8(f.number)
	_, _ = o.header.MarshalTo(packet) // it fails only for lack of room
	o.header.SequenceNumber++
	o.octets += uint32(len(packet) - rtpHeader)
	s.stats.Sent++
	if s.cfg.Impair != nil {
		s.cfg.Impair(packet, o.send)
	} else {
		o.send(packet)
	}
}

// sendModes is the mode-set, less the modes above the peer's b=AS (TS 26.114
// 6.2.5.1). A limit that no mode meets is taken for a mistake.
func (s *Session) sendModes() modeSet {
	all := s.format.allowed()
	for modes := all; modes != 0; modes &^= 1 << modes.highest() {
		if s.format.kilobits(modes.highest(), s.cfg.Local.Is4()) <= s.peer.kilobits {
			return modes
		}
	}
	return all
}

// wanted is the highest mode that is allowed and not above the peer's request.
func (o *sender) wanted() codec.Mode {
	if asked := o.modes & upTo(o.request); asked != 0 {
		return asked.highest()
	}
	return o.modes.lowest()
}

// nextMode moves towards the wanted mode as fast as the format lets it.
func (o *sender) nextMode(f format) codec.Mode {
	o.frames++
	switch want := o.wanted(); {
	case o.modes&(1<<o.mode) == 0: // a new offer has ruled the mode out
		o.mode = want
	case want == o.mode, f.evenFramesOnly && o.frames%2 == 1:
	case !f.neighboursOnly:
		o.mode = want
	case want > o.mode:
		o.mode = (o.modes &^ upTo(o.mode)).lowest()
	default:
		o.mode = (o.modes & upTo(o.mode-1)).highest()
	}
	return o.mode
}
