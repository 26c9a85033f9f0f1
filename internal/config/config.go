// Package config reads the daemon's configuration file.
//
// Each section declares its keys in a file of its own. The checks, the commented
// reference file and the tables of the manual all come from those declarations.
package config

import (
	"crypto/sha256"
	"errors"
	"path/filepath"
	"slices"

	"github.com/ivsd/ivsd/internal/textfile"
)

// DefaultPath is where the packages put the configuration.
const DefaultPath = "/etc/ivsd/ivsd.toml"

// Config is the settings in force.
type Config struct {
	Daemon  Daemon
	ECall   ECall
	Timers  Timers
	Vehicle Vehicle
	Modem   Modem
	GNSS    GNSS
	GPIO    GPIO
	CAN     CAN
	Power   Power
	Audio   Audio
	Inband  Inband
	IMS     IMS

	path     string            // of the configuration file, absolute
	raw      []byte            // the file that the settings come from
	problems textfile.Problems // in that file
	worst    severity
	refused  error // why the last good file stands in for the one at path
}

// sections are in the order of the manual. A section's finish may rely on those before it.
func (c *Config) sections() []section {
	return []section{
		c.Daemon.section(),
		c.ECall.section(),
		c.Timers.section(),
		c.Vehicle.section(),
		c.Modem.section(),
		c.GNSS.section(),
		c.GPIO.section(),
		c.CAN.section(),
		c.Power.section(),
		c.Audio.section(),
		c.Inband.section(),
		c.IMS.section(),
	}
}

// Check reads the file at path, with no fall-back. The error names every
// problem. The Config is nil only if no daemon could run on the file.
func Check(path string) (*Config, error) {
	raw, err := textfile.ReadBinary(path, textfile.MaxTOML)
	if err != nil {
		return nil, err
	}
	return parse(textfile.Name(path), path, raw)
}

// parse judges raw as if it stood at path. Messages call it name.
func parse(name, path string, raw []byte) (*Config, error) {
	doc, err := textfile.ParseTOML(name, raw)
	if err != nil {
		return nil, err
	}
	c := &Config{raw: raw}
	if c.path, err = filepath.Abs(path); err != nil {
		return nil, err
	}
	var known []string
	for _, s := range c.sections() {
		r := &review{config: c, doc: doc, section: s}
		for _, k := range s.keys {
			k.read(r)
			known = append(known, s.name+"."+k.keyName())
		}
		if s.finish != nil {
			s.finish(r)
		}
	}
	// A misspelt key may be the one that matters, so the last good file is safer.
	c.note(fallBack, doc.Unknown(known)...)
	if c.worst == fatal {
		return nil, c.problems.Err()
	}
	return c, c.problems.Err()
}

func (c *Config) note(s severity, problems ...textfile.Problem) {
	if len(problems) > 0 {
		c.problems, c.worst = append(c.problems, problems...), max(c.worst, s)
	}
}

// Hash is the SHA-256 of the file that the settings come from.
func (c *Config) Hash() [sha256.Size]byte { return sha256.Sum256(c.raw) }

// A review is the reading of one section.
type review struct {
	config   *Config
	doc      *textfile.Document
	section  section
	rejected []string
}

// has reports whether the file sets one of the section's keys.
func (r *review) has(key string) bool { return r.doc.Has(r.section.name + "." + key) }

// reject records a problem with one of the section's keys, unless err is nil or
// the key has one already. err says what is wrong and what to do.
func (r *review) reject(key string, s severity, err error) {
	if err == nil || slices.Contains(r.rejected, key) {
		return
	}
	r.rejected = append(r.rejected, key)
	// The problems of a file that the key names keep a line each.
	if inner, ok := errors.AsType[textfile.Problems](err); ok {
		for _, p := range inner {
			r.config.note(s, r.doc.Problem(r.section.name+"."+key, p))
		}
		return
	}
	r.config.note(s, r.doc.Problem(r.section.name+"."+key, err))
}

// path takes a relative path to start at the configuration file's directory.
func (r *review) path(p string) string { return beside(r.config.path, p) }

func beside(file, p string) string {
	if p == "" || filepath.IsAbs(p) {
		return p
	}
	return filepath.Join(filepath.Dir(file), p)
}
