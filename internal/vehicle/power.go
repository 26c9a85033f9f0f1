package vehicle

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ivsd/ivsd/internal/power"
)

// Power names the supplies in the kernel's power-supply class; empty for none.
type Power struct {
	Main, Backup string
	MinPercent   int
}

// powerInterval is how often the supplies are read. Many drivers send no event
// when the charge falls, so there is nothing to wait on.
const powerInterval = 10 * time.Second

// watchPower has a goroutine to itself, as a fuel gauge on a slow bus may block.
func (v *Vehicle) watchPower(ctx context.Context) {
	for c := v.config.Power; c.Main != "" || c.Backup != ""; {
		if c.Main != "" {
			_, err := readSupply(c.Main)
			v.faults.Report(faultMainPower, err)
		}
		if c.Backup != "" {
			v.judgeBackup(c)
		}
		select {
		case <-ctx.Done():
			return
		case <-v.checkPower:
		case <-time.After(powerInterval):
		}
	}
}

func (v *Vehicle) judgeBackup(c Power) {
	s, err := readSupply(c.Backup)
	var low error
	switch {
	case err != nil:
	case s.Percent != nil && *s.Percent < c.MinPercent:
		low = fmt.Errorf("%d %% charged, and %d %% is needed", *s.Percent, c.MinPercent)
	case s.Low:
		low = errors.New("its driver calls the charge low")
	}
	v.mu.Lock()
	v.status.BackupPercent = s.Percent
	v.mu.Unlock()
	v.faults.Report(faultBackup, err)
	v.faults.Report(faultBackupLow, low)
}

func readSupply(name string) (power.Supply, error) {
	s, err := power.Read(name)
	switch {
	case err != nil:
		return s, err
	case !s.Connected:
		return power.Supply{}, fmt.Errorf("%s is not connected", name)
	case s.Defect != "":
		return s, fmt.Errorf("the health of %s is %q", name, s.Defect)
	}
	return s, nil
}
