// Package daemon builds ivsd's parts from the configuration, joins them to the
// state machine and runs them.
package daemon

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"sync"
	"time"

	sd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/ivsd/ivsd/cs"
	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/audio"
	"github.com/ivsd/ivsd/ims"
	"github.com/ivsd/ivsd/internal/build"
	"github.com/ivsd/ivsd/internal/cellular"
	"github.com/ivsd/ivsd/internal/config"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/edata"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/inhibit"
	"github.com/ivsd/ivsd/internal/logging"
	"github.com/ivsd/ivsd/internal/radio"
	"github.com/ivsd/ivsd/internal/record"
	"github.com/ivsd/ivsd/internal/vehicle"
	"github.com/ivsd/ivsd/internal/voice"
)

var faultTrace = fault.Define(fault.Kind{
	Code:    "trace-on",
	Meaning: "The AT and SIP traffic is logged, with positions, identities and keys. That is not lawful in a car on the road.",
	Remedy:  "Remove daemon.trace from the configuration, and erase the log.",
})

// stopWithin bounds a clean stop, which a hung device could hold up for ever.
const stopWithin = 3 * time.Second

type daemon struct {
	log    *slog.Logger
	faults *fault.Set

	machine   *ecall.Machine
	vehicle   *vehicle.Vehicle
	module    *cellular.Module
	radio     *radio.Radio
	cs        *cs.Dialer
	ims       *ims.Agent
	inbox     edata.Inbox
	cabin     *audio.Cabin
	line      *audio.Line
	pump      *voice.Pump
	record    *record.Store
	control   *control.Server
	inhibitor *inhibit.Inhibitor
}

// Run is the daemon's life. It fails only if another daemon is running: whatever
// else is wrong is a fault, and calls are still tried.
func Run(ctx context.Context, cfg *config.Config) error {
	d := &daemon{faults: &fault.Set{}}
	var flush func()
	d.log, flush = logging.New(os.Stderr, cfg.Daemon.LogLevel, d.faults)
	defer flush()

	d.wire(cfg)
	if err := d.control.Listen(); err != nil {
		return err
	}
	d.log.Info("starting", "version", build.Version(), "emergency_calls", cfg.ECall.EmergencyCalls)
	if cfg.Daemon.Trace {
		d.faults.Report(faultTrace, errors.New("daemon.trace is true"))
	}
	if mem, ago := d.record.Load(); mem != nil {
		d.machine.Restore(*mem, ago)
	}
	go cfg.Keep(d.faults)

	var parts sync.WaitGroup
	for _, run := range []func(context.Context){
		d.machine.Run, d.module.Run, d.radio.Run, d.cs.Run, d.ims.Run, d.vehicle.Run, d.control.Run,
		d.pump.Run, d.cabin.Run, d.line.Run, d.record.Run, d.inhibitor.Run,
	} {
		parts.Go(func() { run(ctx) })
	}
	// Ready means that a trigger will be acted on, not that every device is there.
	notify(sd.SdNotifyReady)
	go feedWatchdog(ctx, d.machine.Ping)
	go func() {
		if err := pinCode(); err != nil {
			d.log.Info("the program is not locked in memory, so a dial may wait for storage", "cause", err)
		}
	}()

	<-ctx.Done()
	notify(sd.SdNotifyStopping)
	d.stop(&parts)
	return nil
}

func (d *daemon) stop(parts *sync.WaitGroup) {
	stopped := make(chan struct{})
	go func() {
		parts.Wait()
		close(stopped)
	}()
	select {
	case <-stopped:
		d.log.Info("stopped")
	case <-time.After(stopWithin):
		d.log.Warn("stopped with a device still busy")
	}
}
