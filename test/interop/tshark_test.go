package interop

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/testenv"
)

// capture records a call in which the IVS sends every kind of request.
func capture(t *testing.T, b psap.Behaviour, network rig.Network) string {
	file, err := os.Create(filepath.Join(t.TempDir(), "call.pcap"))
	ok(t, err)
	t.Cleanup(func() { file.Close() })
	pcap := psap.NewPcap(file)
	b.Register, b.Answers = psap.Registrar{Mode: psap.AKA}, []psap.Answer{{Reliable: true, Fork: true}}
	r := rigtest.Start(t, rig.Config{PSAP: b, Network: network, Tap: pcap.Add})
	trigger(t, r, ecall.Automatic)
	for _, awaited := range []func(timeline.Event) bool{timeline.Named(timeline.SIP, "BYE"), timeline.Named(timeline.Voice, "speech")} {
		_, err = r.Timeline.Wait(patient(t), awaited)
		ok(t, err)
	}
	ok(t, r.PSAP.RequestMSD(patient(t)))
	_, err = r.PSAP.Request(patient(t), "honk", "")
	ok(t, err)
	ok(t, r.PSAP.SendData(patient(t), "text/plain", []byte("help is on its way")))
	ok(t, r.PSAP.HangUp(patient(t)))
	ok(t, r.PSAP.Close())
	ok(t, pcap.Err())
	if problems := r.PSAP.Report().Problems; len(problems) > 0 {
		t.Errorf("problems: %q", problems)
	}
	return file.Name()
}

// dissect is what tshark makes of each packet: its protocols, SIP method,
// AMR frame type, AMR-WB frame type and objections, with tabs between.
func dissect(t *testing.T, pcap string, octetAligned bool) string {
	packing := "RFC 3267 BW-efficient"
	if octetAligned {
		packing = "RFC 3267 octet aligned"
	}
	// The ports are random, so go by content and not by port.
	out, err := exec.CommandContext(patient(t), testenv.Program(t, "tshark"), "-n", "-r", pcap,
		"-o", "udp.try_heuristic_first:TRUE", "-o", "tcp.try_heuristic_first:TRUE", "-o", "amr.encoding.version:"+packing,
		"-T", "fields", "-e", "frame.protocols", "-e", "sip.Method", "-e", "amr.nb.toc.ft", "-e", "amr.wb.toc.ft",
		"-e", "_ws.expert.message").Output()
	ok(t, err)
	return string(out)
}

func objections(dissection string) (lines []string) {
	// tshark takes a whole SIP message for text, and so remarks on the NULs of an MSD.
	binaryMSD := regexp.MustCompile(`:media\t(INVITE|INFO)\t\t\tTrailing stray characters\n`)
	for line := range strings.Lines(dissection) {
		if strings.Contains(line, "malformed") || !strings.HasSuffix(line, "\t\n") && !binaryMSD.MatchString(line) {
			lines = append(lines, line)
		}
	}
	return lines
}

func TestTsharkFindsNothingMalformed(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "tshark")
	type tsharkCase struct {
		psap.Behaviour
		ip, layers string
	}
	each(t, map[string]tsharkCase{
		"amr-efficient":        {psap.Behaviour{Codec: "amr"}, "ipv4", "ip:tcp"},
		"amr-octet-aligned":    {psap.Behaviour{Codec: "amr", OctetAlign: true, NoTCP: true}, "ipv6", "ipv6:udp"},
		"amr-wb-efficient":     {psap.Behaviour{Codec: "amr-wb", NoTCP: true}, "ipv4", "ip:udp"},
		"amr-wb-octet-aligned": {psap.Behaviour{Codec: "amr-wb", OctetAlign: true}, "ipv6", "ipv6:tcp"},
	}, func(t *testing.T, c tsharkCase) {
		pcap, speech := capture(t, c.Behaviour, rig.Network{IP: c.ip}), `:rtp\S*\t\t[0-7]\t`
		if c.Codec == "amr-wb" {
			speech = `:rtp\S*\t\t\t[0-8]\t`
		}
		dissection := dissect(t, pcap, c.OctetAlign)
		for _, want := range []string{
			`:sip\tREGISTER`, c.layers + `:sip:mime_multipart:sdp:xml\S*\tINVITE`, `:sip\tPRACK`, `:sip\tACK`, `:sip\tBYE`,
			`:sip:mime_multipart\S*\tINFO`, `:msrp`, `:rtcp`, speech,
		} {
			if !regexp.MustCompile(want).MatchString(dissection) {
				t.Errorf("tshark finds no %s", want)
			}
		}
		if lines := objections(dissection); len(lines) > 0 {
			t.Errorf("tshark objects to\n%s", strings.Join(lines, ""))
		}
		if !c.OctetAlign {
			return
		}
		if len(objections(dissect(t, pcap, false))) == 0 {
			t.Error("tshark does not object to the wrong packing either, so it proves nothing")
		}
	})
}
