package textfile

import (
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

type named struct {
	Name string `toml:"name"`
}

type step struct {
	At    time.Duration `toml:"at"`
	Count *uint8        `toml:"count"`
	Then  []named       `toml:"then"`
}

type sample struct {
	named
	Mode   string            `toml:"mode" oneof:"fast robust"`
	Codecs []string          `toml:"codecs" oneof:"amr pcma"`
	On     bool              `toml:"on"`
	Gain   float64           `toml:"gain"`
	Offset int8              `toml:"offset"`
	Peer   netip.Addr        `toml:"peer"`
	Words  map[string]string `toml:"words"`
	Steps  []step            `toml:"step"`
}

func decodeSample(text string, to *sample) error {
	doc, err := ParseTOML("f.toml", []byte(text))
	if err != nil {
		return err
	}
	return doc.Decode(to)
}

const everything = `Name = "Kept Case"
mode = "ROBUST"
codecs = "Amr"
gain = 2
offset = -128
peer = "::1"
words = {"AT+X" = "OK"}
[[step]]
at = "1.5 S"
[[step]]
count = 255
[[step.then]]
name = "a"
`

func TestDecode(t *testing.T) {
	defaults := map[string]string{"AT": "OK"}
	got := sample{On: true, Codecs: []string{"pcma", "amr"}, Words: defaults}
	if err := decodeSample(everything, &got); err != nil {
		t.Fatal(err)
	}
	want := sample{
		named: named{"Kept Case"}, Mode: "robust", Codecs: []string{"amr"}, On: true, Gain: 2, Offset: -128,
		Peer: netip.IPv6Loopback(), Words: map[string]string{"AT": "OK", "AT+X": "OK"},
		Steps: []step{{At: 1500 * time.Millisecond}, {Count: new(uint8(255)), Then: []named{{"a"}}}},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
	if len(defaults) != 1 {
		t.Error("the default map was changed")
	}
}

func TestPastedSpacesAreSpaces(t *testing.T) {
	var got sample
	if err := decodeSample("\u00a0mode\u2009=\u00a0'fast'\u200b\n", &got); err != nil || got.Mode != "fast" {
		t.Errorf("got %q, %v", got.Mode, err)
	}
}

func TestProblemsNameLineKeyAndRemedy(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{"\nmdoe = 1", `f.toml:2: mdoe: unknown key: did you mean "mode"?`},
		{"[[step]]\nzzz = 1", `f.toml:2: step[0].zzz: unknown key: remove it, or use at, count or then`},
		{"[[step]]\n[[step]]\n[[step.then]]\nnamex = ''", `f.toml:4: step[1].then[0].namex: unknown key`},
		{"step = [\n{at = '1s'},\n{at = 10},\n]", `f.toml:3: step[1].at: the duration 10 has no unit: write "10s"`},
		{"[[step]]\nat = '2.5'", `f.toml:2: step[0].at: the duration 2.5 has no unit`},
		{"[[step]]\nat = '1 day'", `f.toml:2: step[0].at: not a duration`},
		{"[[step]]\nat = 10s", `f.toml:2: step.at: not a TOML value: put text and durations in quotes`},
		{"[[step]]\ncount = 256", `f.toml:2: step[0].count: 256 is out of range: write a number from 0 to 255`},
		{"[[step]]\ncount = -1", `-1 is out of range`},
		{"offset = -129", `from -128 to 127`},
		{"offset = '1'", `f.toml:1: offset: found text: write a whole number, with no quotes`},
		{"on = 'yes'", `found text: write true or false`},
		{"gain = nan", `write a finite number`},
		{"mode = 'fats'", `unknown value "fats": did you mean "fast"? Use "fast" or "robust"`},
		{"mode = true", `found a boolean: write one of "fast", "robust"`},
		{"codecs = [\n'amr',\n'evs']", `f.toml:3: codecs[1]: unknown value "evs": use "amr" or "pcma"`},
		{"peer = 'x'", `f.toml:1: peer: ParseAddr`},
		{"step = 1", `f.toml:1: step[0]: found a number: write a table`},
		{"name = ''\nNAME = ''", `given twice`},
		{"name = ''\nname = ''", `f.toml:2: name: `},
		{"name = “a”", `f.toml:1: name: `},
		{"name = “a”", `typographic quotes: use plain ones`},
		{`name = "C:\data"`, `double each backslash`},
		{"\n[step\n", `f.toml:2: step: `},
		{`"\u001b[2J" = 1`, `f.toml:1: \x1b[2J: unknown key`},
		{strings.Repeat("#", MaxTOML+1), `larger than the limit`},
	} {
		if err := decodeSample(c.text, new(sample)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q:\n got %v\nwant %s", c.text, err, c.want)
		}
	}
}

func TestAllProblemsComeInTheOrderOfTheirLines(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var text strings.Builder
		var want []int
		for _, key := range rapid.Permutation([]string{"mode", "on", "gain", "offset", "unheard_of"}).Draw(t, "order") {
			text.WriteString(strings.Repeat("# x = 1\r\n", rapid.IntRange(0, 3).Draw(t, "comments")))
			fmt.Fprintf(&text, "%s = []\n", key)
			want = append(want, strings.Count(text.String(), "\n"))
		}
		problems, _ := errors.AsType[Problems](decodeSample(text.String(), new(sample)))
		var got []int
		for _, p := range problems {
			got = append(got, p.Line)
		}
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("lines %v, want %v", got, want)
		}
	})
}

