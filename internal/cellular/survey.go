package cellular

import (
	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
)

// standardSetUp changes nothing that a call in progress depends on.
var standardSetUp = []string{
	"AT+CNEM=1",   // report emergency bearer support
	"AT+CIREP=1",  // report IMS voice support and SRVCC
	"AT+COPS=3,2", // name the network by MCC and MNC
	"AT+CGEREP=1", // report lost contexts
	"AT+CEN=1",    // report local emergency numbers
	"AT+CVHU=0",   // let ATH end a voice call
	"ATS0=0",      // never answer by itself
	"AT&D0",       // keep a call up when the port closes
}

func (e *errand) setUp() {
	e.lookForCall()
	if _, err := e.ask("ATE0"); err == nil || modem.Refused(err) {
		e.update(func(s *Status) { s.Answered = true })
	}
	e.tell("AT+CMEE=1")
	for _, name := range registrationCommands {
		if _, err := e.ask("AT" + name + "=2"); modem.Refused(err) {
			e.tell("AT" + name + "=1")
		}
	}
	for _, command := range standardSetUp {
		e.tell(command)
	}
	// This lets ATD return before the far end answers.
	if _, err := e.ask("AT+COLP=0"); modem.Refused(err) {
		e.expectBlockingDial()
	}
	for _, command := range e.cfg.Profile.def.SetUp {
		if _, err := e.ask(command); modem.Refused(err) {
			e.log.Debug("the module refuses a set-up command of its profile", "command", command)
		}
	}
	if reply, _ := e.ask("AT+CFUN?"); radioOff(reply.Row("+CFUN").Int(0)) && !e.Status().radioOff {
		e.note(e.switchRadioOn(e.ctx, e.priority))
	}
}

func (e *errand) readIdentity() {
	isIMEI := func(s string) bool { return decimal(s, 14, 16) }
	reply, _ := e.ask("AT+CGSN")
	imei := reply.Value("+CGSN", isIMEI)
	if imei == "" {
		reply, _ = e.ask("AT+CGSN=1")
		imei = reply.Value("+CGSN", isIMEI)
	}
	if imei != "" {
		e.update(func(s *Status) { s.IMEI = imei })
	}
}

// readRegistration, like readNetwork, only asks. The replies go to Module.hear.
func (e *errand) readRegistration(all bool) {
	status := e.Status()
	for i, r := range status.registrations() {
		if all || r.Stat != NotReported {
			e.tell("AT" + registrationCommands[i] + "?")
		}
	}
}

func (e *errand) readNetwork() {
	if probe := e.cfg.Profile.def.ECL.Query; probe != "" {
		if _, err := e.ask(probe); modem.Refused(err) {
			e.update(func(s *Status) { s.ECL = ecall.Unknown })
		}
	}
	for _, command := range []string{"AT+CNEM?", "AT+CIREP?", "AT+COPS?", "AT+CEN?"} {
		e.tell(command)
	}
}

// checkAlive also finds what a module has changed without saying so.
func (e *errand) checkAlive() {
	if state := e.cardState(); !e.unfinished && state != CardUnknown && state != e.Status().Card.State {
		e.schedule(readCard)
	}
	e.readRegistration(false)
	if e.mayCarryCall() {
		e.lookForCall()
	}
}
