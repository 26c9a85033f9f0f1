package media

import (
	"net/netip"
	"slices"

	"github.com/pion/rtp"

	"github.com/ivsd/ivsd/internal/codec"
)

const (
	// probation is the packets in a row that it takes to be believed as a new
	// stream: another SSRC or codec, or a jump in sequence or time.
	probation = 3
	// comfortFrames is how long concealment or comfort noise outlasts the last frame.
	comfortFrames = codec.FramesPerSecond
	// pauseLevel is the peak below which a frame can be skipped unheard.
	pauseLevel = 300
)

// A receiver is the incoming half of a session.
type receiver struct {
	gate       gate
	source     source
	lostBefore int // by earlier sources
	strays     int // packets in a row that do not fit the source
	buffer     jitterBuffer

	decoder *codec.Decoder
	missing int // frames since the last one that came
	inPause bool

	packet rtp.Packet
	amr    amrPayload
}

// restart makes the next packet the first of a stream.
func (in *receiver) restart() {
	in.lostBefore += in.source.lost()
	in.source, in.strays = source{}, 0
	in.buffer.stop()
}

func (in *receiver) close() {
	if in.decoder != nil {
		in.decoder.Close()
		in.decoder = nil
	}
}

// A gate keeps strangers out. Packets must come from the address in the peer's SDP.
// A peer may send from another port than it listens on, so the first port heard
// is let in, until the one in the SDP is heard.
type gate struct{ port uint16 }

func (g *gate) admits(from, peer netip.AddrPort) bool {
	if from.Addr() != peer.Addr() {
		return false
	}
	if g.port == 0 || from == peer {
		g.port = from.Port()
	}
	return from.Port() == g.port
}

// takeRTP reports whether the packet was well formed and the peer's.
func (s *Session) takeRTP(d datagram) bool {
	in, p := &s.in, &s.in.packet
	if p.Unmarshal(d.data) != nil || p.Version != 2 || !in.gate.admits(d.from, s.peer.rtp) {
		return false
	}
	s.quiet = 0
	f, isAudio := s.formatOf(payloadType(p.PayloadType))
	if !isAudio || len(p.Payload) == 0 {
		// Telephone events, comfort noise and keep-alives only count in the sequence.
		if in.source.fits(&p.Header) {
			in.source.count(p.SequenceNumber)
		}
		return true
	}
	if f.codec.IsAMR() && !in.amr.unpack(f.packing, p.Payload) {
		return false
	}
	if in.source.known && (f != s.format || !in.source.fits(&p.Header) || !in.buffer.reaches(p.Timestamp)) {
		if in.strays++; in.strays < probation {
			return true
		}
		in.restart()
	}
	if in.strays = 0; !in.source.known {
		s.use(f) // a peer that answered with several codecs has now chosen
		in.source = newSource(&p.Header)
		in.buffer.start(f.codec, p.Timestamp)
	}
	if in.source.count(p.SequenceNumber) {
		s.stats.Received++
		in.source.time(p.Timestamp, d.arrival, f.codec.Rate())
		s.store(p)
	} else {
		s.stats.Duplicates++
	}
	return true
}

func (s *Session) formatOf(number payloadType) (agreed, bool) {
	at := slices.IndexFunc(s.formats, func(f agreed) bool { return f.ours == number })
	if at < 0 { // some peers send with their own number
		at = slices.IndexFunc(s.formats, func(f agreed) bool { return f.number == number })
	}
	if at < 0 {
		return agreed{}, false
	}
	return s.formats[at], true
}

func (s *Session) store(p *rtp.Packet) {
	in := &s.in
	if !s.format.codec.IsAMR() {
		in.buffer.putSamples(p.Timestamp, p.Payload)
		return
	}
	newest := p.SequenceNumber == uint16(in.source.highest)
	if request := in.amr.request; newest && (request <= s.format.codec.TopMode() || request == noRequest) {
		s.out.request = request // RFC 4867 4.3.1
	}
	in.buffer.putFrames(p.Timestamp, in.amr.frames, newest)
}

// Receive gives the next frame from the far end.
func (s *Session) Receive(frame []int16) {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(frame)
	if !s.ready(frame) {
		return
	}
	in := &s.in
	coded := in.buffer.pop(s.modem, in.inPause)
	if coded != nil {
		in.missing = 0
		if in.decoder == nil {
			in.decoder = codec.NewDecoder(s.format.codec)
		}
	}
	if in.decoder != nil && in.missing < comfortFrames {
		in.missing++
		in.decoder.Decode(frame, coded)
	}
	in.inPause = !slices.ContainsFunc(frame, func(v int16) bool { return v > pauseLevel || v < -pauseLevel })
}
