// Package vehicle is the unit's side of the car. It turns the crash line, the
// buttons and CAN into triggers, fills the MSD, drives the lamps and reports what
// is wrong with any of that.
//
// One goroutine runs all the decoders. Devices hand it their events, and it sleeps
// until the next event or the earliest deadline.
package vehicle

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/can"
	"github.com/ivsd/ivsd/hw/gnss"
	"github.com/ivsd/ivsd/hw/gpio"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/wake"
	"github.com/ivsd/ivsd/msd"
)

// A Vehicle is an ecall.Vehicle. No method but Run blocks.
type Vehicle struct {
	config   Config
	identity msd.Message
	faults   *fault.Set
	log      *slog.Logger
	receiver *gnss.Receiver
	port     port

	events     chan func()
	stopped    chan struct{}
	wake       wake.Signal // the machine's status or the faults have changed
	checkPower wake.Signal
	lagging    atomic.Bool // the receiver floods, so its sentences may be old

	// These belong to the loop.
	inputs       map[gpio.Name]*input
	buttons      map[gpio.Name]*button
	lineErrors   map[gpio.Name]error
	crashLine    *crashDecoder // nil if there is none
	bus          *bus          // nil if there is none
	calm         bool          // as CrashOver last heard
	sensors      []*sensor
	ignition     ignition
	ignitionLine *Ignition // what the line says
	lamps        lamps
	shown        ecall.Status
	callDue      bool // the machine has taken a crash, and has yet to show its call
	// What is wrong with the GNSS antenna, by its sense line and by the receiver.
	antennaSensed, antennaReported error

	mu         sync.Mutex
	unshown    []ecall.Status
	status     Status
	facts      facts
	occupants  *uint8
	additional *msd.AdditionalData
}

// port is what the vehicle asks of hw/gpio.
type port interface {
	Run(context.Context)
	Set(gpio.Name, bool) error
	Level(gpio.Name) (bool, error)
}

// Status is the vehicle's part of the self-test. It tells nothing about a person
// or a place.
type Status struct {
	Ignition Ignition `json:"ignition"`
	// CrashSignal is empty if none is configured.
	CrashSignal CrashSignal `json:"crash_signal,omitempty"`
	// Position is "trusted", "untrusted" or "unknown", as an MSD would have it.
	Position      string `json:"position"`
	BackupPercent *int   `json:"backup_percent,omitempty"`
}

// queuedEvents is how far the devices may run ahead before the kernel has to queue.
const queuedEvents = 1024

// New does no I/O.
func New(c Config, faults *fault.Set, log *slog.Logger) *Vehicle {
	v := &Vehicle{
		config: c, identity: c.identity(), faults: faults, log: log,
		events: make(chan func(), queuedEvents), stopped: make(chan struct{}),
		wake: wake.NewSignal(), checkPower: wake.NewSignal(),
		inputs: map[gpio.Name]*input{}, buttons: map[gpio.Name]*button{}, lineErrors: map[gpio.Name]error{},
		ignition: ignition{afterrun: c.Afterrun, state: IgnitionUnknown},
	}
	c.GNSS.Health = v.gnssHealth
	v.receiver = gnss.New(c.GNSS)
	c.GPIO.Edge, c.GPIO.Health = v.edge, v.lineHealth
	v.port = gpio.New(c.GPIO)
	v.connectLines()
	v.connectBus()
	v.publish()
	return v
}

// Run serves the vehicle until ctx is done.
func (v *Vehicle) Run(ctx context.Context) {
	v.faults.Report(faultVIN, msd.CheckVIN(v.config.VIN))
	var devices sync.WaitGroup
	devices.Go(func() { v.port.Run(ctx) })
	devices.Go(func() { v.receiver.Run(ctx) })
	devices.Go(func() { v.watchPower(ctx) })
	if v.bus != nil {
		listener := can.Config{Interface: v.config.Bus.Interface, IDs: v.bus.ids(), Frame: v.frame, Health: v.busHealth}
		devices.Go(func() { can.Listen(ctx, listener) })
	}
	v.loop(ctx)
	close(v.stopped)
	devices.Wait()
}

// Show takes each status of the machine, for the status lamp, the radio's mute
// line and the cancel window.
func (v *Vehicle) Show(s ecall.Status) {
	const most = 16 // a failure may show in only one status, so keep more than the last
	v.mu.Lock()
	v.unshown = append(v.unshown[max(0, len(v.unshown)-most):], s)
	v.mu.Unlock()
	v.wake.Send()
}

// FaultsChanged brings the fault lamp up to date.
func (v *Vehicle) FaultsChanged() { v.wake.Send() }

// SetModemReset drives the module's reset line.
func (v *Vehicle) SetModemReset(active bool) error { return v.port.Set(ModemReset, active) }

// Status is a snapshot.
func (v *Vehicle) Status() Status {
	v.mu.Lock()
	s := v.status
	v.mu.Unlock()
	switch located, uncertainty := v.receiver.Quality(); {
	case !located:
		s.Position = "unknown"
	case v.trusted(uncertainty):
		s.Position = "trusted"
	default:
		s.Position = "untrusted"
	}
	return s
}
