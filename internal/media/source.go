package media

import (
	"time"

	"github.com/pion/rtp"
)

// How far a sequence number may be from the highest so far (RFC 3550 A.1).
const (
	maxDropout  = 3000
	maxMisorder = 63
)

// A source is the peer's stream of packets, as RTCP reports on it.
type source struct {
	known          bool
	ssrc           uint32
	first, highest uint32 // sequence numbers, extended past their wrap
	seen           uint64 // bit n: packet highest-n has come
	received       int

	timed   bool
	transit uint32
	jitter  uint32 // in timestamp units, times 16

	expectedThen, receivedThen int // at the last report
}

func newSource(h *rtp.Header) source {
	return source{known: true, ssrc: h.SSRC, first: uint32(h.SequenceNumber), highest: uint32(h.SequenceNumber)}
}

func (s *source) ahead(sequence uint16) int { return int(int16(sequence - uint16(s.highest))) }

func (s *source) fits(h *rtp.Header) bool {
	ahead := s.ahead(h.SequenceNumber)
	return s.known && h.SSRC == s.ssrc && ahead >= -maxMisorder && ahead <= maxDropout
}

// count notes a packet that fits, and reports whether it is not a duplicate.
func (s *source) count(sequence uint16) bool {
	ahead := s.ahead(sequence)
	if ahead > 0 {
		s.highest += uint32(ahead)
		s.seen <<= ahead
		ahead = 0
	}
	if s.seen&(1<<-ahead) != 0 {
		return false
	}
	s.seen |= 1 << -ahead
	s.received++
	return true
}

// time updates the interarrival jitter (RFC 3550 A.8).
func (s *source) time(timestamp uint32, arrival time.Time, rate int) {
	transit := uint32(arrival.UnixNano()/int64(time.Second/time.Duration(rate))) - timestamp
	if d := int32(transit - s.transit); s.timed {
		s.jitter += uint32(max(d, -d)) - (s.jitter+8)>>4
	}
	s.transit, s.timed = transit, true
}

func (s *source) expected() int { return int(s.highest-s.first) + 1 }

func (s *source) lost() int {
	if !s.known {
		return 0
	}
	return max(s.expected()-s.received, 0)
}

// fractionLost is the loss since it was last called, in 256ths (RFC 3550 A.3).
func (s *source) fractionLost() uint8 {
	expected, received := s.expected()-s.expectedThen, s.received-s.receivedThen
	s.expectedThen, s.receivedThen = s.expected(), s.received
	if received >= expected {
		return 0
	}
	return uint8(min((expected-received)<<8/expected, 255))
}
