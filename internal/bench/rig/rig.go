// Package rig joins the bench's car, module and PSAP around a real ivsd process.
// The daemon meets them only through what a board has: serial ports and sockets.
package rig

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/ivsd/ivsd/internal/bench/car"
	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/control"
)

// Config describes a rig. The zero value is a healthy car in full coverage and a
// PSAP that does all as it should. The tagged fields are a scenario's to set.
type Config struct {
	Car     car.Config     `toml:"car"`
	Module  module.Setup   `toml:"module"`
	Card    card.Spec      `toml:"card"`
	Network Network        `toml:"network"`
	PSAP    psap.Behaviour `toml:"psap"`
	// Microphone is what the cabin sends; Speaking if empty.
	Microphone Microphone `toml:"microphone" oneof:"speaking silent"`
	// OnePort leaves the module's second command port unconnected.
	OnePort bool `toml:"one_port"`

	// Settings is TOML that is merged over the daemon's configuration.
	Settings string
	// Dir is where the configuration, the ports and the daemon's state go. If it
	// is empty a directory is made, and removed by Close.
	Dir string
	// Daemon is the path of ivsd, and Env is added to its environment.
	Daemon string
	Env    []string
	// PCSCF, if valid, is somebody else's P-CSCF, to use in place of the bench's.
	PCSCF netip.AddrPort
	// Line, if set, is the module's end of the voice line, in place of a serial
	// port. Settings then has to name the daemon's end.
	Line io.ReadWriteCloser
	// Cabin, if set, is a sound device for the daemon, in place of Microphone.
	Cabin string
	// Tap sees the packets of the bench's PSAP.
	Tap func(psap.Packet)
}

// A Microphone is the sound in the cabin.
type Microphone string

// The microphones.
const (
	Speaking Microphone = "speaking"
	Silent   Microphone = "silent"
)

// A Rig is a running bench. Its methods are safe for concurrent use.
type Rig struct {
	Timeline *timeline.Timeline
	Car      *car.Car
	Module   *module.Module
	PSAP     *psap.Server // nil with Config.PCSCF
	Control  *control.Client

	cfg Config
	// scratch is short enough for the sockets' paths, whatever Dir is.
	scratch  string
	claim    *os.File        // the directory, locked
	ctx      context.Context // ends with Close
	cancel   context.CancelFunc
	running  sync.WaitGroup
	log      logBuffer
	surveyed sync.Once

	mu            sync.Mutex
	daemon        *process
	csDesk        *desk.Desk // of the latest CS call to be answered
	imsDeskBefore *desk.Desk // of the latest IMS call to be answered before that one
	// imsCalls and csCalls are the arguments of the latest actions of those names.
	imsCalls, csCalls string
}

// Start starts the bench and writes the daemon's configuration, but does not
// start the daemon.
func Start(cfg Config) (_ *Rig, err error) {
	r := &Rig{cfg: cfg, Timeline: timeline.New()}
	r.ctx, r.cancel = context.WithCancel(context.Background())
	defer func() {
		if err != nil {
			err = errors.Join(err, r.Close())
		}
	}()
	if err := r.makeDirectories(); err != nil {
		return nil, err
	}
	r.Control = control.NewClient(r.Socket())
	if !cfg.PCSCF.IsValid() {
		listen := netip.AddrPortFrom(cfg.Network.psapAddress(), 0)
		r.PSAP, err = psap.Listen(psap.Config{Listen: listen.String(), Behaviour: cfg.PSAP, Timeline: r.Timeline, Tap: cfg.Tap})
		if errors.Is(err, syscall.EAFNOSUPPORT) || errors.Is(err, syscall.EADDRNOTAVAIL) && listen.Addr().Is6() {
			return nil, ErrNoIPv6
		} else if err != nil {
			return nil, err
		}
		r.cfg.PCSCF = r.PSAP.Addr()
	}
	addrs, pcscfs := cfg.Network.addresses(r.cfg.PCSCF.Addr())
	r.Module = module.New(module.Config{
		Setup: cfg.Module, Card: cfg.Card, Addrs: addrs, PCSCFs: pcscfs, FarEnd: r.answerOnCS, Timeline: r.Timeline,
	})
	cfg.Car.Dir, cfg.Car.Timeline = r.scratch, r.Timeline
	cfg.Car.ResetModule = func() { r.Module.Restart(moduleDownTime) }
	if r.Car, err = car.Start(cfg.Car); err != nil {
		return nil, err
	}
	if err := r.connectModule(); err != nil {
		return nil, err
	}
	return r, r.writeConfiguration()
}

func (r *Rig) makeDirectories() (err error) {
	// A socket's path has room for 107 bytes.
	const longestParent = 60
	parent := os.TempDir()
	if len(parent) > longestParent {
		parent = "/tmp"
	}
	if r.scratch, err = os.MkdirTemp(parent, "ivslab-"); err != nil {
		return err
	}
	if r.cfg.Dir == "" {
		r.cfg.Dir = r.scratch
	}
	if r.cfg.Dir, err = filepath.Abs(r.cfg.Dir); err != nil {
		return err
	}
	return r.claimDirectory()
}

// The names in the rig's directory.
const (
	configFile = "ivsd.toml"
	stateDir   = "state"
	mainPort   = "module"
	auxPort    = "module-aux"
	linePort   = "line"
	cabinFile  = "cabin.wav"
)

func (r *Rig) path(name string) string { return filepath.Join(r.cfg.Dir, name) }

// ConfigFile is the path of the daemon's configuration.
func (r *Rig) ConfigFile() string { return r.path(configFile) }

// Socket is the path of the daemon's control socket.
func (r *Rig) Socket() string {
	const name, longest = "control.sock", 100
	if path := r.path(name); len(path) <= longest {
		return path
	}
	return filepath.Join(r.scratch, name)
}

// Close kills the daemon if it still runs, and takes the bench down.
func (r *Rig) Close() error {
	var errs []error
	if err := r.Kill(); !errors.Is(err, errNotRunning) {
		errs = append(errs, err)
	}
	r.cancel()
	if r.Module != nil {
		r.Module.Close()
	}
	if r.Car != nil {
		errs = append(errs, r.Car.Close())
	}
	if r.PSAP != nil {
		errs = append(errs, r.PSAP.Close())
	}
	r.running.Wait()
	if r.claim != nil {
		errs = append(errs, r.claim.Close())
	}
	return errors.Join(append(errs, os.RemoveAll(r.scratch))...)
}
