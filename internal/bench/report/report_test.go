package report

import (
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/bench/scenario"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/browsertest"
	"github.com/ivsd/ivsd/internal/testenv"
	"github.com/ivsd/ivsd/internal/wav"
)

const markup = `]]></pre><img src=x class=planted>&amp;`

// write reports on one scenario that passed, one that failed and one that was skipped.
func write(t *testing.T, dir string) *Report {
	t.Helper()
	r, err := New(dir, 3)
	if err != nil {
		t.Fatal(err)
	}
	addr := netip.MustParseAddrPort("127.0.0.1:5060")
	r.Tap(0)(psap.Packet{Time: time.Now(), From: addr, To: addr, Data: []byte("OPTIONS")})
	r.Tap(1)
	nasty := markup + "\x00\x1b[31m\xff"
	event := timeline.Event{At: time.Second, From: timeline.IVS, To: timeline.PSAP, Layer: timeline.SIP, Text: nasty, Wire: "INVITE " + nasty}
	voice := desk.Voice(190, time.Second)
	if err := r.Write([]scenario.Result{
		{Name: "a/call.toml", Title: "It works", Took: 1500 * time.Millisecond, Uplink: voice, Downlink: make([]int16, len(voice)), Events: []timeline.Event{event}},
		{Name: "../b/call.toml", Title: nasty, Failures: []string{nasty, "and more"}, Events: []timeline.Event{event}, Log: nasty},
		{Name: "ipv6", Skipped: "no IPv6 here"},
	}); err != nil {
		t.Fatal(err)
	}
	return r
}

func TestFilesStayInTheDirectoryAndNoneIsStale(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"ipv6.wav", "notes.txt"} {
		if err := os.WriteFile(filepath.Join(dir, name), nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write(t, dir)
	var names []string
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		names = append(names, e.Name())
	}
	if want := []string{"call.pcap", "call.wav", "junit.xml", "notes.txt", "report.html"}; !slices.Equal(names, want) {
		t.Errorf("got %q, want %q", names, want)
	}
	if sound, err := wav.ReadFile(filepath.Join(dir, "call.wav")); err != nil || !slices.Equal(sound.Channels[0], desk.Voice(190, time.Second)) {
		t.Errorf("the car is not on the left: %v", err)
	}
}

func TestStems(t *testing.T) {
	taken := map[string]bool{}
	for _, c := range [][2]string{
		{"crash-ims", "crash-ims"}, {"x/Crash-IMS.toml", "Crash-IMS-2"}, {"..", "scenario"}, {"<stdin>", "stdin"}, {"Köln #1?.toml", "Köln-1"},
	} {
		if got := stem(c[0], taken); got != c[1] {
			t.Errorf("%q gives %q, want %q", c[0], got, c[1])
		}
	}
}

func TestAnotherParserReadsTheJUnitFile(t *testing.T) {
	const script = `
import sys, xml.etree.ElementTree as ET
suite: ET.Element = ET.parse(sys.argv[1]).getroot()[0]
print(*(suite.get(key) for key in ("tests", "failures", "skipped")))
for case in suite:
    print(case.get("name"), case.get("time"), *(child.get("message", child.tag) for child in case))
`
	dir := t.TempDir()
	write(t, dir)
	got, err := exec.CommandContext(t.Context(), testenv.Program(t, "python3"), "-c", script, filepath.Join(dir, junitFile)).CombinedOutput()
	want := strings.Join([]string{
		"3 1 1", "a/call.toml 1.500", "../b/call.toml 0.000 " + markup + `\x00\x1b[31m\xff system-out system-err`, "ipv6 0.000 no IPv6 here\n",
	}, "\n")
	if err != nil || string(got) != want {
		t.Errorf("%v\n%s\nwant\n%s", err, got, want)
	}
}

func TestThePageStandsAloneAndTextStaysText(t *testing.T) {
	alone := filepath.Join(t.TempDir(), "mailed.html")
	if err := os.Rename(write(t, t.TempDir()).Page(), alone); err != nil {
		t.Fatal(err)
	}
	page := browsertest.Open(t, "file://"+alone)
	page.See("h1", "1 of 3 passed 1 failed 1 skipped")
	page.See(".scenario:first-child .verdict", markup+`\x00\x1b[31m\xff`+"\nand more")
	page.See("#call-2 .sip", markup)
	page.Click("#call-2 .filters [name=sip]")
	page.Miss("#call-2 li.sip")
	page.Click("#call > summary")
	page.See("#call .wave path.voice", "")
	page.See("#call a[href='call.pcap']", "")
	if n := page.Eval(`document.querySelectorAll(".planted, script, link, [src]").length`); n != "0" || page.Complaints() != nil {
		t.Errorf("%s elements are foreign or load something; the browser's complaints: %q", n, page.Complaints())
	}
}