func TestSalvage(t *testing.T) {
	for text, want := range map[string]string{
		"[a]\nb = 'x' # c\n[[[":               "x",
		"oops\nA.B = \"x\"":                   "x",
		"[a]\n#b = 'x'":                       "",
		"[c]\nb = 'x'":                        "",
		"[a]\nb = 'x":                         "",
		"[a]\nb = 'x'\nb = 'x'":               "x",
		"[a]\nb = 'x'\nb = 'y'":               "",
		"[a]\nb = 'x'\nb = y":                 "",
		"\xef\xbb\xbf[a]\r\nb = 'x'\r\n=\r\n": "x",
	} {
		if got := Salvage([]byte(text), "a.b"); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func FuzzTOML(f *testing.F) {
	f.Add(everything)
	f.Add("step = [{then = [{name = 1979-05-27}]}]\n[words.a]\n")
	f.Add(strings.Repeat("a.", 200) + "b = [[[[1]]]]")
	f.Fuzz(func(t *testing.T, text string) {
		Salvage([]byte(text), "a.b")
		problems, _ := errors.AsType[Problems](decodeSample(text, new(sample)))
		for _, p := range problems {
			if p.Message == "" || p.Line > strings.Count(string(Clean([]byte(text))), "\n")+1 {
				t.Errorf("useless problem: %+v", p)
			}
		}
	})
}

func TestTextInACodePageIsReadOrRefusedButNeverGarbled(t *testing.T) {
	for raw, want := range map[string]string{
		"Gr\xf6\xdfen\xe4nderung":        "Größenänderung",
		"\x84K\xf6ln\x93 \x96 5 \x80":    "„Köln“ – 5 €",
		"Авария":                         "Авария", // UTF-8, whatever the comment is in
		"\xc0\xe2\xe0\xf0\xe8\xff":       "",       // Windows-1251
		"/etc/ivsd/\xc7\xe2\xf3\xea.wav": "",
		"\x83e\x83X\x83g":                "", // Shift JIS
		"eCall \xb2\xe2\xca\xd4":         "", // GBK
	} {
		doc, err := ParseTOML("f", []byte("# \xc0\xe2\xe0\xf0\xe8\xff\ntitle = '"+raw+"'"))
		if err != nil {
			t.Fatal(err)
		}
		var got string
		problems := doc.DecodeKey("title", &got, nil)
		if got != want || want == "" && !strings.Contains(problems.Error(), "f:2: title: the text is in an unknown code page") {
			t.Errorf("%q: got %q, %v", raw, got, problems)
		}
	}
}
