package media

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/pion/sdp/v3"
	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/internal/codec"
)

// streams is a description's text from its first m-line on, with PORT for the session's port.
func streams(s *Session, text []byte) string {
	_, lines, _ := strings.Cut(strings.TrimSpace(string(text)), "t=0 0\r\n")
	return strings.NewReplacer("\r\n", " | ", fmt.Sprint(" ", s.rtp.local.Port(), " "), " PORT ").Replace(lines)
}

const (
	amrFmtp = "mode-change-capability=2;max-red=0"
	rtcpOn  = "b=RS:0 | b=RR:2000"
	times   = "a=ptime:20 | a=maxptime:240"
)

func TestOfferFollowsTS26114(t *testing.T) {
	s := open(t, Config{})
	text := s.Marshal(s.Offer())
	want := "m=audio PORT RTP/AVP 97 98 99 100 8 0 101 102 | b=AS:80 | " + rtcpOn +
		" | a=rtpmap:97 AMR-WB/16000/1 | a=fmtp:97 " + amrFmtp + " | a=rtpmap:98 AMR-WB/16000/1 | a=fmtp:98 " + amrFmtp + ";octet-align=1" +
		" | a=rtpmap:99 AMR/8000/1 | a=fmtp:99 " + amrFmtp + " | a=rtpmap:100 AMR/8000/1 | a=fmtp:100 " + amrFmtp + ";octet-align=1" +
		" | a=rtpmap:8 PCMA/8000 | a=rtpmap:0 PCMU/8000" +
		" | a=rtpmap:101 telephone-event/16000 | a=fmtp:101 0-15 | a=rtpmap:102 telephone-event/8000 | a=fmtp:102 0-15 | " + times + " | a=sendrecv"
	if got := streams(s, text); got != want || !bytes.Contains(text, []byte("c=IN IP4 127.0.0.1\r\nb=AS:80\r\nt=0 0\r\n")) {
		t.Errorf("offer:\n%s", text)
	}
	if port := s.rtp.local.Port(); port%2 != 0 || s.rtcp.local.Port() != port+1 {
		t.Errorf("ports %v and %v", s.rtp.local, s.rtcp.local)
	}
}

func TestBandwidthIsThatOfTS26114(t *testing.T) {
	for _, c := range []struct {
		packing
		mode       codec.Mode
		ipv4, ipv6 int
	}{
		{packing{codec.AMR, false}, 0, 22, 30}, {packing{codec.AMR, false}, 7, 29, 37}, {packing{codec.AMR, true}, 7, 30, 38},
		{packing{codec.AMRWB, false}, 2, 30, 38}, {packing{codec.AMRWB, false}, 8, 41, 49}, {packing{codec.PCMA, false}, 0, 80, 88},
	} {
		if ipv4, ipv6 := c.kilobits(c.mode, true), c.kilobits(c.mode, false); ipv4 != c.ipv4 || ipv6 != c.ipv6 {
			t.Errorf("%v: %d and %d", c, ipv4, ipv6)
		}
	}
}

