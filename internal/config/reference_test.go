package config

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/testenv"
	"github.com/ivsd/ivsd/internal/textfile"
)

var update = flag.Bool("update", false, "rewrite the reference configuration and the manual's key tables")

const referenceHead = `# The configuration of ivsd, the eCall daemon. After a change:
#
#     ivsctl config check /etc/ivsd/ivsd.toml && systemctl restart ivsd
#
# As installed, this file cannot ring 112: see emergency_calls. A key that is
# commented out shows its default, unless it is called an example.
`

// reference is the file that the packages install.
func reference() string {
	var b strings.Builder
	b.WriteString(referenceHead)
	for _, s := range new(Config).sections() {
		header := "[" + s.name + "]"
		if slices.ContainsFunc(s.keys, func(k setting) bool { return k.describe().required && k.describe().ifBad != fatal }) {
			header = "#" + header // or it would lack a key
		}
		fmt.Fprintf(&b, "\n\n%s%s\n", comment(s.doc), header)
		for _, k := range s.keys {
			d := k.describe()
			text, off := d.doc, "#"
			if d.values != "" {
				text += " Values: " + d.values + "."
			}
			if d.required && d.ifBad == fatal {
				off = ""
			} else if d.def == "" {
				text += " No default; this is an example."
			}
			fmt.Fprintf(&b, "\n%s%s%s = %s\n", comment(text), off, d.name, cmp.Or(d.def, d.example))
		}
	}
	return b.String()
}

func comment(text string) string {
	const width = 79
	lines := []string{"#"}
	for word := range strings.FieldsSeq(strings.ReplaceAll(text, "`", "")) {
		if len(lines[len(lines)-1])+1+len(word) > width {
			lines = append(lines, "#")
		}
		lines[len(lines)-1] += " " + word
	}
	return strings.Join(lines, "\n") + "\n"
}

const tablesMark = "<!-- The rest is generated: go test ./internal/config -update -->\n"

// tables is the part of the manual that lists the keys.
func tables() string {
	costs := map[severity]string{faultOnly: "fault", fallBack: "fall back", fatal: "fatal"}
	quoted := regexp.MustCompile(`"[^"]*"`)
	var b strings.Builder
	for _, s := range new(Config).sections() {
		fmt.Fprintf(&b, "\n### `[%s]`\n\n%s\n\n| Key | Default | Meaning | If bad |\n|---|---|---|---|\n", s.name, s.doc)
		for _, k := range s.keys {
			d := k.describe()
			def, text := "`"+d.def+"`", strings.Join(strings.Fields(d.doc), " ")
			if d.required {
				def = "required"
			} else if d.def == "" {
				def = "none"
			}
			if d.values != "" {
				text += " Values: " + quoted.ReplaceAllString(d.values, "`$0`") + "."
			} else if d.example != d.def {
				text += " Example: `" + d.example + "`."
			}
			fmt.Fprintf(&b, "| `%s` | %s | %s | %s |\n", d.name, def, strings.ReplaceAll(text, "|", `\|`), costs[d.ifBad])
		}
	}
	return b.String()
}

func checkGenerated(t *testing.T, name string, generate func(old string) string) {
	t.Helper()
	path := filepath.Join(testenv.Root(t), name)
	old, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if want := generate(string(old)); *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if string(old) != want {
		t.Errorf("%s does not match the keys: run go test ./internal/config -update", name)
	}
}

func TestReferenceFileIsCurrent(t *testing.T) {
	checkGenerated(t, "packaging/ivsd.toml", func(string) string { return reference() })
}

func TestManualIsCurrent(t *testing.T) {
	checkGenerated(t, "docs/configuration.md", func(old string) string {
		prose, _, _ := strings.Cut(old, tablesMark)
		return prose + tablesMark + tables()
	})
}

func TestReferenceFileRunsAndCannotRing112(t *testing.T) {
	c, err := parse("ivsd.toml", DefaultPath, []byte(reference()))
	if err != nil {
		t.Fatal(err)
	}
	if c.ECall.EmergencyCalls != ModeTestNumber {
		t.Errorf("emergency_calls is %q", c.ECall.EmergencyCalls)
	}
}

// Whoever takes the # off a line of the reference file must get a value that
// its key accepts.
func TestEveryKeyIsDocumentedWithAValueThatItTakes(t *testing.T) {
	for _, s := range new(Config).sections() {
		for _, k := range s.keys {
			d := k.describe()
			if !strings.HasSuffix(d.doc, ".") {
				t.Errorf("%s.%s: its doc is not a sentence", s.name, d.name)
			}
			for _, value := range []string{d.example, cmp.Or(d.def, d.example)} {
				if err := readAlone(s, k, fmt.Sprintf("[%s]\n%s = %s\n", s.name, d.name, value)); err != nil {
					t.Errorf("%s.%s needs a default or an example that it accepts: %v", s.name, d.name, err)
				}
			}
		}
	}
}

func readAlone(s section, k setting, text string) error {
	doc, err := textfile.ParseTOML("example", []byte(text))
	if err != nil {
		return err
	}
	r := &review{config: new(Config), doc: doc, section: s}
	k.read(r)
	return r.config.problems.Err()
}
