package config

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/fault"
)

// fixedKeys has every key that scripts outside the project rely on.
const fixedKeys = `[daemon]
state_dir = "state"
control_socket = "/run/ivsd/control.sock"

[ecall]
emergency_calls = "live"

[vehicle]
vin = "ECALLEXAMPLE02020"
type = "M1"
propulsion = ["gasoline", "electric"]

[modem]
port = "/dev/ttyUSB2"
profile = "3gpp"
ecall_over_ims = "probe"

[gnss]
port = "/dev/ttyUSB1"

[audio]
cabin = "alsa:default"
line = "alsa:module"

[inband]
modem = "host"
tables = "lab"

[ims]
pcscf_port = 5060
ipsec = "on"
emerg_request = "10s"
codecs = ["amr-wb", "amr", "pcma", "pcmu"]
`

func edited(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(fixedKeys) }

func parseText(text string) (*Config, error) { return parse("f.toml", "/etc/f.toml", []byte(text)) }

func TestTheFixedKeysAreComplete(t *testing.T) {
	c, err := parseText(fixedKeys)
	if err != nil {
		t.Fatal(err)
	}
	if rules := c.Rules(); !rules.Live || rules.Timers["T9"] != time.Hour || c.Daemon.StateDir != "/etc/state" {
		t.Errorf("got %+v and %+v", rules, c.Daemon)
	}
}

func TestSectionsForAbsentHardwareMayBeLeftOut(t *testing.T) {
	if _, err := parseText("ecall.emergency_calls = 'test-number'"); err != nil {
		t.Error(err)
	}
}

func TestLetterCaseAndEncodingChangeNothing(t *testing.T) {
	clean, _ := parseText(fixedKeys)
	for _, text := range []string{
		"\xef\xbb\xbf" + edited("\n", "\r\n"),
		"# f\xfcr K\xf6ln\n" + fixedKeys,
		"\xff\xfe" + strings.Join(strings.Split(fixedKeys, ""), "\x00") + "\x00",
		edited(`"live"`, `"LIVE"`, "ECALLEXAMPLE", "ecallexample", `"M1"`, `"m1"`, "gasoline", "Gasoline", "probe", "Probe",
			"3gpp", "3GPP", "alsa:", "ALSA:", `"lab"`, `"LAB"`, "host", "Host", `"on"`, `"ON"`, "10s", "10S", "amr", "AMR", "[ims]", "[IMS]", "vin", "VIN"),
	} {
		c, err := parseText(text)
		if err != nil {
			t.Errorf("%.20q: %v", text, err)
			continue
		}
		for name, got := range c.Settings() {
			if want := clean.Settings()[name]; !reflect.DeepEqual(got, want) {
				t.Errorf("%.20q: [%s] is %v, want %v", text, name, got, want)
			}
		}
	}
}

func TestECallAndTimersBecomeTheRules(t *testing.T) {
	c, err := parseText(`[ecall]
emergency_calls = "test-number"
test_number = "+441632960001"
reconfiguration_uri = "tel:+441632960002"
private_uri = "sip:help@ecall.example"
redial_pauses = ["2s", "1m"]
stop_after_acknowledged_refusal = true
[timers]
T1 = "5s"`)
	if err != nil {
		t.Fatal(err)
	}
	got := c.Rules()
	want := ecall.Settings{
		Test: ecall.Address{Number: "+441632960001"}, Reconfiguration: ecall.Address{URI: "tel:+441632960002"},
		Private: ecall.Address{URI: "sip:help@ecall.example"}, RedialPauses: []time.Duration{2 * time.Second, time.Minute},
		StopAfterAcknowledgedRefusal: true, Timers: got.Timers,
	}
	if !reflect.DeepEqual(got, want) || got.Timers["T1"] != 5*time.Second || got.Timers["T5"] != 5*time.Second {
		t.Errorf("got %+v", got)
	}
}

