package vehicle

import (
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/gnss"
	"github.com/ivsd/ivsd/hw/gpio"
	"github.com/ivsd/ivsd/msd"
)

// The lines, by their names in the configuration and on the GPIO socket.
const (
	CrashLine     gpio.Name = "crash"
	Button        gpio.Name = "button"
	CancelButton  gpio.Name = "cancel"
	TestButton    gpio.Name = "test"
	IgnitionLine  gpio.Name = "ignition"
	MobileAntenna gpio.Name = "mobile_antenna"
	GNSSAntenna   gpio.Name = "gnss_antenna"

	StatusLamp gpio.Name = "status_lamp"
	FaultLamp  gpio.Name = "fault_lamp"
	RadioMute  gpio.Name = "radio_mute"
	ModemReset gpio.Name = "modem_reset"
)

// Config describes the vehicle and how it is wired.
type Config struct {
	// What cannot be sent of these is replaced, so that there is always an MSD.
	Version        msd.Version
	VIN            string
	Type           msd.VehicleType
	Storage        msd.Storage
	AdditionalData *msd.AdditionalData

	// Afterrun keeps a crash signal armed after the ignition goes off, since the
	// crash may be what cut it.
	Afterrun time.Duration
	// Rearm is how long a crash signal must be over before it can call again.
	Rearm time.Duration
	// Grace is how long the other control units may take to start.
	Grace time.Duration

	GNSS gnss.Config // but for Health
	// GNSSAntennaReports says that the receiver's word on its antenna is good.
	GNSSAntennaReports bool

	GPIO                    gpio.Config // but for Edge and Health
	Pattern                 Pattern
	ButtonHold, ButtonStuck time.Duration
	LampCheck               time.Duration

	Bus   Bus
	Power Power

	// Trigger starts an incident. found marks a crash signal that was not seen to
	// begin, and so may have been called before a restart.
	Trigger func(t ecall.Trigger, found bool) error
	Cancel  func() error
	// CrashOver, if set, hears that no crash signal is standing, at the start
	// and after a crash. Any crash found from then on is a new one.
	CrashOver func()
	// Ignition, if set, hears of each change.
	Ignition func(on bool)
}

// HasModemReset reports whether a line leads to the module's reset pin.
func (c Config) HasModemReset() bool {
	_, has := c.GPIO.Outputs[ModemReset]
	return has
}
