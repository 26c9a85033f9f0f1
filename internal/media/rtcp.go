package media

import (
	"math/rand/v2"
	"time"

	"github.com/pion/rtcp"

	"github.com/ivsd/ivsd/internal/codec"
)

// In ticks.
const (
	reportInterval = 5 * codec.FramesPerSecond // the mean; RFC 3550 6.2
	readInterval   = codec.FramesPerSecond / 5
)

// A reporter is the RTCP of a session.
type reporter struct {
	name     string // CNAME
	due      int    // tick
	sentThen [2]int // RTP packets at the last report, and at the one before

	// The peer's last sender report.
	lastFrom, lastReport uint32
	lastArrival          time.Time
}

func (s *Session) tickRTCP() {
	if s.ticks%readInterval == 0 {
		for d := range s.rtcp.waiting {
			s.takeRTCP(d)
		}
	}
	switch r := &s.reports; {
	case r.due == 0:
		r.due = nextReport() / 2
	case s.ticks >= r.due:
		r.due = s.ticks + nextReport()
		s.report(false)
	}
}

func nextReport() int { return reportInterval/2 + rand.IntN(reportInterval) }

// takeRTCP reads only the report that every compound packet begins with (RFC 3550
// 6.1). A BYE after it is not acted on: SIP says when the call is over.
func (s *Session) takeRTCP(d datagram) {
	var h rtcp.Header
	if from := d.from.Addr(); from != s.peer.rtp.Addr() && from != s.peer.rtcp.Addr() || h.Unmarshal(d.data) != nil {
		return
	}
	size := 4 * (int(h.Length) + 1)
	if size > len(d.data) {
		return
	}
	var sender rtcp.SenderReport
	var receiver rtcp.ReceiverReport
	switch first := d.data[:size]; {
	case sender.Unmarshal(first) == nil:
		s.quiet = 0
		s.reports.lastFrom, s.reports.lastReport, s.reports.lastArrival = sender.SSRC, uint32(sender.NTPTime>>16), d.arrival
	case receiver.Unmarshal(first) == nil:
		s.quiet = 0
	}
}

func (s *Session) report(goodbye bool) {
	now, ssrc := time.Now(), s.out.header.SSRC
	blocks := s.reception(now)
	var report rtcp.Packet = &rtcp.ReceiverReport{SSRC: ssrc, Reports: blocks}
	sentThen := s.reports.sentThen
	s.reports.sentThen = [2]int{s.stats.Sent, sentThen[0]}
	if s.stats.Sent != sentThen[1] { // RFC 3550 6.4
		report = &rtcp.SenderReport{
			SSRC: ssrc, NTPTime: ntpTime(now), RTPTime: s.out.clock,
			PacketCount: uint32(s.stats.Sent), OctetCount: s.out.octets, Reports: blocks,
		}
	}
	compound := []rtcp.Packet{report, rtcp.NewCNAMESourceDescription(ssrc, s.reports.name)}
	if goodbye {
		compound = append(compound, &rtcp.Goodbye{Sources: []uint32{ssrc}})
	}
	if packet, err := rtcp.Marshal(compound); err == nil {
		s.rtcp.send(packet)
	}
}

func (s *Session) reception(now time.Time) []rtcp.ReceptionReport {
	const mostLost = 1<<23 - 1
	from := &s.in.source
	if !from.known || from.received == from.receivedThen {
		return nil
	}
	block := rtcp.ReceptionReport{
		SSRC: from.ssrc, FractionLost: from.fractionLost(), TotalLost: uint32(min(from.lost(), mostLost)),
		LastSequenceNumber: from.highest, Jitter: from.jitter >> 4,
	}
	if r := s.reports; r.lastFrom == from.ssrc && r.lastReport != 0 {
		block.LastSenderReport, block.Delay = r.lastReport, uint32((ntpTime(now)-ntpTime(r.lastArrival))>>16)
	}
	return []rtcp.ReceptionReport{block}
}

func ntpTime(t time.Time) uint64 {
	const from1900To1970 = 2208988800
	return uint64(t.Unix()+from1900To1970)<<32 | uint64(t.Nanosecond())<<32/uint64(time.Second)
}
