package msdtext

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"

	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/msd"
)

// EncodeJSON encodes the MSD in a file of the JSON form. The error is
// textfile.Problems, each with its line.
func EncodeJSON(name string, text []byte) ([]byte, error) {
	f := file{name: name, text: text, lines: map[string]int{}}
	var m msd.Message
	err := json.Unmarshal(text, &m)
	if syntax, broken := errors.AsType[*json.SyntaxError](err); broken {
		f.add(f.lineAt(syntax.Offset), "", "not JSON: "+explainSyntax(text, syntax))
		return nil, f.problems
	}
	tokens := json.NewDecoder(bytes.NewReader(text))
	tokens.UseNumber() // or 1e999 would be an error
	f.index(tokens, "")
	var octets []byte
	if err == nil {
		octets, err = msd.Encode(m)
	}
	if f.explain(err); f.problems != nil {
		return nil, f.problems.Err()
	}
	return octets, nil
}

// explainSyntax knows the mistakes that hand-editing makes.
func explainSyntax(text []byte, err *json.SyntaxError) string {
	at := max(err.Offset-1, 0)
	before, rest := bytes.TrimSpace(text[:at]), text[at:]
	switch {
	case len(bytes.TrimSpace(text)) == 0:
		return `the file is empty: "ivsctl msd decode --json" shows the form`
	case bytes.HasSuffix(before, []byte(",")) && bytes.HasPrefix(rest, []byte("}")):
		return "remove the comma before this closing brace"
	case bytes.HasPrefix(rest, []byte("/")), bytes.HasPrefix(rest, []byte("#")):
		return "remove this comment, as JSON has none"
	}
	return err.Error() + `; "ivsctl msd decode --json" shows the form`
}

type file struct {
	name     string
	text     []byte
	lines    map[string]int // by the key's path
	problems textfile.Problems
}

func (f *file) add(line int, key, message string) {
	f.problems = append(f.problems, textfile.Problem{File: f.name, Line: line, Key: key, Message: message})
}

// lineAt gives the line of the byte before offset.
func (f *file) lineAt(offset int64) int {
	return 1 + bytes.Count(f.text[:max(offset-1, 0)], []byte{'\n'})
}

// index notes the lines of the keys in the next value, which is well formed. It
// refuses a repeated key, of which encoding/json would silently take the last.
func (f *file) index(d *json.Decoder, path string) {
	opening, _ := d.Token()
	if _, nested := opening.(json.Delim); !nested {
		return
	}
	if path == "" {
		f.lines[""] = f.lineAt(d.InputOffset())
	}
	for d.More() {
		inner := path + "[]"
		if opening == json.Delim('{') {
			token, _ := d.Token()
			key, _ := token.(string)
			inner = strings.TrimPrefix(path+"."+key, ".")
			line := f.lineAt(d.InputOffset())
			if f.lines[inner] != 0 && !strings.Contains(inner, "[]") {
				f.add(line, inner, "given twice: keep one")
			}
			f.lines[inner] = line
		}
		f.index(d, inner)
	}
	_, _ = d.Token() // the closing bracket
}

// explain puts each of the joined errors at its key's line, or for a key that is
// missing, at the line of the object that should have it.
func (f *file) explain(err error) {
	switch e := err.(type) { //nolint:errorlint // this walks the tree of errors itself
	case nil:
	case interface{ Unwrap() []error }:
		for _, inner := range e.Unwrap() {
			f.explain(inner)
		}
	case interface{ Field() string }:
		place := e.Field()
		for f.lines[place] == 0 && place != "" {
			place = place[:max(strings.LastIndexByte(place, '.'), 0)]
		}
		f.add(f.lines[place], e.Field(), errors.Unwrap(err).Error())
	default:
		f.add(0, "", err.Error())
	}
}