func TestProblems(t *testing.T) {
	const live = "[ecall]\nemergency_calls = 'live'\n"
	for _, c := range []struct {
		text, want string
		cost       severity
	}{
		{"", `f.toml: ecall.emergency_calls: missing, and it has no default: set it to "live" or "test-number"`, fatal},
		{"\n[ecall]", "f.toml:2: ecall.emergency_calls: missing", fatal},
		{"[ecall]\nemergency_calls = true", "f.toml:2: ecall.emergency_calls: found a boolean", fatal},
		{"[ecall]\nemergency_calls = 'test_number'", `did you mean "test-number"?`, fatal},
		{"ecall = 'live'", "f.toml:1: ecall: found text: write a table", fatal},
		{live + "test_numbr = '1'", `f.toml:3: ecall.test_numbr: unknown key: did you mean "test_number"?`, fallBack},
		{live + "state_dir = '/x'", "f.toml:3: ecall.state_dir: unknown key here: move it to [daemon]", fallBack},
		{live + "[modme]", `f.toml:3: modme: unknown key: did you mean "modem"?`, fallBack},
		{live + "[timers]\nt5 = 5", `f.toml:4: timers.t5: the duration 5 has no unit`, faultOnly},
		{live + "[timers]\nt3 = '3s'", `f.toml:4: timers.t3: out of range: write a value from "1s" to "2s"`, faultOnly},
		{live + "test_number = '112'", "an emergency number cannot stand here", faultOnly},
		{live + "private_uri = 'tel:9-1-1;phone-context=+1'", "an emergency number cannot stand here", faultOnly},
		{live + "test_uri = 'sip:112@ims.example'", "an emergency number cannot stand here", faultOnly},
		{live + "test_uri = 'urn:service:sos'", "not a SIP or tel URI", faultOnly},
		{live + `test_number = "1;\rATD112"`, "not a telephone number", faultOnly},
		{live + `test_uri = "sip:a@b>\r\nRoute: x"`, "not a SIP or tel URI", faultOnly},
		{live + "redial_pauses = ['6s']", `make the first pause "5s" at most`, faultOnly},
		{live + "redial_pauses = []", "at least one pause", faultOnly},
		{edited("ECALLEXAMPLE02020", "ECALLEXAMPLEO2020"), "f.toml:9: vehicle.vin: ", faultOnly},
	} {
		cfg, err := parseText(c.text)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q:\n got %v\nwant %s", c.text, err, c.want)
		}
		if (cfg == nil) != (c.cost == fatal) || cfg != nil && cfg.worst != c.cost {
			t.Errorf("%q does not have severity %d", c.text, c.cost)
		}
	}
}

func TestABadValueGivesWayToTheDefault(t *testing.T) {
	c, _ := parseText(edited("[ecall]", "[timers]\nt9 = '99h'\n[ecall]\ntest_number = '112'\nredial_pauses = ['1s', 2]"))
	if r := c.Rules(); r.Timers["T9"] != time.Hour || r.Test.Number != "" || !slices.Equal(r.RedialPauses, ecall.DefaultRedialPauses()) {
		t.Errorf("got %+v", r)
	}
}

func TestProblemsQuoteNothingPersonal(t *testing.T) {
	for _, text := range []string{
		edited("ECALLEXAMPLE02020", "WXYO1632960555"),
		edited(`"ECALLEXAMPLE02020"`, "WXY1632960555"),
		edited("[ecall]", "[ecall]\ntest_number = 1632960555\nprivate_number = '0 1632960555'"),
	} {
		if _, err := parseText(text); err == nil || strings.Contains(err.Error(), "1632960555") {
			t.Errorf("got %v", err)
		}
	}
}

// A unit is a directory with a configuration file, on which daemons start.
type unit struct {
	*testing.T
	path string
}

func newUnit(t *testing.T) unit {
	t.Setenv("STATE_DIRECTORY", "")
	return unit{t, filepath.Join(t.TempDir(), "ivsd.toml")}
}

// start returns nil if the daemon would exit.
func (u unit) start(text string, wantFaults ...fault.Code) *Config {
	u.Helper()
	if err := os.WriteFile(u.path, []byte(text), 0o600); err != nil {
		u.Fatal(err)
	}
	c, err := Load(u.path)
	if err != nil {
		return nil
	}
	var faults fault.Set
	c.Keep(&faults)
	if !slices.EqualFunc(faults.List(), wantFaults, func(f fault.Fault, code fault.Code) bool { return f.Code == code }) {
		u.Errorf("faults %+v, want %v", faults.List(), wantFaults)
	}
	return c
}

