package textfile

import (
	"bytes"
	"errors"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// Patterns for a file that does not parse, one line at a time.
var (
	headerLine = regexp.MustCompile(`^\s*\[+\s*([\w.-]+)`)
	keyLine    = regexp.MustCompile(`^\s*([\w.-]+)\s*=\s*(.*)`)
	bareWord   = regexp.MustCompile(`^[^"'\[{#]*[A-Za-z/][^"']*$`)
)

// An assignment is what one line seems to say.
type assignment struct{ key, value string }

// skim guesses what each line of text assigns, without parsing the whole.
func skim(text []byte) []assignment {
	var all []assignment
	section := ""
	for line := range bytes.Lines(text) {
		var a assignment
		if m := headerLine.FindSubmatch(line); m != nil && len(m[1]) < maxPath {
			section = string(m[1])
			a.key = section
		} else if m := keyLine.FindSubmatch(line); m != nil {
			a = assignment{join(section, string(m[1])), string(m[2])}
		}
		all = append(all, a)
	}
	return all
}

// Salvage looks for the string value of one key in TOML text that may be broken
// elsewhere. It returns "" unless the text gives exactly one value for it.
func Salvage(raw []byte, key string) string {
	found := ""
	for _, a := range skim(bytes.Map(plainSpace, Clean(raw))) {
		if !strings.EqualFold(a.key, key) {
			continue
		}
		var line struct{ V string }
		if toml.Unmarshal([]byte("V = "+a.value), &line) != nil || found != "" && found != line.V {
			return ""
		}
		found = line.V
	}
	return found
}

func syntaxProblem(name string, text []byte, err error) Problem {
	p := Problem{File: name}
	var culprit assignment
	if located, ok := errors.AsType[*toml.DecodeError](err); ok {
		p.Line, _ = located.Position()
		if all := skim(text); p.Line >= 1 && p.Line <= len(all) {
			culprit = all[p.Line-1]
		}
	}
	p.Key = culprit.key
	cause := strings.TrimPrefix(err.Error(), "toml: ")
	remedy := `write [section] or key = "value", and close every quote and bracket`
	switch {
	case strings.Contains(cause, "already"):
		remedy = "keep only one of the two"
	case strings.ContainsAny(culprit.value, "“”„‘’«»"):
		cause, remedy = "typographic quotes", `use plain ones (")`
	case bareWord.MatchString(culprit.value):
		cause, remedy = "not a TOML value", `put text and durations in quotes, such as "10s"; true and false are in lower case`
	case strings.Contains(culprit.value, `\`):
		remedy = "double each backslash, or use single quotes"
	}
	p.Message = cause + ": " + remedy
	return p
}
