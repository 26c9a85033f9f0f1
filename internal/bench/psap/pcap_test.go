package psap

import (
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/internal/testenv"
)

func TestTsharkReadsTheCapture(t *testing.T) {
	tshark := testenv.Program(t, "tshark")
	file, err := os.Create(filepath.Join(t.TempDir(), "call.pcap"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	pcap := NewPcap(file)
	for _, network := range []string{"udp", "tcp"} {
		u := newUE(t, network, Config{Tap: pcap.Add})
		u.call()
		u.sendData()
		u.hangUp()
		u.ok(u.server.Close())
	}
	six := netip.MustParseAddrPort("[::1]:40001")
	pcap.Add(Packet{Time: time.Now(), From: six, To: netip.MustParseAddrPort("[::1]:40002"), TCP: true, Data: make([]byte, 70001)})
	if err := pcap.Err(); err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), tshark, "-n", "-r", file.Name(), "-T", "fields", "-e", "frame.protocols", "-e", "_ws.expert.message",
		"-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE",
		"-o", "udp.try_heuristic_first:TRUE", "-o", "tcp.try_heuristic_first:TRUE")
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"raw:ip:udp:sip:mime_multipart:sdp", "raw:ip:tcp:sip:mime_multipart:sdp", "raw:ip:tcp:msrp", "raw:ipv6:tcp"} {
		if !strings.Contains(string(out), want) {
			t.Errorf("no %s in\n%s", want, out)
		}
	}
	for _, bad := range []string{"malformed", "checksum", "not captured", "retransmission"} {
		if strings.Contains(strings.ToLower(string(out)), bad) {
			t.Errorf("tshark says %q:\n%s", bad, out)
		}
	}
}
