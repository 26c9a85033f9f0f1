package daemon

import (
	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/fault"
)

// observe passes each step of the machine to those who show it.
func (d *daemon) observe(n ecall.Note, s ecall.Status) {
	d.control.Observe(n, s)
	d.vehicle.Show(s)
	d.inhibitor.Hold(s.State != ecall.Idle && s.State != ecall.Starting)
	if n.Detail == "" {
		d.log.Info(n.Event, "state", s.State, "phase", s.Phase)
	} else {
		d.log.Info(n.Event, "detail", n.Detail, "state", s.State, "phase", s.Phase)
	}
}

func (d *daemon) remember(mem *ecall.Memory) {
	d.record.Save(mem)
	if mem == nil {
		d.inbox.Erase()
	}
}

func (d *daemon) faultChanged(f fault.Fault, present bool) {
	d.control.FaultChanged(f, present)
	d.vehicle.FaultsChanged()
	if present {
		d.log.Warn("fault", "code", f.Code, "cause", f.Detail)
	} else {
		d.log.Info("fault gone", "code", f.Code)
	}
}
