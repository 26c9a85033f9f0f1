package scenario

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/internal/textfile"
)

//go:embed builtin/*.toml
var builtin embed.FS

const extension = ".toml"

// Names lists the built-in scenarios.
func Names() []string {
	entries, _ := builtin.ReadDir("builtin") // embedded, so it is there
	var names []string
	for _, e := range entries {
		names = append(names, strings.TrimSuffix(e.Name(), extension))
	}
	slices.Sort(names)
	return names
}

// Source is the text of a built-in scenario.
func Source(name string) ([]byte, error) {
	text, err := builtin.ReadFile("builtin/" + strings.ToLower(name) + extension)
	if err == nil {
		return text, nil
	}
	if near := textfile.Suggest(name, Names()); near != "" {
		return nil, fmt.Errorf("there is no scenario %q: did you mean %q?", name, near)
	}
	return nil, fmt.Errorf("there is no scenario %q: ivslab list names them", name)
}

// Find reads the scenarios that the arguments stand for. Each is a built-in name,
// a pattern of such names as in "quirk-*", or a file. With none it reads all the
// built-in ones. Its error tells of every argument that is wrong.
func Find(args ...string) ([]*Scenario, error) {
	if len(args) == 0 {
		args = []string{"*"}
	}
	var found []*Scenario
	var errs []error
	keep := func(s *Scenario, err error) { found, errs = append(found, s), append(errs, err) }
	for _, arg := range args {
		names := slices.DeleteFunc(Names(), func(name string) bool {
			matches, _ := path.Match(strings.ToLower(arg), name) // a malformed pattern may be a file's name
			return !matches
		})
		if len(names) == 0 {
			keep(readFile(arg))
		}
		for _, name := range names {
			text, _ := Source(name)
			keep(Parse(name, text))
		}
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	return found, nil
}

func readFile(name string) (*Scenario, error) {
	if _, err := os.Stat(name); errors.Is(err, fs.ErrNotExist) && name != "-" && !strings.ContainsAny(name, "/.") {
		_, err := Source(name)
		return nil, err
	}
	raw, err := textfile.ReadBinary(name, textfile.MaxTOML)
	if err != nil {
		return nil, err
	}
	s, err := Parse(textfile.Name(name), raw)
	if err != nil {
		return nil, err
	}
	return s, s.rehearse()
}
