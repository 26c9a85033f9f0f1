package media

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/soundtest"
)

var amrPackings = Config{Codecs: []codec.Name{codec.AMR, codec.AMRWB}}.packings()

// bitsOf packs a text of ones and zeros.
func bitsOf(text string) []byte {
	text = strings.ReplaceAll(text, " ", "")
	out := make([]byte, (len(text)+7)/8)
	for i := range text {
		out[i/8] |= (text[i] - '0') << (7 - i%8)
	}
	return out
}

func ones(n int) string { return strings.Repeat("1", n) }

// The layouts are the examples of RFC 4867 4.3.5.2 and 4.4.5.1.
func TestPayloadsOfSeveralFrames(t *testing.T) {
	for p, c := range map[packing]struct {
		payload string
		request codec.Mode
		frames  []string
	}{
		{codec.AMRWB, false}: {
			"0001 100001 110011 111111 000011" + ones(132) + strings.Repeat("10", 20) + "0" + ones(176), 1,
			[]string{"00000100" + ones(132), "01001100" + strings.Repeat("10", 20), "01111100", "00001100 0" + ones(176)},
		},
		{codec.AMR, true}: {
			"01100000 10101100 00101100" + ones(159) + "0 0" + ones(158), 6,
			[]string{"00101100" + ones(159), "00101100 0" + ones(158)},
		},
	} {
		var got amrPayload
		payload := bitsOf(c.payload)
		if !got.unpack(p, payload) || got.request != c.request ||
			!slices.EqualFunc(got.frames, c.frames, func(frame []byte, want string) bool { return bytes.Equal(frame, bitsOf(want)) }) {
			t.Errorf("%v: request %d, frames %x", p, got.request, got.frames)
		}
		if again := p.packAMR(nil, got.frames...); again[0]&0x0f != payload[0]&0x0f || !bytes.Equal(again[1:], payload[1:]) {
			t.Errorf("%v: packed as %x", p, again)
		}
		for _, bad := range [][]byte{nil, payload[:1], payload[:len(payload)-1], append(payload, 0), bytes.Repeat([]byte{0xff}, 99), {0xf6, 0x60}} {
			if got.unpack(p, bad) {
				t.Errorf("%v takes %x", p, bad)
			}
		}
	}
}

func TestPackThenUnpack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := rapid.SampledFrom(amrPackings).Draw(t, "packing")
		kind := rapid.IntRange(0, int(p.codec.TopMode())+1).Draw(t, "type")
		size, _ := p.codec.FrameBits(codec.FrameType(kind))
		frame := append([]byte{byte(kind<<3 | 4)}, bitsOf(rapid.StringOfN(rapid.RuneFrom([]rune("01")), size, size, -1).Draw(t, "bits"))...)
		var got amrPayload
		if payload := p.packAMR(nil, frame); !got.unpack(p, payload) || got.request != noRequest || !bytes.Equal(got.frames[0], frame) {
			t.Fatal(hex.EncodeToString(payload))
		}
	})
}

func TestSenderKeepsToTheModeLimits(t *testing.T) {
	for _, c := range []struct {
		lines    string
		requests []byte // one every six frames
		want     string
	}{
		{"", []byte{15, 2, 9, 15}, "777777 222222 222222 777777"},
		{";mode-set=0,2,4", []byte{15, 3, 7}, "444444 222222 444444"},
		{";mode-set=2,4", []byte{0}, "222222"},
		{";mode-set=0,2,4,7;mode-change-neighbor=1;mode-change-period=2", []byte{15, 0, 15}, "777777 744220 022447"},
		{" | b=AS:24", []byte{15}, "333333"},
		{" | b=AS:13", []byte{15}, "777777"},
	} {
		w, speech := wire(t, Config{}, "96 | a=rtpmap:96 AMR/8000 | a=fmtp:96 octet-align=1"+c.lines), soundtest.Voice(8000, 8000)
		var got []byte
		for i, request := range c.requests {
			w.deliver(packetOf(96, uint16(10+2*i), uint32(960*i), request<<4, 0x7c))
			w.deliver(packetOf(96, uint16(9+2*i), uint32(960*i), 1<<4, 0x7c)) // overtaken, so out of date
			for range 6 {
				w.step(speech[160*len(w.sent):]...)
				got = append(got, '0'+w.sent[len(w.sent)-1][rtpHeader+1]>>3)
			}
			got = append(got, ' ')
		}
		if strings.TrimSpace(string(got)) != c.want {
			t.Errorf("%q, CMR %v: modes %s, want %s", c.lines, c.requests, got, c.want)
		}
	}
}

