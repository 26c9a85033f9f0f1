package config

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/google/renameio/v2"

	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/textfile"
)

var (
	faultInvalid = fault.Define(fault.Kind{
		Code:    "config-invalid",
		Meaning: "The configuration has a bad value or an unknown key, and the daemon runs without it.",
		Remedy:  "Run `ivsctl config check` on the file, correct it and restart the daemon.",
	})
	faultFallback = fault.Define(fault.Kind{
		Code:    "config-fallback",
		Meaning: "The configuration file is broken, and the daemon runs on the last one that worked.",
		Remedy:  "Run `ivsctl config check` on the file, correct it and restart the daemon.",
	})
	faultUnsaved = fault.Define(fault.Kind{
		Code:    "config-unsaved",
		Meaning: "No copy of the configuration could be kept to fall back on.",
		Remedy:  "Make `daemon.state_dir` writable for the daemon, with space free, and restart it.",
	})
)

// The last good file is kept byte for byte, after one line that gives the
// format's version and the path it came from.
const (
	lastGoodName   = "last-good.toml"
	lastGoodHeader = "# ivsd last good configuration, format 1, from "
	maxLastGood    = 2 * textfile.MaxTOML
)

// Load reads the daemon's configuration. If the file is broken the last one that
// worked stands in. It fails only if there is nothing to run on.
func Load(path string) (*Config, error) {
	var c *Config
	raw, err := textfile.ReadBinary(path, textfile.MaxTOML)
	if err == nil {
		c, err = parse(textfile.Name(path), path, raw)
	}
	if c != nil && c.worst == faultOnly {
		return c, nil
	}
	if old := lastGood(path, raw); old != nil {
		old.refused = err
		// Whether to ring 112 is never left to an older word than the latest legible one.
		if mode, err := textfile.Keyword(textfile.Salvage(raw, "ecall.emergency_calls"), modes...); err == nil {
			old.ECall.EmergencyCalls = mode
		}
		return old, nil
	}
	if c != nil {
		return c, nil
	}
	return nil, err
}

// lastGood finds the stand-in for the broken text of the file at path, or nil.
func lastGood(path string, broken []byte) *Config {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil
	}
	named := beside(path, textfile.Salvage(broken, "daemon.state_dir"))
	for _, dir := range []string{named, serviceStateDir(), defaultStateDir} {
		if dir == "" {
			continue
		}
		name := filepath.Join(dir, lastGoodName)
		kept, _ := textfile.ReadBinary(name, maxLastGood)
		header, raw, _ := bytes.Cut(kept, []byte("\n"))
		quoted, ours := strings.CutPrefix(string(header), lastGoodHeader)
		origin, err := strconv.Unquote(quoted)
		// A directory that the file does not name may be another daemon's. A
		// mistyped --config must not start a copy of the car's live service.
		if !ours || err != nil || dir != named && origin != path {
			continue
		}
		if c, _ := parse(name, origin, raw); c != nil {
			return c
		}
	}
	return nil
}

// serviceStateDir is the unit's StateDirectory=, or "" outside systemd.
func serviceStateDir() string {
	first, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":")
	return first
}

// Keep reports the configuration's faults and, if the file works, stores it as
// the last good one. It may wait for storage, so the daemon runs it on the side.
func (c *Config) Keep(faults *fault.Set) {
	faults.Report(faultFallback, summary(c.refused))
	faults.Report(faultInvalid, summary(c.problems.Err()))
	if c.refused != nil || c.worst != faultOnly {
		return
	}
	// The service's own directory is found even if nothing is left of the file.
	var errs []error
	for _, dir := range slices.Compact([]string{c.Daemon.StateDir, serviceStateDir()}) {
		if dir != "" {
			errs = append(errs, c.store(dir))
		}
	}
	faults.Report(faultUnsaved, summary(errors.Join(errs...)))
}

func (c *Config) store(dir string) error {
	name := filepath.Join(dir, lastGoodName)
	content := fmt.Appendf(nil, "%s%q\n%s", lastGoodHeader, c.path, c.raw)
	if kept, _ := textfile.ReadBinary(name, maxLastGood); bytes.Equal(kept, content) {
		return nil // spare the flash
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return renameio.WriteFile(name, content, 0o600, renameio.WithTempDir(dir))
}

// summary puts the first few lines of err on one, for a fault's detail.
func summary(err error) error {
	if err == nil {
		return nil
	}
	const shown = 3
	lines := strings.Split(err.Error(), "\n")
	if len(lines) > shown {
		lines = append(lines[:shown], fmt.Sprintf("and %d more", len(lines)-shown))
	}
	return errors.New(strings.Join(lines, "; "))
}
