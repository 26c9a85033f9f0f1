package daemon

import (
	"errors"

	"github.com/ivsd/ivsd/cs"
	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/ims"
	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/cellular"
	"github.com/ivsd/ivsd/internal/config"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/inhibit"
	"github.com/ivsd/ivsd/internal/radio"
	"github.com/ivsd/ivsd/internal/record"
	"github.com/ivsd/ivsd/internal/selftest"
	"github.com/ivsd/ivsd/internal/vehicle"
	"github.com/ivsd/ivsd/internal/voice"
)

// wire builds the parts. It opens no device and starts nothing. The machine needs
// the parts and they need it, so they reach it through d once they run.
func (d *daemon) wire(cfg *config.Config) {
	board, tables := cfg.VehicleConfig(), cfg.Inband.Load(d.faults)
	d.wireVehicle(board)
	d.wireVoice(cfg, tables)
	profile := d.wireCalls(cfg, board.HasModemReset())
	d.record = record.New(cfg.Daemon.StateDir, d.vehicle.Now, d.faults)
	d.inhibitor = inhibit.New(d.faults)
	d.machine = ecall.New(ecall.Config{
		Settings: cfg.Rules(),
		IMS:      d.ims,
		CS:       d.cs,
		Voice:    d.pump,
		Vehicle:  d.vehicle,
		Network:  network{d.radio, d.module, d.ims},
		Observe:  d.observe,
		Remember: d.remember,
	})
	d.control = control.NewServer(control.Config{
		Socket: cfg.Daemon.ControlSocket,
		Group:  cfg.Daemon.ControlGroup,
		Unit: control.Unit{
			EmergencyCalls: cfg.ECall.EmergencyCalls,
			Profile:        profile.Name(),
			ProfileLimits:  profile.Limits(),
			InbandModem:    cfg.Inband.Modem,
			InbandTables:   cfg.Inband.Standing(),
		},
		Machine:  recorded{d.machine, d.record},
		Vehicle:  d.vehicle,
		SendData: d.ims.SendData,
		Inbox:    &d.inbox,
		SelfTest: selftest.Tester{
			Board: board, Vehicle: d.vehicle, Faults: d.faults, ConfigHash: cfg.Hash(), Speaker: d.pump.TestSpeaker,
		}.Run,
		Faults: d.faults,
		Log:    d.log,
	})

	d.faults.Changed = d.faultChanged
	for _, early := range d.faults.List() {
		d.faultChanged(early, true)
	}
}

func (d *daemon) wireVehicle(c vehicle.Config) {
	c.Trigger = d.trigger
	c.Cancel = func() error { return d.machine.Cancel() }
	c.CrashOver = func() { d.record.SetLatched(false) }
	c.Ignition = func(on bool) {
		// A sound device is open only in a call, so it has to be tried on purpose.
		if on {
			d.cabin.Check()
			d.line.Check()
		}
	}
	d.vehicle = vehicle.New(c, d.faults, d.log)
}

var errLatched = errors.New("this crash signal had its call before the restart")

func (d *daemon) trigger(t ecall.Trigger, found bool) error {
	if found && d.record.Latched() {
		return errLatched
	}
	err := d.machine.Trigger(t)
	if t == ecall.Automatic && err == nil {
		d.record.SetLatched(true) // only now, or a restart could lose the trigger
	}
	return err
}

func (d *daemon) wireVoice(cfg *config.Config, tables *inband.Tables) {
	d.cabin, d.line = cfg.Audio.NewCabin(d.faults), cfg.Audio.NewLine(d.faults)
	c := cfg.Audio.Pump(d.cabin, d.faults)
	c.Tables = tables
	c.Hear = func(s ecall.Signal) { d.machine.Hear(s) }
	d.pump = voice.New(c, d.log)
}

func (d *daemon) wireCalls(cfg *config.Config, hasResetLine bool) *cellular.Profile {
	driver := cfg.Modem.Driver()
	driver.Trace = cfg.Daemon.Trace
	if hasResetLine {
		driver.Reset = cellular.Pulse(d.vehicle.SetModemReset)
	}
	d.module = cellular.New(driver, d.log)

	r := cfg.Modem.Radio()
	r.Faults = d.faults
	rules := cfg.Rules()
	r.NeedsTestAddress = !rules.Live && rules.Test == ecall.Address{}
	r.SetCoverage = func(c ecall.Coverage) { d.machine.SetCoverage(c) }
	d.radio = radio.New(d.module, r, d.log)

	ring := func(in ecall.Incoming) { d.machine.Ring(in) }
	d.cs = cs.New(d.module, cs.Config{
		ModuleModem: cfg.Inband.InModule(),
		AttachLine:  func() func() { return d.pump.Attach(lineLink{d.line}) },
		Ring:        ring,
		Found:       func(callback bool) { d.machine.Found(callback) },
		Faults:      d.faults,
	}, d.log)
	d.ims = ims.New(cfg.IMS.Config(), ims.Parts{
		Network: d.radio, Attach: d.pump.Attach, Ring: ring, Inbox: &d.inbox,
		Faults: d.faults, Log: d.log, Trace: cfg.Daemon.Trace,
	})
	return driver.Profile
}

// recorded is the machine for a client of the control API. The call is under way
// at once, but the client hears of it only when a kill could no longer undo that.
type recorded struct {
	*ecall.Machine
	record *record.Store
}

func (r recorded) Trigger(t ecall.Trigger) error {
	defer r.record.Await()
	return r.Machine.Trigger(t)
}

func (r recorded) Cancel() error {
	defer r.record.Await()
	return r.Machine.Cancel()
}

// network is ecall.Network: the radio keeps the registration with the mobile
// network, and the agent the one with IMS.
type network struct {
	*radio.Radio
	module *cellular.Module
	agent  *ims.Agent
}

func (n network) AwaitCallback(on bool) {
	n.module.ExpectCall(on)
	n.agent.AwaitCallback(on)
}