func TestAnswers(t *testing.T) {
	pcma := "m=audio PORT RTP/AVP 8 | b=AS:80 | " + rtcpOn + " | a=rtpmap:8 PCMA/8000 | " + times
	for offer, want := range map[string]string{
		"m=audio 4000 RTP/AVP 18 8 0":                     pcma + " | a=sendrecv",
		"m=audio 4000 RTP/AVP 8 | a=sendonly":             pcma + " | a=recvonly",
		"m=audio 4000 RTP/AVP 8 | b=RS:0 | b=RR:0":        strings.Replace(pcma, "RR:2000", "RR:0", 1) + " | a=sendrecv",
		"a=inactive | m=audio 4000 RTP/AVP 8":             pcma + " | a=inactive",
		"a=inactive | m=audio 4 RTP/AVP 8 | a=recvonly":   pcma + " | a=sendonly",
		"m=audio 4000 RTP/AVP 8 | c=IN IP4 0.0.0.0":       pcma + " | a=recvonly",
		"m=audio 4 RTP/AVP 8 | b=X-Y:z | y=? | a= | i=hi": pcma + " | a=sendrecv",

		"m=audio 4 RTP/AVP 96 8 97 | a=rtpmap:96 AMR/8000 | a=fmtp:96 octet-align=1 | a=rtpmap:97 AMR/8000": "m=audio PORT RTP/AVP 97 | b=AS:29 | " +
			rtcpOn + " | a=rtpmap:97 AMR/8000/1 | a=fmtp:97 " + amrFmtp + " | " + times + " | a=sendrecv",

		"m=image 9 udptl t38 | m=audio 6 RTP/SAVP 0 | m=audio 4 RTP/AVP 8 | m=message 7 TCP/MSRP *": "m=image 0 udptl t38 | " +
			"m=audio 0 RTP/SAVP 0 | " + pcma + " | a=sendrecv | m=message 0 TCP/MSRP *",

		"m=audio 4 RTP/AVP 96 110 111 112 104 105 | a=rtpmap:96 EVS/16000 | a=rtpmap:110 AMR-WB/16000/2 | a=rtpmap:111 AMR/8000 | a=fmtp:111 crc=1 | " +
			"a=rtpmap:112 amr/8000 | a=fmtp:112 Octet-Align=1; mode-set=0,2, 4 | a=rtpmap:104 telephone-event/16000 | a=rtpmap:105 telephone-event/8000": "" +
			"m=audio PORT RTP/AVP 112 105 | b=AS:25 | " + rtcpOn + " | a=rtpmap:112 AMR/8000/1 | a=fmtp:112 mode-set=0,2,4;" + amrFmtp +
			";octet-align=1 | a=rtpmap:105 telephone-event/8000 | a=fmtp:105 0-15 | " + times + " | a=sendrecv",
	} {
		s := open(t, Config{})
		if got := streams(s, answer(t, s, description(t, offer))); got != want {
			t.Errorf("offer  %s\nanswer %s\nwant   %s", offer, got, want)
		}
	}
}

func TestRefusedOfferChangesNothing(t *testing.T) {
	w := wire(t, Config{Codecs: []codec.Name{codec.AMR, codec.PCMA}}, "8")
	before := w.Marshal(w.Offer())
	for offer, noCodec := range map[string]bool{
		"m=audio 4 RTP/AVP 0 18": true, "m=audio 0 RTP/AVP 8": true, "m=video 4 RTP/AVP 8": true, "a=x": true,
		"m=audio 4 RTP/AVP 8 | a=rtpmap:8 G722/8000":                         true,
		"m=audio 4 RTP/AVP 96 | a=rtpmap:96 AMR/8000 | a=fmtp:96 mode-set=8": true,
		"m=audio 4 RTP/AVP 8 | c=IN IP6 ::1":                                 false,
		"m=audio 4 RTP/AVP 8 | c=IN IP4 psap.invalid":                        false,
		"m=audio 4 RTP/AVP 8 | c=IN IP4 224.0.0.1":                           false,
	} {
		if _, err := w.Answer(description(t, offer)); err == nil || errors.Is(err, errNoCodec) != noCodec {
			t.Errorf("%s: %v", offer, err)
		}
		if err := w.Accept(description(t, offer)); err == nil || w.peer.rtp != wiredPeer || !bytes.Equal(w.Marshal(w.Offer()), before) {
			t.Errorf("%s as an answer: %v, peer %v", offer, err, w.peer.rtp)
		}
	}
}

func TestLaterOffersKeepStreamsAndNumbers(t *testing.T) {
	s := open(t, Config{Codecs: []codec.Name{codec.AMRWB, codec.AMR}, OctetAligned: true})
	answer(t, s, description(t, "m=text 2 RTP/AVP 98 | m=audio 4 RTP/AVP 97 98 | a=rtpmap:97 EVS/16000 | a=rtpmap:98 AMR/8000 | a=fmtp:98 octet-align=1"))
	got := streams(s, s.Marshal(s.Offer()))
	if !strings.HasPrefix(got, "m=text 0 RTP/AVP 98 | m=audio PORT RTP/AVP 98 99 100 101 |") || !strings.Contains(got, "rtpmap:99 AMR-WB") {
		t.Error(got)
	}
}

func TestVersionRisesOnlyWithAChange(t *testing.T) {
	s := open(t, Config{})
	for i, want := range []uint64{1, 1, 2, 2, 3} {
		d := s.Offer()
		if want == 2 {
			Audio(d).WithValueAttribute("curr", "qos local sendrecv")
		}
		var got sdp.SessionDescription
		if err := got.Unmarshal(s.Marshal(d)); err != nil || got.Origin.SessionVersion != want {
			t.Errorf("description %d: version %d, want %d; %v", i, got.Origin.SessionVersion, want, err)
		}
	}
}

