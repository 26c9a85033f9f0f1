package scenario

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/internal/bench/module"
)

func TestEveryBuiltInScenarioIsReadAndChecksSomething(t *testing.T) {
	all, err := Find()
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range all {
		checks := 0
		for _, step := range s.file.Steps {
			if step.Do == nil {
				checks++
			}
		}
		if s.Title == "" || checks == 0 {
			t.Errorf("%s has the title %q and %d checks", s.Name, s.Title, checks)
		}
	}
}

func TestEveryQuirkHasAScenario(t *testing.T) {
	for _, q := range module.Quirks {
		found, err := Find("quirk-" + string(q))
		if err != nil || !reflect.DeepEqual(found[0].file.Module.Quirks, []module.Quirk{q}) {
			t.Errorf("%s: %v", q, err)
		}
	}
}

func TestAMistakeIsNamedWithItsLine(t *testing.T) {
	const steps = "steps = [{ do = 'crash' }]\n"
	for text, want := range map[string]string{
		"title = 'x'": "steps: there are none",
		"steps = [\n{ do = 'crash' },\n{ do = 'crsh' },\n]":            `f:3: steps[1].do: unknown`,
		"[[steps]]\ndo = 'crash'\n[[steps]]\nexpect = 'sip INVTE'":     `f:4: steps[1].expect: `,
		"steps = [\n{ do = 'wait 2' }]":                                `f:2: steps[0].do: "2" is no duration`,
		"steps = [\n{ do = 'call-back' }]":                             `f:2: steps[0].do: write "call-back cs|ims"`,
		"steps = [\n{ do = 'crash', expect = 'sip INVITE' }]":          "f:2: steps[0]: a step does one thing",
		"steps = [\n{ no = 'sip INVITE' }]":                            "f:2: steps[0]: no and for go together",
		"steps = [\n{ status = {} }]":                                  "f:2: steps[0]: this status asks for nothing",
		"steps = [\n{ expect = 'sip INVITE', within = 2 }]":            "f:2: steps[0].within: the duration 2 has no unit",
		"steps = [\n{ expect = 'sip INVITE', msd = { id = 1 } }]":      "f:2: steps[0]: msd belongs to",
		"steps = [\n{ status = { attempts = ['cs conected'] } }]":      `did you mean "cs connected"`,
		steps + "never = ['radio dail']":                               `did you mean "dial"`,
		"steps = [\n{ do = 'line button' }]":                           `f:2: steps[0].do: write "line button on"`,
		steps + "[car]\nspeed_kmh = 0":                                 "f:3: car.speed_kmh: the car cannot drive at 0 km/h",
		steps + "[car]\nroute = [{ latitude = 1, longitude = 2 }]":     "f:3: car.route: the route leads nowhere",
		steps + "[ivsd.modem]\nims_interface = 'wwan1'":                "f:3: ivsd.modem.ims_interface: this key ties ivsd to the bench",
		steps + "format = 2":                                           "f:2: format: this ivslab reads format 1 only",
		steps + "[module]\ncoverage = 'cs ems'":                        "f:3: module.coverage: ",
		steps + "[psap]\n\nanswer = { status = 99 }":                   "f:4: psap.answer[0].status: give 200",
		steps + "[ivsd.Modem]\nprofile = 'telit'\nPORT = '/dev/ttyS9'": "f:4: ivsd.modem.port: this key ties ivsd to the bench",
	} {
		if _, err := Parse("f", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestFind(t *testing.T) {
	if found, err := Find("H2-row-?", "crash-ims"); err != nil || len(found) != 7 {
		t.Errorf("found %d, %v", len(found), err)
	}
	_, err := Find("crash-imss", "absent.toml")
	if err == nil || !strings.Contains(err.Error(), `did you mean "crash-ims"`) || !strings.Contains(err.Error(), "absent.toml") {
		t.Errorf("got %v", err)
	}
}

func TestFindJudgesWhatAFileAsksOfTheDaemon(t *testing.T) {
	for text, want := range map[string]string{
		"[ivsd.timers]\nt9 = 10": "mine.toml:3: ivsd.timers.t9: ",
		"[car]\nvin = 'SHORT'":   "mine.toml:3: car.vin: ",
	} {
		path := filepath.Join(t.TempDir(), "mine.toml")
		if err := os.WriteFile(path, []byte("steps = [{ do = 'crash' }]\n"+text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Find(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestHowAFileWasSavedDoesNotMatter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		clean, _ := Source(rapid.SampledFrom(Names()).Draw(t, "name"))
		text := rapid.SampledFrom([]string{"", "\ufeff"}).Draw(t, "mark") +
			strings.ReplaceAll(string(clean), "\n", rapid.SampledFrom([]string{"\n", "\r\n", " \n\n"}).Draw(t, "line end"))
		saved := []byte(text)
		if strings.HasPrefix(text, "\ufeff") && rapid.Bool().Draw(t, "UTF-16") {
			saved = nil
			for _, unit := range utf16.Encode([]rune(text)) {
				saved = append(saved, byte(unit), byte(unit>>8))
			}
		}
		want, _ := Parse("f", clean)
		got, err := Parse("f", saved)
		if err != nil || got.Title != want.Title || len(got.file.Steps) != len(want.file.Steps) || !reflect.DeepEqual(got.Rig(), want.Rig()) {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, name := range []string{"crash-ims", "pdn-slow", "loss-and-jitter", "redial-gives-up"} {
		text, _ := Source(name)
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if s, err := Parse("f", text); err == nil && len(s.file.Steps) == 0 {
			t.Error("a scenario with no steps")
		} else if err != nil && !strings.HasPrefix(err.Error(), "f") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
