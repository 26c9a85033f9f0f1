package media

import (
	"bytes"
	"math"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/soundtest"
)

func checkSpeech(t *testing.T, from, to *Session, name codec.Name) {
	t.Helper()
	speech := soundtest.Voice(name.Rate(), name.Rate())
	like, _ := soundtest.Likeness(speech, talk(from, to, speech), 7*name.FrameSamples())
	if got := to.Stats(); like < 0.8 || got.Codec != name {
		t.Errorf("%s: likeness %.2f, %+v", name, like, got)
	}
}

func TestSpeechBothWays(t *testing.T) {
	for i, p := range (Config{Codecs: codec.Names}).packings() {
		local := []netip.Addr{loopback, netip.IPv6Loopback()}[i%2]
		ivs := open(t, Config{Local: local, Interface: "lo"})
		psap := open(t, Config{Local: local, Codecs: []codec.Name{p.codec}, OctetAligned: p.octetAligned})
		negotiate(t, ivs, psap)
		checkSpeech(t, ivs, psap, p.codec)
		checkSpeech(t, psap, ivs, p.codec)
		if got := ivs.Stats(); ivs.format.packing != p || got.Dropped+got.Lost != 0 {
			t.Errorf("%v: %v, %+v", p, ivs.format.packing, got)
		}
	}
}

func TestOpenNamesWhatIsMissing(t *testing.T) {
	if _, err := Open(Config{Local: loopback, Interface: "absent0"}); err == nil || !strings.Contains(err.Error(), "interface absent0") {
		t.Error(err)
	}
}

func TestHoldAndTransfer(t *testing.T) {
	ivs, psap := open(t, Config{}), open(t, Config{})
	negotiate(t, ivs, psap)
	psap.Hold(true)
	negotiate(t, psap, ivs)
	if checkSpeech(t, psap, ivs, codec.AMRWB); ivs.Stats().Sent != 0 {
		t.Error("packets were sent on hold")
	}
	psap.Hold(false)
	negotiate(t, psap, ivs)
	checkSpeech(t, ivs, psap, codec.AMRWB)

	other := open(t, Config{Codecs: []codec.Name{codec.PCMU}})
	negotiate(t, ivs, other)
	checkSpeech(t, other, ivs, codec.PCMU)
	checkSpeech(t, ivs, other, codec.PCMU)
}

func TestClosedSessionIsHarmless(t *testing.T) {
	ivs, psap := open(t, Config{}), open(t, Config{})
	negotiate(t, ivs, psap)
	ivs.Close()
	ivs.Use(true)
	negotiate(t, psap, ivs)
	if heard := talk(psap, ivs, soundtest.Voice(16000, 16000)); soundtest.RMS(heard) != 0 || psap.Stats().Received != 0 {
		t.Error("audio passes")
	}
}

func TestStrangersAndRubbishAreDropped(t *testing.T) {
	ivs, psap := open(t, Config{}), open(t, Config{Codecs: []codec.Name{codec.PCMA}})
	negotiate(t, ivs, psap)
	talk(psap, ivs, make([]int16, 1600))
	for _, from := range []string{"127.0.0.1:0", "127.0.0.2:0"} {
		stranger, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(from)))
		if err != nil {
			t.Fatal(err)
		}
		for i := range 10 {
			if _, err := stranger.WriteToUDPAddrPort(packetOf(8, uint16(i), uint32(160*i), make([]byte, 160)...), ivs.rtp.local); err != nil {
				t.Fatal(err)
			}
		}
		stranger.Close()
	}
	for _, rubbish := range [][]byte{{0x80}, make([]byte, 20), append([]byte{0x9f}, make([]byte, 20)...), packetOf(8, 0, 0, make([]byte, 3000)...)} {
		psap.rtp.send(rubbish)
	}
	if checkSpeech(t, psap, ivs, codec.PCMA); ivs.Stats().Dropped != 24 {
		t.Errorf("%+v", ivs.Stats())
	}
}

func TestPeerMaySendFromAnotherPort(t *testing.T) {
	var g gate
	for _, c := range []struct {
		port uint16
		want bool
	}{{5000, true}, {6000, false}, {5000, true}, {wiredPeer.Port(), true}, {5000, false}} {
		if got := g.admits(netip.AddrPortFrom(loopback, c.port), wiredPeer); got != c.want {
			t.Errorf("port %d: %v", c.port, got)
		}
	}
}