func TestAnswerMayRenumberButNotRepack(t *testing.T) {
	w := wire(t, Config{Codecs: []codec.Name{codec.AMR, codec.PCMA}, OctetAligned: true}, "8")
	w.Offer()
	if err := w.Accept(description(t, "m=audio 40000 RTP/AVP 97 | a=rtpmap:97 AMR/8000")); !errors.Is(err, errNoCodec) {
		t.Errorf("the other packing: %v", err)
	}
	if err := w.Accept(description(t, "m=audio 40000 RTP/AVP 120 | a=rtpmap:120 AMR/8000 | a=fmtp:120 octet-align=1")); err != nil {
		t.Fatal(err)
	}
	w.deliver(packetOf(97, 1, 0, 0xf0, 0x7c))
	if w.step(); w.sent[0][1]&0x7f != 120 || w.Stats().Received != 1 {
		t.Errorf("sent as %d, %+v", w.sent[0][1]&0x7f, w.Stats())
	}
}

func TestRTCPAddress(t *testing.T) {
	for lines, want := range map[string]netip.AddrPort{
		"b=RS:0":                     netip.MustParseAddrPort("127.0.0.1:40001"),
		"a=rtcp:77":                  netip.MustParseAddrPort("127.0.0.1:77"),
		"a=rtcp:77 IN IP4 127.0.0.9": netip.MustParseAddrPort("127.0.0.9:77"),
		"b=RS:0 | b=RR:0":            {},
	} {
		if got := wire(t, Config{}, "8 | "+lines).peer.rtcp; got != want {
			t.Errorf("%s: %v", lines, got)
		}
	}
}

func TestBadSDPIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"": "v=0", "<html>": "v=0", "v=0\nm=audio 70000 RTP/AVP 0": "m-line", "v=0\nm=audio": "m-line",
		"v=0\n" + strings.Repeat("m=a 1 b c\n", 33): "32 m-lines", "v=0\na=" + strings.Repeat("x", maxSDP): "limit 32768",
	} {
		if _, err := ParseSDP([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: %v", text, err)
		}
	}
}

func TestOrderAndEndsOfLinesDoNotMatter(t *testing.T) {
	w := wire(t, Config{}, "8")
	session := []string{"o=- 1 1 IN IP4 x", "s=", "c=IN IP4 127.0.0.1", "b=AS:41", "t=0 0", "a=tool:x", ""}
	audio := []string{"b=AS:41", "a=rtpmap:96 AMR-WB/16000", "a=fmtp:96 mode-set=2", "a=sendonly ", "i=x"}
	want := answer(t, w.Session, description(t, "m=audio 4 RTP/AVP 96 | "+strings.Join(audio, " | ")))
	rapid.Check(t, func(r *rapid.T) {
		lines := append([]string{"v=0"}, rapid.Permutation(session).Draw(r, "session")...)
		lines = append(append(lines, "m=audio 4 RTP/AVP 96"), rapid.Permutation(audio).Draw(r, "audio")...)
		text := strings.Join(lines, rapid.SampledFrom([]string{"\r\n", "\n"}).Draw(r, "end"))
		if got := answer(t, w.Session, parse(t, []byte(text))); !bytes.Equal(got, want) {
			r.Fatalf("%s", got)
		}
	})
}

func FuzzSDP(f *testing.F) {
	seed := open(f, Config{})
	f.Add(seed.Marshal(seed.Offer()))
	f.Add([]byte("v=0\nc=IN IP4 127.0.0.1\nm=image 9 udptl t38\nm=audio 4 RTP/AVP 96\nb=AS:9\na=rtpmap:96 AMR/8000\na=fmtp:96 mode-set=1,7\na=rtcp:9 IN IP4 ::1\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		d, err := ParseSDP(text)
		if err != nil {
			return
		}
		w := wire(t, Config{}, "8") // its sockets are closed, so no address in the text is sent to
		w.Offer()
		_ = w.Accept(d)
		w.step()
		if reply, err := w.Answer(d); err == nil {
			w.step()
			for _, ours := range []*sdp.SessionDescription{reply, w.Offer()} {
				if again := parse(t, w.Marshal(ours)); len(again.MediaDescriptions) != len(d.MediaDescriptions) || Audio(again) == nil {
					t.Errorf("ours:\n%s", w.Marshal(ours))
				}
			}
		}
	})
}
