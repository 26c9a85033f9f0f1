// Package media is the audio stream of an IMS call: its SDP, its RTP and RTCP,
// and the jitter buffer.
package media

import (
	"crypto/rand"
	random "math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/pion/sdp/v3"

	"github.com/ivsd/ivsd/internal/codec"
)

// Config describes a session. Its functions run inside the session's methods:
// they must not block, and only OnSilence may call the session.
type Config struct {
	Local     netip.Addr   // our address; Open chooses the ports
	Interface string       // binds the sockets to it, if not empty
	Codecs    []codec.Name // in order of preference
	// OctetAligned leaves out AMR's bandwidth-efficient packing.
	OctetAligned bool

	// OnSilence is called when neither RTP nor RTCP has come for the time Silence,
	// unless that is zero. Time on hold does not count.
	Silence   time.Duration
	OnSilence func()

	// Tap, if set, sees every packet that is sent or received.
	Tap func(from, to netip.AddrPort, packet []byte)
	// Impair, if set, stands between the session and the network for RTP that is
	// sent. It may call send later and from any goroutine, with a copy of packet.
	Impair func(packet []byte, send func([]byte))
}

// Stats counts a session's RTP packets.
type Stats struct {
	Codec      codec.Name // empty until one is agreed
	Sent       int
	Received   int
	Lost       int
	Late       int // came after their time to be played
	Duplicates int
	Dropped    int // malformed, or from a stranger
	Shifts     int // times that the jitter buffer changed its delay
}

// A Session is one audio stream, and a link for the voice pump. It has no
// goroutine and no clock: packets move when it is ticked. Its methods are safe for
// concurrent use, never block, and are harmless after Close.
type Session struct {
	cfg       Config
	rtp, rtcp *socket

	mu sync.Mutex
	negotiation
	closed  bool
	modem   bool
	peer    peer
	formats []agreed
	format  agreed // the one in use
	rate    int    // as the last Tick gave it
	ticks   int
	quiet   time.Duration // since the peer was last heard
	out     sender
	in      receiver
	reports reporter
	stats   Stats
}

// Open binds the session's two sockets.
func Open(cfg Config) (*Session, error) {
	cfg.Local = cfg.Local.Unmap()
	rtp, rtcp, err := listenPair(cfg)
	if err != nil {
		return nil, err
	}
	s := &Session{cfg: cfg, rtp: rtp, rtcp: rtcp, rate: codec.NarrowBand}
	s.origin = sdp.Origin{
		Username: "-", SessionID: uint64(random.Int32()), SessionVersion: 1,
		NetworkType: "IN", AddressType: "IP6", UnicastAddress: cfg.Local.WithZone("").String(),
	}
	if cfg.Local.Is4() {
		s.origin.AddressType = "IP4"
	}
	s.out.start(rtp.send)
	s.reports.name = rand.Text() // RFC 7022: it must not identify the vehicle
	return s, nil
}

// Close says goodbye by RTCP and frees the session.
func (s *Session) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed && s.stats.Sent > 0 {
		s.report(true)
	}
	s.closed = true
	s.rtp.close()
	s.rtcp.close()
	s.out.close()
	s.in.close()
	return nil
}

// connect puts the result of an offer and answer into effect.
func (s *Session) connect(p peer, formats []agreed) {
	if p.rtp != s.peer.rtp {
		s.in.gate = gate{}
		s.in.restart()
		s.out.request = noRequest
	}
	s.peer, s.formats, s.quiet = p, formats, 0
	s.rtp.aim(p.rtp)
	s.rtcp.aim(p.rtcp)
	s.use(formats[0])
}

func (s *Session) use(f agreed) {
	if f.codec != s.format.codec {
		s.out.close()
		s.in.close()
		s.in.restart()
		s.out.request = noRequest
	}
	s.format, s.stats.Codec = f, f.codec
	s.out.modes = s.sendModes()
}

// Use tells the session that ticks begin or end.
func (s *Session) Use(on bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if on && !s.closed {
		for range s.rtp.waiting {
			// What came before the answer is stale, and reading drops it.
		}
		s.in.restart()
		s.quiet = 0
	}
}

// SetModem says whether the in-band modem is at work. The jitter buffer then holds
// still and the encoder sends every frame.
func (s *Session) SetModem(on bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.modem = on
}

// Tick takes in what has come. Call it every 20 ms, and then Receive and Send once
// each with a frame at the sample rate that it gives.
func (s *Session) Tick() (rate, in, out int) {
	rate, silent := s.tick()
	if silent && s.cfg.OnSilence != nil {
		s.cfg.OnSilence()
	}
	return rate, 1, 1
}

func (s *Session) tick() (rate int, silent bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || s.formats == nil {
		return s.rate, false
	}
	s.ticks++
	for d := range s.rtp.waiting {
		if !s.takeRTP(d) {
			s.stats.Dropped++
		}
	}
	s.tickRTCP()
	s.rate = s.format.codec.Rate()

	if s.peer.flow != bothWays {
		return s.rate, false
	}
	before := s.quiet
	s.quiet += codec.FrameTime
	return s.rate, before < s.cfg.Silence && s.quiet >= s.cfg.Silence
}

// ready reports whether a frame can be coded. An offer may change the sample rate
// between Tick and the frames that follow it.
func (s *Session) ready(frame []int16) bool {
	return !s.closed && s.formats != nil && len(frame) == s.format.codec.FrameSamples()
}

// Stats returns the counts so far.
func (s *Session) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := s.stats
	stats.Lost = s.in.lostBefore + s.in.source.lost()
	stats.Late, stats.Shifts = s.in.buffer.late, s.in.buffer.shifts
	return stats
}
