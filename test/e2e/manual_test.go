package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/bench/scenario"
	"github.com/ivsd/ivsd/internal/testenv"
)

func play(t *testing.T, text string) scenario.Result {
	t.Helper()
	s, err := scenario.Parse("f", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return s.Run(t.Context(), scenario.Options{Daemon: rigtest.Daemon(t), Env: rigtest.Env})
}

func passes(t *testing.T, text string) scenario.Result {
	t.Helper()
	result := play(t, text)
	if !result.Passed() {
		rigtest.Explain(t, result.Events, result.Log)
		t.Fatal(result.Failures)
	}
	return result
}

func TestTheScenarioInTheManualPasses(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "bench.md"))
	if err != nil {
		t.Fatal(err)
	}
	_, text, _ := strings.Cut(string(page), "```toml\n")
	text, _, _ = strings.Cut(text, "```")
	passes(t, text)
}

// The daemon's events reach the bench after their effects, or before, by chance.
func TestCausesComeBeforeEffectsInStepsAndResults(t *testing.T) {
	t.Parallel()
	result := passes(t, `steps = [
		{ do = "crash" }, { expect = "daemon trigger" }, { expect = "at +CGACT" }, { expect = "sip 486" },
		{ expect = "daemon failed" }, { expect = "radio dial" }, { expect = "daemon answered" }]
		psap.answer = { status = 486 }`)
	var order []string
	for _, e := range result.Events {
		if slices.Contains([]string{"crash", "trigger", "pdn-up", "failed", "dial"}, e.Name) {
			order = append(order, e.Name)
		}
	}
	if got := strings.Join(order, " "); got != "crash trigger pdn-up failed dial" {
		t.Errorf("the order is %q", got)
		rigtest.Explain(t, result.Events, result.Log)
	}
}

// The built-in scenarios prove something only if each kind of check can fail.
func TestTheJudgeCanFail(t *testing.T) {
	t.Parallel()
	const call = "steps = [{ do = 'crash' },\n"
	for text, want := range map[string]string{
		call + "{ expect = 'radio dial', within = '0.5s' }]":                             `f:2: steps[1]: no "radio dial" within 500ms`,
		call + "{ expect = 'sip INVITE: manual', within = '1s' }]":                       `no "sip INVITE: manual"`,
		call + "{ expect = 'sip ACK' }, { expect = 'sip INVITE', within = '0.5s' }]":     `steps[2]: no "sip INVITE"`,
		call + "{ expect = 'sip INVITE', after = '1m' }]":                                "which is before 1m0s",
		call + "{ expect = 'sip msd', msd = { automatic = false } }]":                    `automatic is "true", not "false"`,
		call + "{ no = 'sip INVITE', for = '20s' }]":                                     `"sip INVITE" came after`,
		call + "{ hear = 'speech', after = '1m' }]":                                      "after the answer, which is before",
		call + "{ expect = 'sip ACK' }, { status = { state = 'idle' }, within = '1s' }]": `state is "connected", not "idle"`,
		call + "{ do = 'wait 20s' }]\nnever = 'sip INVITE'":                              `f:3: never[0]: "sip INVITE" came at`,
		"steps = { do = 'hang-up' }":                                                     `"hang-up" failed`,
		"steps = { do = 'trigger test', refused = true }":                                "should have been refused",
		call + "{ do = 'wait 20s' }]\n[ivsd.vehicle]\nvin = 'WVWZZZ1JZXW000001'":         "the MSD is not what the car knew: the VIN",
		call + "]\n[ivsd.timers]\nt9 = 10":                                               "f:4: ivsd.timers.t9: the duration 10 has no unit",
	} {
		if got := play(t, text).Failures; len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("%s\n got %q\nwant %s", text, got, want)
		}
	}
}