func TestStreamSurvivesEventsAndRestarts(t *testing.T) {
	loud := bytes.Repeat([]byte{0x20}, 160)
	for name, c := range map[string]struct {
		change func(frame int, packet []byte) []byte
		gaps   int // at most
	}{
		"telephone events": {func(i int, p []byte) []byte {
			if i < 55 {
				return append([]byte{p[0], 101}, p[2:rtpHeader+4]...)
			}
			return p
		}, 5},
		"one stray packet": {func(i int, p []byte) []byte { p[11] += byte(50 / i); return p }, 1},
		"new SSRC":         {func(_ int, p []byte) []byte { p[11]++; return p }, probation + startMargin},
		"sequence jumps":   {func(_ int, p []byte) []byte { p[2] += 0x80; return p }, probation + startMargin},
		"time jumps":       {func(_ int, p []byte) []byte { p[4] -= 0x11; return p }, probation + startMargin},
		"the other codec":  {func(_ int, p []byte) []byte { p[1] = 0; return p }, probation + startMargin},
	} {
		w := wire(t, Config{}, "8")
		w.Offer()
		if err := w.Accept(description(t, "m=audio 40000 RTP/AVP 8 0 101 | a=rtpmap:101 telephone-event/8000")); err != nil {
			t.Fatal(err)
		}
		gaps := -startMargin
		for i := range 100 {
			packet := packetOf(8, uint16(i), uint32(160*i), loud...)
			if i >= 50 {
				packet = c.change(i, packet)
			}
			w.deliver(packet)
			if heard := w.step(); heard[0] == 0 || heard[0] != heard[159] {
				gaps++
			}
		}
		if gaps > c.gaps {
			t.Errorf("%s: %d frames were not heard", name, gaps)
		}
	}
}

func TestSilence(t *testing.T) {
	report, err := (&rtcp.ReceiverReport{SSRC: 7}).Marshal()
	if err != nil {
		t.Fatal(err)
	}
	stranger := netip.MustParseAddrPort("127.0.0.2:40000")
	sid := func(i int) []byte { return packetOf(96, uint16(i), uint32(8000*i), 0xf4, 0x40, 0, 0, 0, 0, 0) }
	for name, c := range map[string]struct {
		lines       string
		everySecond func(w *wired, i int)
		want        int
	}{
		"nothing":       {"", func(*wired, int) {}, 1},
		"DTX":           {"", func(w *wired, i int) { w.deliver(sid(i)) }, 0},
		"comfort noise": {"", func(w *wired, i int) { w.deliver(packetOf(13, uint16(i), 0, 70)) }, 0},
		"only RTCP":     {"", func(w *wired, _ int) { w.takeRTCP(datagram{from: wiredPeer, data: report}) }, 0},
		"hold":          {" | a=sendonly", func(*wired, int) {}, 0},
		"inactive":      {" | a=inactive", func(*wired, int) {}, 0},
		"old hold":      {" | c=IN IP4 0.0.0.0", func(*wired, int) {}, 0},
		"rubbish":       {"", func(w *wired, _ int) { w.takeRTCP(datagram{from: wiredPeer, data: report[:6]}) }, 1},
		"strangers": {"", func(w *wired, i int) {
			w.takeRTCP(datagram{from: stranger, data: report})
			w.takeRTP(datagram{from: stranger, data: sid(i)})
		}, 1},
	} {
		var at []int
		second := 0
		w := wire(t, Config{Silence: 5 * time.Second, OnSilence: func() { at = append(at, second) }}, "96 | a=rtpmap:96 AMR/8000"+c.lines)
		for second = 1; second <= 30; second++ {
			c.everySecond(w, second)
			for range codec.FramesPerSecond {
				w.Tick()
			}
		}
		if !slices.Equal(at, slices.Repeat([]int{5}, c.want)) {
			t.Errorf("%s: silence reported in seconds %v", name, at)
		}
	}
}

func TestRTCPReportsLoss(t *testing.T) {
	var last []rtcp.Packet
	var ivs *Session
	ivs = open(t, Config{Codecs: []codec.Name{codec.PCMA}, Tap: func(from, _ netip.AddrPort, packet []byte) {
		if from == ivs.rtcp.local {
			last, _ = rtcp.Unmarshal(bytes.Clone(packet))
		}
	}})
	sent := 0
	psap := open(t, Config{Impair: func(packet []byte, send func([]byte)) {
		if sent++; sent%4 != 2 {
			send(packet)
		}
	}})
	negotiate(t, ivs, psap)
	talk(ivs, psap, make([]int16, 20*8000))
	if len(last) != 2 || rtcp.CompoundPacket(last).Validate() != nil {
		t.Fatal(last)
	}
	report := last[0].(*rtcp.SenderReport)
	block := report.Reports[0]
	if report.OctetCount != 160*report.PacketCount || block.SSRC != psap.out.header.SSRC || block.LastSenderReport == 0 ||
		math.Abs(float64(block.FractionLost)-256/4) > 4 || math.Abs(float64(block.TotalLost)-float64(report.PacketCount)/4) > 2 {
		t.Error(report)
	}
	if ivs.Close(); len(last) != 3 {
		t.Errorf("no BYE in %v", last)
	}
}

