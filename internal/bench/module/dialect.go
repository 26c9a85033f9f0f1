package module

import (
	"encoding/hex"
	"fmt"
	"time"
)

// A Dialect is whose module is simulated. Each has the name of the ivsd profile
// that fits it.
type Dialect string

// The dialects. Those of the makers follow their manuals only as far as the
// profiles need, and have not been compared with hardware.
const (
	Bench   Dialect = "bench" // TS 27.007 and the invented %LAB commands
	Plain   Dialect = "3gpp"
	Telit   Dialect = "telit"
	Quectel Dialect = "quectel"
	SIMCom  Dialect = "simcom"
)

type dialect struct {
	maker, model string
	// lacks names the standard commands that the manual does not have.
	lacks    []string
	commands commands
	settings map[string]int
	// progress is the unsolicited code for a call's new state, or "".
	progress   func(*Module, *Call) string
	modemCodes map[modemEvent]string
	// usbVoice means that the line is dead until a command opens it, in each call.
	usbVoice bool
}

type usbVoice struct {
	on    bool
	calls int // answered since the start
}

var dialects = map[Dialect]dialect{
	Plain: {maker: "ivslab", model: "TS 27.007 module"},

	// No real module has the commands and codes that begin with %LAB. They stand
	// for what TS 27.007 lacks: see docs/bench.md.
	Bench: {
		maker: "ivslab", model: "bench module",
		commands: commands{
			"%LABECL?":  func(m *Module, _ request) reply { return ok(m.eCallOverIMS()) },
			"%LABDIAL=": (*Module).dialFlagged,
		},
		progress: func(m *Module, c *Call) string { return fmt.Sprintf("%%LABCALL: %d,%d", m.callID(), c.state) },
		modemCodes: map[modemEvent]string{
			msdAsked: "%LABMSD: 0", msdConfirmed: "%LABMSD: 1", appAck: "%LABMSD: 1", clearDown: "%LABMSD: 2",
			t5Expired: "%LABMSD: 3", t7Expired: "%LABMSD: 3",
		},
	},

	Telit: {
		maker: "Telit", model: "HE910",
		lacks:    []string{"+CEREG", "+CNEM", "+CIREP", "+CIREG", "+CEN", "+CECN", "+CUAD"},
		settings: map[string]int{"#ECALL": 1, "#ECALLURC": 2, "#DVI": 2, "#DIALMODE": 0, "#ECALLNWTMR": 2184},
		commands: commands{
			"#EMRGD=":  (*Module).telitDial,
			"#EMRGD=?": func(*Module, request) reply { return ok("#EMRGD: (0-32,64)") },
			"#MSDSEND": func(m *Module, _ request) reply { return reply{prompt: m.loadMSD} },
			"#ECONLY?": func(m *Module, _ request) reply {
				return row("#ECONLY: 1,%d", flag(m.keepsECallOnly())+flag(m.keepsECallOnly() && m.radio.awake))
			},
		},
		modemCodes: map[modemEvent]string{
			msdAsked: "#ECALLEV: 0", msdConfirmed: "#ECALLEV: 1", appAck: "#ECALLEV: 2,0", clearDown: "#ECALLEV: 2,2",
			t5Expired: "#ECALLEV: 5", t6Expired: "#ECALLEV: 6", t7Expired: "#ECALLEV: 7",
		},
	},

	Quectel: {
		maker: "Quectel", model: "EG25",
		lacks:    []string{"+CECALL", "+CECN", "+CNEM", "+CIREP", "+CIREG", "+CEN"},
		settings: map[string]int{"^DSCI": 1, "+QDAI": 6},
		commands: commands{
			"+QPCMV=": (*Module).switchUSBVoice,
			"+QPCMV?": func(m *Module, _ request) reply { return row("+QPCMV: %d,2", flag(m.usbVoice.on)) },
		},
		progress: (*Module).quectelProgress,
		usbVoice: true,
	},

	SIMCom: {
		maker: "SIMCOM INCORPORATED", model: "SIMCOM_SIM7600G",
		lacks:    []string{"+CECALL", "+CECN", "+CNEM", "+CIREP", "+CIREG", "+CEN", "+CGCONTRDP", "+CCHO", "+CCHC", "+CGLA", "+CUAD"},
		settings: map[string]int{"+CPCMFRM": 1},
		commands: commands{
			"+CPCMREG=":    (*Module).simcomVoice,
			"+CPCMREG?":    func(m *Module, _ request) reply { return row("+CPCMREG: %d", flag(m.usbVoice.on)) },
			"+CRESET":      (*Module).reset,
			"+CECALLTOUT=": accept,
			"+CECALLE=":    (*Module).hangUp,
			"+CMSD=":       (*Module).simcomMSD,
			"+CECALLS=":    (*Module).simcomDial,
		},
		progress: (*Module).simcomProgress,
		usbVoice: true,
	},
}

func (m *Module) eCallOverIMS() string { return fmt.Sprintf("%%LABECL: %d", flag(m.hears(ECL))) }

func (m *Module) dialFlagged(r request) reply {
	n := r.number(0)
	if n != int(ManualECall) && n != int(AutomaticECall) {
		return refused(badParameters)
	}
	return m.dial(&Call{Number: "112", Emergency: true, Category: Category(n), BuiltInModem: m.settings["#ECALL"] == 1})
}

func (m *Module) telitDial(r request) reply {
	result := m.dialFlagged(r)
	if !result.failed() {
		result.rows = []string{map[Category]string{ManualECall: `#EMRGD: "MIeC"`, AutomaticECall: `#EMRGD: "AIeC"`}[m.call.Category]}
	}
	return result
}

func (m *Module) switchUSBVoice(r request) reply {
	m.usbVoice.on = r.number(0) == 1
	return ok()
}

func (m *Module) quectelProgress(c *Call) string {
	if m.settings["^DSCI"] == 0 {
		return ""
	}
	state := map[callState]int{dialling: 2, active: 3, ringing: 4, released: 6, alerting: 7}[c.state]
	return fmt.Sprintf("^DSCI: %d,%d,%d,0,%s,%d,0", m.callID(), flag(c.Incoming), state, c.Number, numberType(c.Number))
}

func (m *Module) simcomProgress(c *Call) string {
	switch {
	case c.state == active:
		return "VOICE CALL: BEGIN"
	case c.state != released:
		return ""
	case c.Answered.IsZero():
		return "VOICE CALL: END"
	}
	return "VOICE CALL: END: " + time.Time{}.Add(c.Ended.Sub(c.Answered)).Format("150405")
}

func (m *Module) simcomVoice(r request) reply {
	switch {
	case r.number(0) == 1 && m.call == nil:
		return syntaxError
	case r.number(0) == 1 && m.has(SecondCallVoice) && m.usbVoice.calls > 1 && !m.line.stalled.Swap(true):
		return syntaxError
	}
	return m.switchUSBVoice(r)
}

func (m *Module) simcomMSD(r request) reply {
	msd, err := hex.DecodeString(r.text(0))
	if err != nil {
		return syntaxError
	}
	m.eCall.kind = manualECall + flag(r.number(1) == 1)
	return m.loadMSD(msd)
}

func (m *Module) simcomDial(r request) reply {
	if !voiceNumber.MatchString(r.text(0) + ";") {
		return syntaxError
	}
	c := &Call{Number: r.text(0), BuiltInModem: true}
	if m.isEmergencyNumber(c.Number) && m.eCall.kind >= manualECall {
		c.Category = ManualECall << (m.eCall.kind - manualECall)
	}
	return m.dial(c)
}
