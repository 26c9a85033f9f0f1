package media

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/pion/sdp/v3"

	"github.com/ivsd/ivsd/internal/codec"
)

var loopback = netip.MustParseAddr("127.0.0.1")

func open(tb testing.TB, cfg Config) *Session {
	tb.Helper()
	if !cfg.Local.IsValid() {
		cfg.Local = loopback
	}
	if cfg.Codecs == nil {
		cfg.Codecs = codec.Names
	}
	s, err := Open(cfg)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { s.Close() })
	return s
}

func parse(tb testing.TB, text []byte) *sdp.SessionDescription {
	tb.Helper()
	d, err := ParseSDP(text)
	if err != nil {
		tb.Fatal(err)
	}
	return d
}

// description makes an SDP from lines that are separated by " | ".
func description(tb testing.TB, lines string) *sdp.SessionDescription {
	tb.Helper()
	return parse(tb, []byte("v=0\r\no=x 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"+strings.ReplaceAll(lines, " | ", "\r\n")+"\r\n"))
}

func answer(tb testing.TB, s *Session, offer *sdp.SessionDescription) []byte {
	tb.Helper()
	d, err := s.Answer(offer)
	if err != nil {
		tb.Fatal(err)
	}
	return s.Marshal(d)
}

func negotiate(tb testing.TB, offerer, answerer *Session) {
	tb.Helper()
	if err := offerer.Accept(parse(tb, answer(tb, answerer, parse(tb, offerer.Marshal(offerer.Offer()))))); err != nil {
		tb.Fatal(err)
	}
}

// talk ticks both sessions while a says the samples and b is silent. It returns what b hears.
func talk(a, b *Session, samples []int16) (heard []int16) {
	for len(samples) > 0 {
		rate, _, _ := a.Tick()
		b.Tick()
		frame := make([]int16, rate/codec.FramesPerSecond)
		a.Receive(frame)
		b.Receive(frame)
		heard = append(heard, frame...)
		a.Send(samples[:len(frame)])
		b.Send(make([]int16, len(frame)))
		samples = samples[len(frame):]
	}
	return heard
}

// A wired session has a peer that the test plays by hand. Nothing touches the network.
type wired struct {
	*Session
	sent [][]byte
}

var wiredPeer = netip.MustParseAddrPort("127.0.0.1:40000")

// wire answers an offer of the given payload types and lines, made from wiredPeer.
func wire(tb testing.TB, cfg Config, formats string) *wired {
	tb.Helper()
	w := new(wired)
	cfg.Impair = func(packet []byte, _ func([]byte)) { w.sent = append(w.sent, bytes.Clone(packet)) }
	w.Session = open(tb, cfg)
	w.rtp.close()
	w.rtcp.close()
	w.offer(tb, formats)
	return w
}

func (w *wired) offer(tb testing.TB, formats string) {
	tb.Helper()
	answer(tb, w.Session, description(tb, "m=audio 40000 RTP/AVP "+formats))
}

func (w *wired) deliver(packet []byte) {
	w.takeRTP(datagram{from: wiredPeer, data: packet})
}

// step is one tick, in which the session says the samples and silence after them.
func (w *wired) step(say ...int16) []int16 {
	rate, _, _ := w.Tick()
	heard, said := make([]int16, rate/codec.FramesPerSecond), make([]int16, rate/codec.FramesPerSecond)
	copy(said, say)
	w.Receive(heard)
	w.Send(said)
	return heard
}

func packetOf(number payloadType, sequence uint16, timestamp uint32, payload ...byte) []byte {
	return slices.Concat([]byte{
		0x80, byte(number), byte(sequence >> 8), byte(sequence),
		byte(timestamp >> 24), byte(timestamp >> 16), byte(timestamp >> 8), byte(timestamp), 0, 0, 0, 7,
	}, payload)
}
