package campaign

import (
	"context"
	"encoding/hex"
	"io"
	"log/slog"
	"regexp"
	"sync"
	"time"

	"github.com/ivsd/ivsd/cs"
	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/cellular"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/radio"
	"github.com/ivsd/ivsd/internal/vehicle"
	"github.com/ivsd/ivsd/msd"
)

const vin = "WVWZZZ1JZ3W386752"

// builder is the real maker of MSDs, in a car with no receiver.
var builder = vehicle.New(vehicle.Config{VIN: vin, Type: "M1", Storage: msd.Diesel}, &fault.Set{}, slog.New(slog.DiscardHandler))

var profiles = map[module.Dialect]*cellular.Profile{}

// A unit is one life of the daemon, wired as internal/daemon does it.
type unit struct {
	*radio.Radio
	*vehicle.Vehicle
	w       *world
	life    context.Context
	end     context.CancelFunc
	parts   sync.WaitGroup
	machine *ecall.Machine
	voice   *voice
	born    time.Time
}

func (*unit) Now() time.Time     { return time.Now() }
func (*unit) AwaitCallback(bool) {}

func (w *world) start() {
	u := &unit{Vehicle: builder, w: w, born: time.Now()}
	u.life, u.end = context.WithCancel(context.Background())
	u.voice = &voice{unit: u, position: ecall.Off}
	faults := &fault.Set{Changed: func(f fault.Fault, present bool) { w.note("    fault %s %t: %s", f.Code, present, f.Detail) }}
	log := slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{Level: slog.LevelDebug}))

	m := cellular.New(u.driver(), log)
	u.Radio = radio.New(m, radio.Config{
		ECL: w.ecl, Faults: faults, SetCoverage: func(c ecall.Coverage) { u.machine.SetCoverage(c) },
	}, log)
	dialer := cs.New(m, cs.Config{
		ModuleModem: w.moduleModem, AttachLine: u.voice.attach, Faults: faults,
		Ring:  func(in ecall.Incoming) { u.machine.Ring(in) },
		Found: func(callback bool) { u.machine.Found(callback) },
	}, log)
	u.machine = ecall.New(ecall.Config{
		Settings: w.rules, IMS: u, CS: dialer, Voice: u.voice, Vehicle: u, Network: u,
		Observe: func(n ecall.Note, s ecall.Status) { w.note("    %s %s -> %s", n.Event, n.Detail, s.Phase) },
		Remember: func(mem *ecall.Memory) {
			if u.life.Err() == nil {
				w.locked(func() { w.record, w.recorded = mem, time.Now() })
			}
		},
	})
	if w.record != nil {
		u.machine.Restore(*w.record, time.Since(w.recorded))
	}
	for _, run := range []func(context.Context){u.machine.Run, m.Run, u.Radio.Run, dialer.Run} {
		u.parts.Go(func() { run(u.life) })
	}
	w.unit = u
}

// kill is SIGKILL: from this instant nothing of the unit's reaches the module or storage.
func (w *world) kill() {
	w.unit.end()
	w.unit.parts.Wait()
	w.unit = nil
}

func (u *unit) driver() cellular.Config {
	w, dialect := u.w, u.w.module.Dialect
	if profiles[dialect] == nil {
		profile, err := cellular.LoadProfile(string(dialect))
		if err != nil {
			panic(err)
		}
		profiles[dialect] = profile
	}
	open := func(p module.Port) cellular.Opener {
		return func() (io.ReadWriteCloser, error) {
			conn, err := w.sim.Open(p)
			return port{conn, u}, err
		}
	}
	c := cellular.Config{Profile: profiles[dialect], Open: open(module.Main)}
	if w.auxPort {
		c.OpenAux = open(module.Aux)
	}
	if w.resetLine {
		c.Reset = func() error {
			w.sim.Restart(time.Second)
			return nil
		}
	}
	return c
}

// A port notes the MSDs that are handed to the module's own modem.
type port struct {
	io.ReadWriteCloser
	unit *unit
}

var handsOver = regexp.MustCompile(`^AT\+(?:CECALL|CMSD)=.*"([0-9A-F]+)"`)

func (p port) Write(command []byte) (int, error) {
	if err := p.unit.life.Err(); err != nil {
		return 0, err
	}
	if parts := handsOver.FindSubmatch(command); parts != nil {
		octets, _ := hex.DecodeString(string(parts[1])) // the judge finds a cut one
		p.unit.w.receive(received{octets: octets, way: "the module"})
	}
	return p.ReadWriteCloser.Write(command)
}