func TestMSDThroughLossAndJitter(t *testing.T) {
	for _, name := range []codec.Name{codec.AMR, codec.PCMA} {
		tick, due := 0, map[int][]func(){}
		delays := soundtest.Noise(3, 100, 1500)
		impair := func(packet []byte, send func([]byte)) {
			if draw := int(delays[tick]) + 100; draw >= 10 { // 5 % loss, 0 to 60 ms
				packet = bytes.Clone(packet)
				due[tick+draw%4] = append(due[tick+draw%4], func() { send(packet) })
			}
		}
		cfg := Config{Codecs: []codec.Name{name}, Impair: impair}
		car, centre := open(t, cfg), open(t, cfg)
		negotiate(t, car, centre)
		ivs, psap, msd := inband.NewIVS(inband.LabTables()), inband.NewPSAP(inband.LabTables()), []byte("twelve bytes")
		psap.Request()
		for acked := false; !acked; tick++ {
			if tick == 20*codec.FramesPerSecond {
				t.Fatalf("%s: no ACK within T7", name)
			}
			for s, process := range map[*Session]func(out, in *inband.Frame) []inband.Event{car: ivs.Process, centre: psap.Process} {
				var in, out inband.Frame
				s.SetModem(true)
				s.Tick()
				s.Receive(in[:])
				for _, e := range process(&out, &in) {
					if acked = acked || e.Kind == inband.LinkAck; e.Kind == inband.Request {
						_ = ivs.Send(msd) // it is short enough
					}
				}
				s.Send(out[:])
			}
			for _, send := range due[tick] {
				send()
			}
		}
		if got := psap.MSD(); !bytes.HasPrefix(got[:], msd) {
			t.Errorf("%s: %x", name, got)
		}
	}
}

func exchange(tb testing.TB, name codec.Name) func() {
	a, b := open(tb, Config{}), open(tb, Config{Codecs: []codec.Name{name}})
	negotiate(tb, a, b)
	speech, heard, at := soundtest.Voice(name.Rate(), name.Rate()), make([]int16, name.FrameSamples()), 0
	return func() {
		for _, s := range [...]*Session{a, b} {
			s.Tick()
			s.Receive(heard)
			s.Send(speech[at : at+len(heard)])
		}
		at = (at + len(heard)) % len(speech)
	}
}

func TestFramesAllocateNothing(t *testing.T) {
	for _, name := range codec.Names {
		if allocs := testing.AllocsPerRun(50, exchange(t, name)); allocs != 0 {
			t.Errorf("%s: %v allocations a frame", name, allocs)
		}
	}
}

// BenchmarkBothEnds is one frame each way between two sessions.
func BenchmarkBothEnds(b *testing.B) {
	for _, name := range codec.Names {
		b.Run(string(name), func(b *testing.B) {
			for frame := exchange(b, name); b.Loop(); {
				frame()
			}
		})
	}
}

// FuzzPackets feeds a session packets, each after a byte that gives its length,
// and then checks that it still takes a clean stream.
func FuzzPackets(f *testing.F) {
	offers := []string{"8", "96 | a=rtpmap:96 AMR/8000", "96 | a=rtpmap:96 AMR-WB/16000", "96 | a=rtpmap:96 AMR-WB/16000 | a=fmtp:96 octet-align=1"}
	clean := make([][][]byte, len(offers))
	for i, offer := range offers {
		w := wire(f, Config{}, offer)
		for range 12 {
			w.step(soundtest.Voice(16000, 320)...)
		}
		clean[i] = w.sent
		var seed []byte
		for n := range 3 {
			packet := packetOf(w.format.number, uint16(n), uint32(320*n), w.sent[n][rtpHeader:]...)
			seed = append(append(seed, byte(len(packet))), packet...)
		}
		f.Add(uint8(i), seed)
	}
	f.Add(uint8(0), append([]byte{28, 0x80, 200, 0, 6}, make([]byte, 24)...))
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		i := int(which) % len(offers)
		w := wire(t, Config{}, offers[i])
		for len(data) > 0 {
			packet := data[1:min(1+int(data[0]), len(data))]
			data = data[1+len(packet):]
			w.deliver(packet)
			w.takeRTCP(datagram{from: wiredPeer, data: packet})
			w.step()
		}
		w.report(false)
		var heard []int16
		for _, packet := range clean[i] {
			w.deliver(packet)
			heard = w.step()
		}
		if soundtest.RMS(heard) < 100 {
			t.Error("the session has gone deaf")
		}
	})
}
