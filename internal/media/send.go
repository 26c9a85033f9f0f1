package media

import (
	"math/rand/v2"

	"github.com/pion/rtp"

	"github.com/ivsd/ivsd/internal/codec"
)

const (
	rtpHeader = 12
	// mostSent is the most AMR frames in a packet of ours (TS 26.114 7.4.2).
	mostSent = 4
)

// A sender is the outgoing half of a session.
type sender struct {
	send    func([]byte)
	header  rtp.Header // of the next packet
	clock   uint32     // timestamp of the next frame
	octets  uint32     // of payload, for RTCP
	talking bool       // the last frame went out as speech

	encoder *codec.Encoder // made for the first frame, so that it never delays an INVITE
	modes   modeSet
	request codec.Mode // the peer's latest CMR
	mode    codec.Mode
	frames  int

	held   int // frames that wait for their packet to fill
	coded  [mostSent][]byte
	room   [mostSent][codec.MaxFrame]byte
	packet [rtpHeader + 1 + mostSent*maxStored]byte
}

func (o *sender) start(send func([]byte)) {
	o.send, o.clock = send, rand.Uint32()
	o.header = rtp.Header{Version: 2, SSRC: rand.Uint32(), SequenceNumber: uint16(rand.IntN(1 << 15))}
}

func (o *sender) close() {
	if o.encoder != nil {
		o.encoder.Close()
	}
	o.encoder, o.talking, o.held = nil, false, 0
}

// Send codes one frame and sends it, unless the call is on hold or DTX leaves it out.
func (s *Session) Send(frame []int16) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ready(frame) && s.peer.flow.send {
		s.encode(frame)
	} else {
		s.out.talking, s.out.held = false, 0
	}
	s.out.clock += uint32(len(frame))
}

func (s *Session) encode(frame []int16) {
	o, f := &s.out, s.format
	if o.encoder == nil {
		o.encoder, o.mode = codec.NewEncoder(f.codec, !s.modem), o.wanted()
	}
	o.encoder.SetDTX(!s.modem)
	coded := o.encoder.Encode(o.room[o.held][:0], frame, o.nextMode(f.format))
	kind := codec.Header(coded[0]).Type()
	speech := !f.codec.IsAMR() || f.codec.IsSpeech(kind)
	if o.held == 0 {
		o.header.Timestamp, o.header.Marker = o.clock, speech && !o.talking // RFC 4867 4.1
	}
	if o.talking = speech; speech || kind != codec.NoData {
		o.coded[o.held] = coded
		o.held++
	}
	switch {
	case !f.codec.IsAMR():
		s.transmit(append(o.packet[:rtpHeader], coded...))
	case o.held >= s.peer.framesPerPacket, o.held > 0 && !speech: // a pause ends a packet
		s.transmit(f.packAMR(o.packet[:rtpHeader], o.coded[:o.held]...))
	}
}

// transmit sends a packet that has room for its header.
func (s *Session) transmit(packet []byte) {
	o := &s.out
	o.header.PayloadType = uint8(s.format.number)
	_, _ = o.header.MarshalTo(packet) // it fails only for lack of room
	o.header.SequenceNumber++
	o.octets += uint32(len(packet) - rtpHeader)
	o.held = 0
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