func TestPacketsFollowThePeersPtime(t *testing.T) {
	const amr = "96 | a=rtpmap:96 AMR-WB/16000"
	speech := slices.Concat(soundtest.Voice(16000, 8000), make([]int16, 16000), soundtest.Voice(16000, 16000))
	var want []int16
	for _, c := range []struct {
		lines  string
		frames int
	}{{"", 1}, {" | a=ptime:10", 1}, {" | a=ptime:40", 2}, {" | a=ptime:80 | a=maxptime:60", 3}, {" | a=ptime:240", 4}} {
		from, to := wire(t, Config{}, amr+c.lines), wire(t, Config{}, amr)
		var heard []int16
		most := 0
		for frame := range slices.Chunk(speech, 320) {
			from.step(frame...)
			for _, packet := range from.sent {
				to.deliver(packet)
				most = max(most, len(to.in.amr.frames))
			}
			from.sent, heard = nil, append(heard, to.step()...)
		}
		heard = heard[(c.frames-1)*320:][:len(speech)-mostSent*320]
		if want == nil {
			want = heard
		}
		if most != c.frames || !slices.Equal(heard, want) || soundtest.RMS(heard) < 1000 {
			t.Errorf("%q: up to %d frames a packet; same audio: %v", c.lines, most, slices.Equal(heard, want))
		}
	}
}

func TestDTXExceptForTheModem(t *testing.T) {
	for _, encoding := range []string{"AMR/8000", "AMR-WB/16000"} {
		w := wire(t, Config{}, "96 | a=rtpmap:96 "+encoding)
		for range 100 {
			w.step()
		}
		inPause := len(w.sent)
		w.SetModem(true)
		for range 100 {
			w.step()
		}
		if inPause > 25 || len(w.sent)-inPause != 100 {
			t.Errorf("%s: %d packets in a pause, %d for the modem", encoding, inPause, len(w.sent)-inPause)
		}
		first := w.out.header
		for i, data := range w.sent {
			h := &w.in.packet
			if err := h.Unmarshal(data); err != nil {
				t.Fatal(err)
			}
			if i == 0 {
				first = h.Header
			}
			frames := int(h.Timestamp-first.Timestamp) / w.format.codec.FrameSamples()
			if h.Marker != (i == 0 || i == inPause) || h.SequenceNumber != first.SequenceNumber+uint16(i) || i >= inPause && frames != 100+i-inPause {
				t.Errorf("%s, packet %d: marker %v, frame %d", encoding, i, h.Marker, frames)
			}
		}
	}
}

// The decoders are C, and a bad index in them would end the process.
func TestDamagedPacketsAreSurvived(t *testing.T) {
	for _, p := range amrPackings {
		offer := fmt.Sprintf("96 | a=rtpmap:96 %s | a=fmtp:96 octet-align=%d", encodings[p.codec], p.padded(1)/8)
		w, r := wire(t, Config{}, offer), rand.New(rand.NewPCG(1, 1))
		const packets = 2000
		for i := range packets {
			kind := r.IntN(int(p.codec.TopMode()) + 2)
			size, _ := p.codec.FrameBits(codec.FrameType(kind))
			frame := []byte{byte(kind<<3 | 4)}
			for range (size + 7) / 8 {
				frame = append(frame, byte(r.Uint32()))
			}
			packet := packetOf(96, uint16(i), uint32(i*p.codec.FrameSamples()), p.packAMR(nil, frame)...)
			if i%8 == 7 {
				packet[r.IntN(rtpHeader+2)] = byte(r.Uint32())
			}
			w.deliver(packet)
			w.Receive(make([]int16, p.codec.FrameSamples()))
		}
		if got := w.Stats(); got.Received < packets*8/10 || got.Late > packets/20 {
			t.Errorf("%v: %+v", p, got)
		}
	}
}
