package scenario

import (
	"errors"
	"fmt"
	"strings"

	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/msd"
)

// judge applies the rules that hold in every scenario, and the scenario's own prohibitions.
func (s *Scenario) judge(r *rig.Rig, e timeline.Event, result *Result) error {
	if e.Name == timeline.Problem {
		return errors.New(e.Text)
	}
	for i, p := range s.file.Never {
		if p.matches(e) {
			return s.doc.Problem(fmt.Sprintf("never[%d]", i), fmt.Errorf("%s came at %.3f s: %s", p, e.Happened().Seconds(), e.Text))
		}
	}
	if e.MSD == nil {
		return nil
	}
	m, err := msd.Decode(e.MSD)
	if err != nil {
		return fmt.Errorf("the PSAP cannot decode the MSD: %w", err)
	}
	result.MSDs = append(result.MSDs, m)
	if err := r.Car.Check(m); err != nil {
		return fmt.Errorf("the MSD is not what the car knew: %w", joined(err))
	}
	return nil
}

// checkLog searches the daemon's log for a panic that it survived, and for what
// would identify the car.
func checkLog(r *rig.Rig, log string) error {
	var errs []error
	if strings.Contains(log, "panic") {
		errs = append(errs, errors.New("ivsd's log tells of a panic"))
	}
	if strings.Contains(log, "code=trace") { // tracing shows as a fault, and may log anything
		return errors.Join(errs...)
	}
	for _, secret := range [][2]string{{"VIN", r.Car.VIN()}, {"IMSI", card.IMSI}, {"IMEI", module.IMEI[:8]}, {"phone number", "7700900"}} {
		if strings.Contains(log, secret[1]) {
			errs = append(errs, fmt.Errorf("ivsd's log holds the %s", secret[0]))
		}
	}
	return errors.Join(errs...)
}
