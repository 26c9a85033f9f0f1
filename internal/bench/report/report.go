// Package report writes what came of a run of scenarios into a directory: a page
// for people, JUnit XML for CI, and each scenario's packets and audio.
package report

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/bench/scenario"
	"github.com/ivsd/ivsd/internal/wav"
)

// The files about the whole run.
const (
	pageFile  = "report.html"
	junitFile = "junit.xml"
)

// A Report is a run in the making.
type Report struct {
	dir      string
	began    time.Time
	captures []capture // one for each scenario
}

// A capture holds one scenario's packets.
type capture struct {
	file   bytes.Buffer
	header int // bytes
}

// New begins the report on so many scenarios. It makes sure that dir can be
// written, so that no run is played in vain.
func New(dir string, scenarios int) (*Report, error) {
	err := os.MkdirAll(dir, 0o750)
	if err == nil {
		var probe *os.File
		if probe, err = os.CreateTemp(dir, ".probe"); err == nil {
			err = errors.Join(probe.Close(), os.Remove(probe.Name()))
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot write a report in %s (%w): choose another directory", dir, err)
	}
	return &Report{dir: dir, began: time.Now(), captures: make([]capture, scenarios)}, nil
}

// Tap returns what takes the packets of the scenario whose result will be the ith.
func (r *Report) Tap(i int) func(psap.Packet) {
	c := &r.captures[i]
	pcap := psap.NewPcap(&c.file)
	c.header = c.file.Len()
	return pcap.Add
}

// Page is the path of the page for people.
func (r *Report) Page() string { return filepath.Join(r.dir, pageFile) }

// A run is the whole of what is reported.
type run struct {
	Began                   time.Time
	Took                    time.Duration
	Passed, Failed, Skipped int
	Entries                 []entry
}

// An entry is a result and its files.
type entry struct {
	scenario.Result
	Stem      string // of the files' names, and unique in the run
	Pcap, WAV string // empty if there was nothing to keep
}

// Write writes all the files. One that fails does not cost the others.
func (r *Report) Write(results []scenario.Result) error {
	all := run{Began: r.began, Took: time.Since(r.began)}
	taken := map[string]bool{}
	var errs []error
	for i, result := range results {
		e := entry{Result: result, Stem: stem(result.Name, taken)}
		errs = append(errs, r.keep(&e, &r.captures[i]))
		all.Entries = append(all.Entries, e)
		switch {
		case !e.Passed():
			all.Failed++
		case e.Skipped != "":
			all.Skipped++
		default:
			all.Passed++
		}
	}
	return errors.Join(errors.Join(errs...), r.write(junitFile, all.junit), r.write(pageFile, all.page))
}

// keep writes a scenario's packets and audio. Where there are none, it removes
// those of an earlier run, which would pass for this one's.
func (r *Report) keep(e *entry, c *capture) error {
	var errs []error
	save := func(name string, wanted bool, content func(io.Writer) error) string {
		if wanted {
			errs = append(errs, r.write(name, content))
			return name
		}
		if err := os.Remove(filepath.Join(r.dir, name)); !errors.Is(err, fs.ErrNotExist) {
			errs = append(errs, err)
		}
		return ""
	}
	e.Pcap = save(e.Stem+".pcap", c.file.Len() > c.header, func(w io.Writer) error {
		_, err := w.Write(c.file.Bytes())
		return err
	})
	e.WAV = save(e.Stem+".wav", len(e.Uplink) > 0, func(w io.Writer) error {
		return wav.Write(w, wav.Sound{Rate: inband.SampleRate, Channels: [][]int16{e.Uplink, e.Downlink}})
	})
	return errors.Join(errs...)
}

func (r *Report) write(name string, content func(io.Writer) error) error {
	var whole bytes.Buffer
	if err := content(&whole); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return os.WriteFile(filepath.Join(r.dir, name), whole.Bytes(), 0o666)
}

var awkward = regexp.MustCompile(`[^\pL\pN_-]+`)

// stem makes a scenario's name, which may be a path, into a file's that is not yet taken.
func stem(name string, taken map[string]bool) string {
	base := strings.Trim(awkward.ReplaceAllString(strings.TrimSuffix(filepath.Base(name), ".toml"), "-"), "-")
	if base == "" {
		base = "scenario"
	}
	unique := base
	for n := 2; taken[strings.ToLower(unique)]; n++ {
		unique = fmt.Sprintf("%s-%d", base, n)
	}
	taken[strings.ToLower(unique)] = true
	return unique
}
