// Package controltest serves the control API for tests. The state machine and
// the vehicle behind it are real; the calls follow a script.
package controltest

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/edata"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/selftest"
	"github.com/ivsd/ivsd/internal/vehicle"
	"github.com/ivsd/ivsd/msd"
)

// A Script is what every attempt in one domain reports. With none it rings on.
type Script []ecall.Report

// Dial implements ecall.Dialer.
func (s Script) Dial(_ ecall.Request, report func(ecall.Report)) ecall.Call {
	for _, r := range s {
		report(r)
	}
	return inert{}
}

// inert stands for the parts that the API does not see.
type inert struct{}

func (inert) SendMSD([]byte)        {}
func (inert) HangUp()               {}
func (inert) HasModem() bool        { return false }
func (inert) Switch(ecall.Position) {}
func (inert) Announce(ecall.Prompt) {}
func (inert) StayAttached(bool)     {}
func (inert) AwaitCallback(bool)    {}

// A Daemon is a running server with its parts.
type Daemon struct {
	Socket  string
	Server  *control.Server
	Client  *control.Client
	Machine *ecall.Machine
	Faults  *fault.Set
	Stop    func()
}

// SocketPath returns a fresh path that is short enough for a socket.
func SocketPath(tb testing.TB) string {
	tb.Helper()
	dir, err := os.MkdirTemp("", "ivsd") //nolint:usetesting // TempDir's holds the test's name
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "control.sock")
}

// Options shape a Daemon. The zero value gives one whose calls are never answered.
type Options struct {
	Socket, Group string
	IMS, CS       Script
}

// Start runs a daemon with full coverage, until the test ends. If it cannot
// claim the socket it returns Listen's error.
func Start(tb testing.TB, o Options) (*Daemon, error) {
	tb.Helper()
	if o.Socket == "" {
		o.Socket = SocketPath(tb)
	}
	log := slog.New(slog.DiscardHandler)
	d := &Daemon{Socket: o.Socket, Client: control.NewClient(o.Socket), Faults: new(fault.Set)}
	board := vehicle.Config{Version: msd.V3, VIN: "ECALLEXAMPLE02020", Type: "M1", Storage: msd.Gasoline}
	car := vehicle.New(board, new(fault.Set), log)
	d.Machine = ecall.New(ecall.Config{
		Settings: ecall.Settings{Live: true}, IMS: o.IMS, CS: o.CS, Voice: inert{}, Network: inert{}, Vehicle: car,
		Observe:  func(n ecall.Note, s ecall.Status) { d.Server.Observe(n, s) },
		Remember: func(*ecall.Memory) {},
	})
	deaf := func(context.Context) error { return errors.New("the tones were not heard") }
	inbox := &edata.Inbox{}
	d.Server = control.NewServer(control.Config{
		Socket: o.Socket, Group: o.Group, Machine: d.Machine, Vehicle: car, Faults: d.Faults, Log: log,
		SendData: echo(d.Machine, inbox), Inbox: inbox,
		Unit:     control.Unit{EmergencyCalls: "live", Profile: "3gpp", InbandModem: "host", InbandTables: "lab"},
		SelfTest: selftest.Tester{Board: board, Vehicle: car, Faults: d.Faults, Speaker: deaf}.Run,
	})
	d.Faults.Changed = d.Server.FaultChanged
	if err := d.Server.Listen(); err != nil {
		return nil, err
	}

	ctx, cancel := context.WithCancel(tb.Context())
	var parts sync.WaitGroup
	parts.Go(func() { d.Machine.Run(ctx) })
	parts.Go(func() { d.Server.Run(ctx) })
	d.Stop = func() {
		cancel()
		parts.Wait()
	}
	tb.Cleanup(d.Stop)
	d.Machine.SetCoverage(ecall.Coverage{CS: true, PS: true, VoIMS: true, EMS: true, ECL: ecall.Yes})
	return d, d.Machine.Ping()
}

// MustStart is Start for a test that expects the socket to be free.
func MustStart(tb testing.TB, o Options) *Daemon {
	tb.Helper()
	d, err := Start(tb, o)
	if err != nil {
		tb.Fatal(err)
	}
	return d
}

// Scripts for the common courses of an attempt.
var (
	Busy      = Script{{Event: ecall.Failed, Detail: "486 Busy Here"}}
	Answered  = Script{{Event: ecall.Answered, Transfer: ecall.BySIP}}
	Completed = Script{{Event: ecall.Answered, Transfer: ecall.BySIP}, {Event: ecall.Cleared}}
)
