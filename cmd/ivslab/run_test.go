package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
)

func TestDemoTellsBothStories(t *testing.T) {
	t.Parallel()
	stdout, stderr, code := ivslab("demo", "--ivsd", rigtest.Daemon(t))
	first, second, _ := strings.Cut(stdout, "\n2. ")
	wantAll(t, first, "0.000 s  ├────▶", "urn:service:sos.ecall.automatic", "ECALLEXAMPLE02020", "Equal to what the car knew")
	wantAll(t, second, "480", "flagged manual eCall", "AL-ACK", "manual emergency call", "Equal to what the car knew")
	for _, story := range []string{first, second} {
		if cause, effect := strings.Index(story, "trigger: "), strings.Index(story, "emergency PDN is up"); cause < 0 || cause > effect {
			t.Errorf("the trigger does not come before the PDN in\n%s", story)
		}
	}
	if code != 0 {
		t.Errorf("exit code %d: %s", code, stderr)
	}
}

func TestAScenarioIsCopiedChangedAndJudged(t *testing.T) {
	t.Parallel()
	text, _, _ := ivslab("show", "crash-ims")
	mine := filepath.Join(t.TempDir(), "mine.toml")
	if err := os.WriteFile(mine, []byte(strings.Replace(text, "automatic = true", "automatic = false", 1)), 0o600); err != nil {
		t.Fatal(err)
	}
	if stdout, _, _ := ivslab("list", mine); !strings.Contains(stdout, "A crash, answered over IMS") {
		t.Errorf("list gives %q", stdout)
	}
	stdout, _, code := ivslab("run", "--ivsd", rigtest.Daemon(t), "crash-ims", mine)
	wantAll(t, stdout, "ok   crash-ims", "FAIL "+mine, "MSD in the INVITE", mine+":11: steps[4]: in the MSD, automatic is", "1 of 2 passed")
	if code != 1 {
		t.Errorf("exit code %d", code)
	}
}

func TestADaemonThatCannotStartIsQuoted(t *testing.T) {
	t.Parallel()
	stdout, _, code := ivslab("run", "--ivsd", "cat", "crash-ims") // which has no --config
	if wantAll(t, stdout, "FAIL", "ivsd ended by itself (exit status 1): ", "cat"); code != 1 {
		t.Errorf("exit code %d", code)
	}
}
