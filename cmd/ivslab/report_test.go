package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/soundtest"
	"github.com/ivsd/ivsd/internal/testenv"
	"github.com/ivsd/ivsd/internal/wav"
)

func TestRunWritesAReportAlsoWhenItFails(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	out, good, bad := filepath.Join(dir, "new", "out"), filepath.Join(dir, "good.toml"), filepath.Join(dir, "bad.toml")
	for path, text := range map[string]string{
		good: "steps = [{ do = 'crash' }, { hear = 'speech' }, { do = 'wait 1s' }, { do = 'hang-up' }]",
		bad:  "steps = { do = 'hang-up' }",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	stdout, stderr, code := ivslab("run", "--ivsd", rigtest.Daemon(t), "--report", out, bad, good)
	if code != 1 || !strings.Contains(stdout, "1 of 2 passed") || !strings.Contains(stderr, filepath.Join(out, "report.html")) {
		t.Fatalf("exit code %d\n%s%s", code, stdout, stderr)
	}
	for name, pieces := range map[string][]string{
		"report.html": {"1 of 2 passed", "ECALLEXAMPLE02020", `href="good.pcap"`, `href="good.wav"`},
		"junit.xml":   {`tests="2" failures="1"`, "hang-up"},
	} {
		text, _ := os.ReadFile(filepath.Join(out, name))
		wantAll(t, string(text), pieces...)
	}
	sound, err := wav.ReadFile(filepath.Join(out, "good.wav"))
	if err != nil || sound.Rate != 8000 || len(sound.Channels) != 2 || slices.ContainsFunc(sound.Channels, func(s []int16) bool { return soundtest.RMS(s) < 100 }) {
		t.Errorf("the WAV file does not have two voices: %v", err)
	}

	// The ports are the kernel's choice, and tshark may know one for another protocol's.
	packets, err := exec.CommandContext(t.Context(), testenv.Program(t, "tshark"), "-n", "-r", filepath.Join(out, "good.pcap"),
		"-o", "tcp.try_heuristic_first:TRUE", "-o", "udp.try_heuristic_first:TRUE", "-Y", "sip or rtp").Output()
	if err != nil {
		t.Fatal(err)
	}
	wantAll(t, string(packets), "INVITE urn:service:sos.ecall.automatic", "200 OK (INVITE)", "AMR-WB", "BYE")
}
