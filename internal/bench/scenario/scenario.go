// Package scenario reads stories from TOML files, plays them against a real ivsd
// and judges what happens. docs/bench.md describes the format.
package scenario

import (
	"errors"
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/textfile"
)

// format is the version of the file format. A file that names none has this one.
const format = 1

// A Scenario is a story and what has to come of it.
type Scenario struct {
	// Name is that of a built-in scenario, or the file's path.
	Name  string
	Title string

	doc  *textfile.Document
	file file
}

// A file is a scenario as it is written.
type file struct {
	Format int    `toml:"format"`
	Title  string `toml:"title"`
	rig.Config
	// IVSD is merged over the daemon's configuration, and checked by its rules.
	IVSD  map[string]map[string]any `toml:"ivsd"`
	Steps []step                    `toml:"steps"`
	// Never lists events that must not happen at any time.
	Never []pattern `toml:"never"`
}

// wiring is the keys that tie the daemon to the bench. A scenario that could
// change them could have a real module ring 112.
var wiring = []string{
	"daemon.state_dir", "daemon.control_socket", "modem.port", "modem.aux_port", "modem.interface", "modem.ims_interface",
	"ims.pcscf_port",
}

var errNegative = errors.New("a time is negative: remove the minus sign")

// Parse reads a scenario. Its error names the line of each problem.
func Parse(name string, raw []byte) (*Scenario, error) {
	doc, err := textfile.ParseTOML(name, raw)
	if err != nil {
		return nil, err
	}
	s := &Scenario{Name: name, doc: doc, file: file{Format: format}}
	if err := doc.Decode(&s.file); err != nil {
		return nil, err
	}
	if err := s.review().Err(); err != nil {
		return nil, err
	}
	settings, err := toml.Marshal(s.file.IVSD)
	if err != nil {
		return nil, doc.Problem("ivsd", err)
	}
	s.Title, s.file.Settings = s.file.Title, string(settings)
	return s, nil
}

// Rig is the bench as the scenario sets it up.
func (s *Scenario) Rig() rig.Config { return s.file.Config }

// review finds what is wrong beyond the types of the values.
func (s *Scenario) review() (problems textfile.Problems) {
	blame := func(key string, err error) {
		if err != nil {
			problems = append(problems, s.doc.Problem(key, err))
		}
	}
	f := &s.file
	if f.Format != format {
		blame("format", fmt.Errorf("this ivslab reads format %d only: use a newer ivslab", format))
	}
	if len(f.Steps) == 0 {
		blame("steps", errors.New("there are none: copy a scenario from ivslab show, and change it"))
	}
	for i := range f.Steps {
		blame(stepKey(i), f.Steps[i].review())
	}
	for _, key := range wiring {
		if s.doc.Has("ivsd." + key) {
			blame("ivsd."+key, errors.New("this key ties ivsd to the bench: remove it"))
		}
	}
	key, err := f.Car.Validate()
	blame("car."+key, err)
	if err := f.PSAP.Validate(); err != nil {
		for line := range strings.Lines(err.Error()) {
			key, complaint, _ := strings.Cut(strings.TrimSpace(line), ": ")
			blame("psap."+key, errors.New(complaint))
		}
	}
	for i, c := range f.Module.Calls {
		if c.After < 0 || c.Lasts < 0 {
			blame(fmt.Sprintf("module.call[%d]", i), errNegative)
		}
	}
	for _, delay := range f.Module.Slow {
		if delay < 0 {
			blame("module.slow", errNegative)
		}
	}
	return problems
}

func stepKey(i int) string { return fmt.Sprintf("steps[%d]", i) }
