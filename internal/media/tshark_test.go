package media

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/soundtest"
	"github.com/ivsd/ivsd/internal/testenv"
)

// A capture is a pcap file of raw IPv4.
type capture struct{ bytes.Buffer }

func (c *capture) add(from, to netip.AddrPort, payload []byte) {
	if c.Len() == 0 {
		_ = binary.Write(c, binary.LittleEndian, []uint32{0xa1b2c3d4, 4<<16 | 2, 0, 0, 65535, 101})
	}
	size := 28 + len(payload)
	_ = binary.Write(c, binary.LittleEndian, []uint32{0, uint32(c.Len() / 8), uint32(size), uint32(size)})
	_ = binary.Write(c, binary.BigEndian, []uint16{0x4500, uint16(size), 0, 0, 64<<8 | 17, 0})
	c.Write(append(from.Addr().AsSlice(), to.Addr().AsSlice()...))
	_ = binary.Write(c, binary.BigEndian, []uint16{from.Port(), to.Port(), uint16(size - 20), 0})
	c.Write(payload)
}

// captureCall holds one end's packets of a call in every mode, with a pause and RTCP.
func captureCall(t *testing.T, p packing) (file string, port uint16) {
	var c capture
	psap := open(t, Config{Codecs: []codec.Name{p.codec}, OctetAligned: p.octetAligned})
	ivs := open(t, Config{Tap: func(from, to netip.AddrPort, packet []byte) {
		if to.Port()&^1 == psap.rtp.local.Port() {
			c.add(from, to, packet)
		}
	}})
	negotiate(t, ivs, psap)
	for mode := range p.codec.TopMode() + 1 {
		ivs.out.modes = 1 << mode
		talk(ivs, psap, soundtest.Voice(p.codec.Rate(), p.codec.Rate()/5))
	}
	talk(ivs, psap, make([]int16, 3*p.codec.Rate()))
	ivs.Close()
	file = filepath.Join(t.TempDir(), "call.pcap")
	if err := os.WriteFile(file, c.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	return file, psap.rtp.local.Port()
}

func TestTsharkFindsNothingMalformed(t *testing.T) {
	t.Parallel()
	tshark := testenv.Program(t, "tshark")
	for _, p := range amrPackings {
		file, port := captureCall(t, p)
		band, field := "Narrowband AMR", "amr.nb.toc.ft"
		if p.codec == codec.AMRWB {
			band, field = "Wideband AMR", "amr.wb.toc.ft"
		}
		dissect := func(octetAligned bool) []string {
			cmd := exec.Command(tshark, "-n", "-r", file, "-d", fmt.Sprintf("udp.port==%d,rtp", port), "-d", fmt.Sprintf("udp.port==%d,rtcp", port+1),
				"-d", "rtp.pt==97-100,amr", "-o", "amr.mode:"+band,
				"-o", "amr.encoding.version:RFC 3267 "+map[bool]string{false: "BW-efficient", true: "octet aligned"}[octetAligned],
				"-T", "fields", "-E", "separator=;", "-e", field, "-e", "rtcp.pt", "-e", "_ws.expert.message", "-e", "_ws.malformed")
			cmd.Env = []string{"HOME=" + t.TempDir()}
			out, err := cmd.Output()
			if err != nil {
				t.Fatal(err)
			}
			return slices.Compact(slices.Sorted(strings.SplitSeq(strings.TrimSpace(string(out)), "\n")))
		}
		var want []string
		for frameType := range p.codec.TopMode() + 2 {
			want = append(want, fmt.Sprintf("%d;;;", frameType))
		}
		want = append(want, ";200,202,203;;", ";200,202;;")
		if got := dissect(p.octetAligned); !slices.Equal(got, want) {
			t.Errorf("%v: tshark saw %q", p, got)
		}
		if p == amrPackings[0] && slices.Equal(dissect(!p.octetAligned), want) {
			t.Errorf("%v: tshark is as happy with the other packing, so this proves nothing", p)
		}
	}
}
