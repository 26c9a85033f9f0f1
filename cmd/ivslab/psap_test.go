package main

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/wav"
)

// startPSAP runs the command. It returns the address, and a function that waits
// for the exit code and the output.
func startPSAP(t *testing.T, args ...string) (netip.AddrPort, func() (int, string)) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	var stdout bytes.Buffer
	stderr, stderrWriter := io.Pipe()
	root, code := rootCommand(), make(chan int, 1)
	root.SetContext(ctx)
	root.SetOut(&stdout)
	root.SetErr(stderrWriter)
	go func() {
		defer stderrWriter.Close()
		code <- cli.Run(root, append([]string{"psap", "--listen", "127.0.0.1:0", "--calls", "1"}, args...))
	}()
	reader := bufio.NewReader(stderr)
	first, _ := reader.ReadString('\n')
	addr, _ := netip.ParseAddrPort(regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(first))
	wait := sync.OnceValues(func() (int, string) {
		rest, _ := io.ReadAll(reader)
		return <-code, first + string(rest) + stdout.String()
	})
	t.Cleanup(func() {
		cancel()
		wait()
	})
	return addr, wait
}

func wantFromPSAP(t *testing.T, wait func() (int, string), code int, texts ...string) {
	t.Helper()
	got, output := wait()
	for _, text := range texts {
		if got != code || !strings.Contains(output, text) {
			t.Fatalf("exit code %d, want %d and %q in\n%s", got, code, text, output)
		}
	}
}

func TestPSAPPassesIvsd(t *testing.T) {
	t.Parallel()
	rigtest.Daemon(t)
	dir := t.TempDir()
	pcap, sound := filepath.Join(dir, "call.pcap"), filepath.Join(dir, "call.wav")
	addr, wait := startPSAP(t, "--pcap", pcap, "--wav", sound)
	r := rigtest.Start(t, rig.Config{PCSCF: addr})
	if _, err := r.Control.Trigger(t.Context(), ecall.Automatic); err != nil {
		t.Fatal(err)
	}
	wantFromPSAP(t, wait, 0, "INVITE: urn:service:sos.ecall.automatic", "MSD (INVITE)", "ECALLEXAMPLE02020",
		"Then (INFO)", "the cabin was heard", "PASS")
	if capture, err := os.ReadFile(pcap); err != nil || !bytes.Contains(capture, []byte("INVITE urn:")) {
		t.Errorf("the capture has no INVITE: %v", err)
	}
	if s, err := wav.ReadFile(sound); err != nil || len(s.Channels) != 2 || len(s.Channels[0]) < s.Rate {
		t.Errorf("the recording is not a second or more of both sides: %v", err)
	}
}

func TestPSAPFailsAPlainPhone(t *testing.T) {
	t.Parallel()
	addr, wait := startPSAP(t, "--hold", "0s")
	conn, err := net.Dial("udp", addr.String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	fmt.Fprintf(conn, "INVITE sip:\x1b[2J112@x SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK1;rport\r\n"+
		"From: <sip:a@x>;tag=1\r\nTo: <sip:112@x>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n\r\n", conn.LocalAddr())
	code, output := wait()
	wantFromPSAP(t, func() (int, string) { return code, output }, 1, "FAIL", "- INVITE: it has no SDP offer", "488")
	if strings.Contains(output, "\x1b") {
		t.Errorf("an escape from the wire reached the terminal: %q", output)
	}
}

func TestPSAPNamesBadInput(t *testing.T) {
	behaviour := filepath.Join(t.TempDir(), "b.toml")
	if err := os.WriteFile(behaviour, []byte("[[answer]]\nstatsu = 486\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		args []string
		code int
		want string
	}{
		{[]string{"--listen", "nowhere"}, 2, "give one IP address"},
		{[]string{"--key", "1234"}, 2, "32 hex digits"},
		{[]string{"--wav", filepath.Join(behaviour+".d", "call.wav")}, 1, "choose another directory"},
		{[]string{"--pcap", filepath.Join(behaviour, "call.pcap")}, 1, "choose another file"},
		{[]string{"--behaviour", behaviour}, 1, "b.toml:2"},
	} {
		_, wait := startPSAP(t, c.args...)
		wantFromPSAP(t, wait, c.code, c.want)
	}
}
