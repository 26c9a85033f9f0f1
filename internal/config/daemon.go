package config

import (
	"cmp"
	"fmt"
)

// DefaultSocket is where ivsctl looks for the daemon.
const DefaultSocket = "/run/ivsd/control.sock"

const (
	defaultStateDir = "/var/lib/ivsd"
	maxSocketPath   = 107 // sun_path, less its final zero
)

// Daemon is the [daemon] section. Its paths are absolute.
type Daemon struct {
	StateDir      string
	ControlSocket string
	ControlGroup  string
	LogLevel      string
	Trace         bool
}

func (d *Daemon) section() section {
	return section{
		name: "daemon",
		doc:  "The process itself.",
		keys: []setting{
			key[string]{
				name: "state_dir", to: &d.StateDir, def: defaultStateDir, ifBad: fallBack,
				doc: "The directory for the incident record and the last good configuration.",
			},
			key[string]{
				name: "control_socket", to: &d.ControlSocket, def: DefaultSocket, ifBad: fallBack,
				doc: "The Unix socket of the control API.",
			},
			key[string]{
				name: "control_group", to: &d.ControlGroup, example: "ivsd",
				doc: "The one group that may use the socket, if not the daemon's own. Its members can start an eCall.",
			},
			key[string]{
				name: "log_level", to: &d.LogLevel, def: "info", oneOf: []string{"debug", "info", "warn", "error"},
				doc: "The least important kind of line that is logged.",
			},
			key[bool]{
				name: "trace", to: &d.Trace,
				doc: "Log the AT and SIP traffic. The log then holds positions and identities, so this shows as a fault.",
			},
		},
		finish: func(r *review) {
			d.StateDir = r.path(cmp.Or(d.StateDir, defaultStateDir))
			d.ControlSocket = r.path(cmp.Or(d.ControlSocket, DefaultSocket))
			if n := len(d.ControlSocket); n > maxSocketPath {
				r.reject("control_socket", faultOnly, fmt.Errorf("the path has %d bytes: shorten it to %d, the most that a socket's may have", n, maxSocketPath))
			}
		},
	}
}
