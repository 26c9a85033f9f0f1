package cellular

import (
	"errors"
	"slices"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
)

func stalled(health error) bool {
	return errors.Is(health, modem.ErrSilent) || errors.Is(health, modem.ErrGarbled)
}

// Status is what is known of the module, its card and the network.
type Status struct {
	// Health is modem.ErrSilent, modem.ErrGarbled, why the port cannot be opened, or nil.
	Health, AuxHealth error
	// Answered is set once the module has answered a command, and Surveyed once it
	// has been set up and asked everything.
	Answered, Surveyed bool
	IMEI               string
	Card               Card

	// CS, EPS and NR are the registrations of +CREG, +CEREG and +C5GREG.
	CS, EPS, NR Registration
	// PLMN is the serving network's MCC and MNC, or empty.
	PLMN string
	// Deregistered is set while the module is told to keep off the network.
	Deregistered bool
	// EMS and VoIMS come with the registration. Without one, No means "not told".
	EMS, VoIMS ecall.Support
	// ECL is the answer to the profile's probe for eCall over IMS.
	ECL ecall.Support
	// NetworkNumbers are the local emergency numbers of +CEN.
	NetworkNumbers []string

	radioOff bool // Deregister has switched it off, or may have
}

func unknownStatus(health error) Status {
	none := Registration{Stat: NotReported, Access: modem.NoNumber}
	return Status{Health: health, CS: none, EPS: none, NR: none}
}

// Absent reports whether the module's port is not to be had.
func (s Status) Absent() bool { return s.Health != nil && !stalled(s.Health) }

// Registered reports whether the module has normal service in any domain.
func (s Status) Registered() bool {
	return s.CS.Stat.Registered() || s.EPS.Stat.Registered() || s.NR.Stat.Registered()
}

// Searching reports whether the module is looking for a network in any domain.
func (s Status) Searching() bool {
	return s.CS.Stat == Searching || s.EPS.Stat == Searching || s.NR.Stat == Searching
}

// supportOf is Yes if any of the indicators is above zero.
func supportOf(indicators ...int) ecall.Support {
	switch highest := slices.Max(indicators); {
	case highest > 0:
		return ecall.Yes
	case highest == 0:
		return ecall.No
	}
	return ecall.Unknown
}
