package cellular

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/testenv"
)

func loadText(t *testing.T, text string) (*Profile, error) {
	path := filepath.Join(t.TempDir(), "mine.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return LoadProfile(path)
}

func TestBuiltInProfiles(t *testing.T) {
	type can struct{ flagHost, flagModule, modem bool }
	want := map[string]can{
		"3gpp": {false, true, true}, "bench": {true, true, true}, "quectel": {}, "simcom": {false, true, true}, "telit": {true, true, true},
	}
	for _, name := range ProfileNames() {
		p := mustLoad(t, strings.ToUpper(name))
		if got := (can{p.Flags(false), p.Flags(true), p.HasModem()}); got != want[name] || p.Description() == "" || len(p.Limits()) == 0 {
			t.Errorf("%s: %+v, limits %q", name, got, p.Limits())
		}
	}
}

func TestProfileAsWindowsSavesIt(t *testing.T) {
	text, _ := ProfileText("telit")
	saved := "\uFEFF" + strings.NewReplacer("\n", "\r\n", `"host"`, `"Host"`, `"emergency"`, `"EMERGENCY"`).Replace(string(text))
	p, err := loadText(t, saved)
	if err != nil || !slices.Equal(p.Limits(), mustLoad(t, "telit").Limits()) {
		t.Errorf("got %+v, %v", p, err)
	}
}

func TestBadProfilesAreNamedWithTheirLine(t *testing.T) {
	const dial = "format = 1\n[[dial]]\nmodem = 'host'\n"
	for text, want := range map[string]string{
		"":                                                            "begin the file with format = 1",
		"format = 2":                                                  "mine.toml:1: format",
		"format = 1\nsetpu = ['ATE0']":                                `mine.toml:2: setpu`,
		"format = 1\nsetup = ['+CECN=1']":                             "begins with AT",
		"format = 1\nsetup = [\"ATE0\\rATA\"]":                        "one line",
		"format = 1\nsetup = ['atd112;']":                             "without a trigger",
		"format = 1\nsetup = ['AT+CMEE=1; D112;']":                    "without a trigger",
		"format = 1\nsetup = ['ATS7=60X4&C1D112;']":                   "without a trigger",
		"format = 1\nsetup = ['ATE0 S0=1']":                           "listen to the cabin",
		"format = 1\n[interface]\nattach = ['up', '{iface}']":         "mine.toml:3: interface.attach: unknown placeholder {iface}",
		"format = 1\n[interface]\ndetach = ['down {cid}']":            "a string of its own",
		"format = 1\nreset = 'AT+CECALL=3'":                           "without a trigger",
		"format = 1\nsetup = ['AT+X={number}']":                       "none is filled in",
		"format = 1\n[msd]\ndelivered = '('":                          "mine.toml:3: msd.delivered",
		"format = 1\n[msd]\ndelivered = '.*'":                         "matches every line",
		"format = 1\n[ecall_over_ims]\nquery = 'AT+X?'":               "add the patterns",
		dial + "for = ['test']":                                       "give modem, for and commands",
		dial + "for = ['test']\ncommands = ['ATD112;']":               "mine.toml:5: dial[0].commands: a test call could reach a PSAP",
		dial + "for = ['test']\ncommands = ['ATD112;', 'AT{number}']": "only the last command may",
		dial + "for = ['emergency']\ncommands = ['AT#X={catgory}']":   "{category}",
		dial + "for = ['emergency']\ncommands = ['AT#X={msd_bytes}']": "cannot be part of a command line",
		dial + "for = ['emergency']\ncommands = ['AT#X={category}']\n[voice]\non_end = ['AT#X=32']": "without a trigger",
	} {
		if _, err := loadText(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
	if _, err := LoadProfile("quectell"); err == nil || !strings.Contains(err.Error(), "3gpp, bench, quectel") {
		t.Errorf("got %v", err)
	}
}

func TestHarmlessCommandsAreNotTakenForCalls(t *testing.T) {
	const text = `format = 1
setup = ['AT&D0', 'ATE0&D2S0=0', 'AT+X="a;d"', 'AT+CMEE=1;+CGDCONT?', 'AT^DSCI=1', 'AT+CECALL=?']
[interface]
attach = ['sh', '-c', 'up ${DEVICE} {cid}']`
	if _, err := loadText(t, text); err != nil {
		t.Error(err)
	}
}

func TestTheManualsExample(t *testing.T) {
	manual, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "modules.md"))
	if err != nil {
		t.Fatal(err)
	}
	_, example, _ := strings.Cut(string(manual), "```toml\n")
	example, _, _ = strings.Cut(example, "```")
	if p, err := loadText(t, example); err != nil || !p.Flags(false) {
		t.Errorf("got %+v, %v", p, err)
	}
}