func TestABrokenFileFallsBackToTheLastGoodOne(t *testing.T) {
	u := newUnit(t)
	good := u.start(fixedKeys)
	for _, broken := range []string{
		fixedKeys + "[[[",
		"\x00\x01 oops\n" + fixedKeys,
		fixedKeys[:60],
		edited("profile", "profle"),
		edited(`"live"`, `"perhaps"`),
	} {
		if c := u.start(broken, faultFallback); c == nil || c.Hash() != good.Hash() || !reflect.DeepEqual(c.Settings(), good.Settings()) {
			t.Errorf("no fall-back from %q", broken)
		}
	}
	if c := u.start(edited("5060", "5062")); c.Hash() == good.Hash() {
		t.Error("the mended file is not in force")
	}
}

func TestWithNoLastGoodFile(t *testing.T) {
	u := newUnit(t)
	if u.start(edited("profile", "profle"), faultInvalid) == nil {
		t.Error("an unknown key stopped the daemon")
	}
	if u.start(fixedKeys+"[[[") != nil {
		t.Error("a file with an unknown key became the last good one")
	}
}

func TestAMinorProblemIsNoReasonToFallBack(t *testing.T) {
	u := newUnit(t)
	good := u.start(fixedKeys)
	if c := u.start(fixedKeys+"[timers]\nt5 = 5", faultInvalid); c == nil || c.Hash() == good.Hash() {
		t.Error("the new file is not in force")
	}
}

func TestTheLatestLegibleWordOn112Holds(t *testing.T) {
	for _, was := range modes {
		for _, now := range modes {
			u := newUnit(t)
			u.start(edited(ModeLive, was))
			if c := u.start(edited(ModeLive, now)+"[[[", faultFallback); c.Rules().Live != (now == ModeLive) {
				t.Errorf("from %s to a broken file that says %s: %s", was, now, c.ECall.EmergencyCalls)
			}
		}
	}
}

func TestAServiceFindsItsCopyWhenNothingIsLeftOfTheFile(t *testing.T) {
	u := newUnit(t)
	t.Setenv("STATE_DIRECTORY", t.TempDir())
	u.start(fixedKeys)
	if u.start("", faultFallback) == nil {
		t.Error("no fall-back from an empty file")
	}
	if err := os.Remove(u.path); err != nil {
		t.Fatal(err)
	}
	if _, err := Load(u.path); err != nil {
		t.Errorf("no fall-back from a missing file: %v", err)
	}
	if _, err := Load(u.path + ".typo"); err == nil {
		t.Error("another path got the service's live configuration")
	}
}

func TestAnUnwritableStateDirectoryIsOnlyAFault(t *testing.T) {
	if newUnit(t).start(edited(`"state"`, `"ivsd.toml/state"`), faultUnsaved) == nil {
		t.Error("the daemon would exit")
	}
}

func TestTheCopyIsPrivateVersionedAndWrittenOnce(t *testing.T) {
	u := newUnit(t)
	path := filepath.Join(u.start(fixedKeys).Daemon.StateDir, "last-good.toml")
	first, _ := os.Stat(path)
	u.start(fixedKeys)
	if second, err := os.Stat(path); err != nil || !os.SameFile(first, second) || second.Mode() != 0o600 {
		t.Errorf("got %v, %v", second, err)
	}
	want := fmt.Sprintf("# ivsd last good configuration, format 1, from %q\n%s", u.path, fixedKeys)
	if got, _ := os.ReadFile(path); string(got) != want {
		t.Errorf("got %q", got)
	}
}

func FuzzConfig(f *testing.F) {
	f.Add(fixedKeys)
	f.Add(regexp.MustCompile(`(?m)^#(\w)`).ReplaceAllString(reference(), "$1"))
	path := filepath.Join(f.TempDir(), "f.toml")
	f.Fuzz(func(t *testing.T, text string) {
		// Some keys name files to read. Keep the fuzzer in its own directory.
		text = strings.NewReplacer(`\`, "", "/", "").Replace(text)
		c, err := parse("f.toml", path, []byte(text))
		if c == nil {
			if err == nil {
				t.Fatal("neither settings nor an error")
			}
			return
		}
		if !slices.Contains(modes, c.ECall.EmergencyCalls) {
			t.Errorf("runs with emergency_calls = %q", c.ECall.EmergencyCalls)
		}
		if _, err := json.Marshal(c.Settings()); err != nil {
			t.Error(err)
		}
	})
}
