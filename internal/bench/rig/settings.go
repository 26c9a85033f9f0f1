package rig

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/pelletier/go-toml/v2"
	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/wav"
)

// A table is a TOML table of any content.
type table = map[string]any

const heading = `# Written by ivslab, which writes it anew at each start.
# "live" is safe here only because the module is simulated.

`

// claimDirectory makes sure that nobody's work is overwritten, and that no other
// bench is using the directory.
func (r *Rig) claimDirectory() (err error) {
	if old, err := os.ReadFile(r.ConfigFile()); err == nil && !strings.HasPrefix(string(old), heading) {
		return fmt.Errorf("%s is not the bench's, and would be overwritten: choose another directory", r.ConfigFile())
	}
	if err := os.MkdirAll(r.path(stateDir), 0o750); err != nil {
		return fmt.Errorf("%w: choose another directory", err)
	}
	if r.claim, err = os.Open(r.cfg.Dir); err != nil {
		return err
	}
	if err := unix.Flock(int(r.claim.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return fmt.Errorf("another bench is running in %s: end it, or choose another directory", r.cfg.Dir)
	}
	return nil
}

func (r *Rig) writeConfiguration() error {
	cabin := cmp.Or(r.cfg.Cabin, "none")
	if r.cfg.Cabin == "" && r.cfg.Microphone != Silent {
		cabin = "wav:" + r.path(cabinFile)
		if err := wav.WriteFile(r.path(cabinFile), occupant()); err != nil {
			return err
		}
	}
	modem := table{"port": r.path(mainPort), "profile": cmp.Or(r.cfg.Module.Dialect, module.Bench)}
	if !r.cfg.OnePort {
		modem["aux_port"] = r.path(auxPort)
	}
	ipsec := "off" // real security associations take CAP_NET_ADMIN
	if mode := r.cfg.PSAP.Register.IPsec; mode == psap.Negotiate || mode == psap.ESP {
		ipsec = "on"
	}
	settings := table{
		"daemon": table{"state_dir": r.path(stateDir), "control_socket": r.Socket()},
		"ecall":  table{"emergency_calls": "live"},
		"modem":  modem,
		"audio":  table{"cabin": cabin, "line": "serial:" + r.path(linePort)},
		"inband": table{"modem": "host", "tables": "lab"},
		"ims":    table{"pcscf_port": r.cfg.PCSCF.Port(), "ipsec": ipsec},
	}
	for _, text := range []string{r.Car.TOML(), r.cfg.Settings} {
		var more table
		if err := toml.Unmarshal([]byte(text), &more); err != nil {
			return fmt.Errorf("the settings for ivsd: %w", err)
		}
		merge(settings, more)
	}
	text, err := toml.Marshal(settings)
	if err != nil {
		return err
	}
	return os.WriteFile(r.ConfigFile(), append([]byte(heading), text...), 0o600)
}

func merge(into, from table) {
	for key, value := range from {
		key = strings.ToLower(key)
		inner, isTable := value.(table)
		if old, both := into[key].(table); isTable && both {
			merge(old, inner)
		} else {
			into[key] = value
		}
	}
}

// occupant is what the microphone repeats.
var occupant = sync.OnceValue(func() wav.Sound {
	const pitchHz = 190
	return wav.Sound{Rate: inband.SampleRate, Channels: [][]int16{desk.Voice(pitchHz, 4*time.Second)}}
})
