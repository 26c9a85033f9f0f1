package radio

import (
	"errors"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
	"github.com/ivsd/ivsd/internal/cellular"
	"github.com/ivsd/ivsd/internal/fault"
)

// cardBusyFor is how long a card may be busy before that is a fault.
const cardBusyFor = 30 * time.Second

var (
	faultAbsent = fault.Define(fault.Kind{
		Code:    "modem-absent",
		Meaning: "The module's AT port cannot be opened, or was lost.",
		Remedy:  "Check the module's power and cable, and modem.port.",
	})
	faultSilent = fault.Define(fault.Kind{
		Code:    "modem-silent",
		Meaning: "The module does not answer on its AT port.",
		Remedy:  "Check that modem.port is the AT port, with ivsctl modem probe. A reset line lets the daemon revive a hung module.",
	})
	faultGarbled = fault.Define(fault.Kind{
		Code:    "modem-garbled",
		Meaning: "The module sends bytes that are not answers to AT commands.",
		Remedy:  "Check modem.baud, and that modem.port is not the NMEA, audio or diagnostic port.",
	})
	faultAux = fault.Define(fault.Kind{
		Code:    "modem-aux-port",
		Meaning: "The second AT port does not work, so a slow command can hold up a call.",
		Remedy:  "Check modem.aux_port.",
	})
	faultNoCard = fault.Define(fault.Kind{
		Code:    "sim-absent",
		Meaning: "There is no SIM. Emergency calls are still tried, but the PSAP cannot call back.",
		Remedy:  "Insert the SIM, or check its holder.",
	})
	faultLockedCard = fault.Define(fault.Kind{
		Code:    "sim-locked",
		Meaning: "The SIM wants a PIN or PUK. Emergency calls are still tried, but the PSAP cannot call back.",
		Remedy:  "Switch the SIM's PIN off.",
	})
	faultBadCard = fault.Define(fault.Kind{
		Code:    "sim-failed",
		Meaning: "The SIM is broken, stays busy, or cannot be read.",
		Remedy:  "Reseat or replace the SIM.",
	})
	faultNoTestAddress = fault.Define(fault.Kind{
		Code:    "test-number-missing",
		Meaning: "Every trigger goes to the test number, but none is configured and none could be read from the SIM.",
		Remedy:  "Set ecall.test_number or ecall.test_uri, or use a SIM that has one.",
	})
	faultAttach = fault.Define(fault.Kind{
		Code:    "modem-registration",
		Meaning: "The module does not leave the network as eCall-only mode demands, or does not return to it.",
		Remedy:  "Check that the module takes AT+COPS=2 and AT+COPS=0.",
	})
	faultInterface = fault.Define(fault.Kind{
		Code:    "modem-interface",
		Meaning: "At the last call over IMS, the PDN could not be joined to its network interface.",
		Remedy:  "Check modem.interface, the profile's attach program, and that the daemon has CAP_NET_ADMIN.",
	})
)

func (r *Radio) reportFaults(s cellular.Status, busyTooLong bool) {
	report := func(code fault.Code, present bool, cause error) {
		if !present {
			cause = nil
		}
		r.cfg.Faults.Report(code, cause)
	}
	report(faultAbsent, s.Absent(), s.Health)
	report(faultSilent, errors.Is(s.Health, modem.ErrSilent), s.Health)
	report(faultGarbled, errors.Is(s.Health, modem.ErrGarbled), s.Health)
	report(faultAux, !s.Absent() && !errors.Is(s.AuxHealth, modem.ErrSilent), s.AuxHealth) // silent is busy, as it should be

	state := s.Card.State
	report(faultNoCard, state == cellular.CardAbsent, errors.New("the module finds no SIM"))
	report(faultLockedCard, state == cellular.CardLocked, errors.New("the SIM is locked"))
	unreadable := s.Surveyed && state == cellular.CardUnknown
	report(faultBadCard, state == cellular.CardFailed || busyTooLong || unreadable, errors.New("the module cannot read the SIM"))
	noAddress := s.Surveyed && state != cellular.CardBusy && s.Card.Test == ecall.Address{}
	report(faultNoTestAddress, r.cfg.NeedsTestAddress && noAddress, errors.New(`emergency_calls is "test-number"`))
}
