package module

import (
	"fmt"
	"time"

	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

const (
	attachTime = 200 * time.Millisecond
	bootTime   = 500 * time.Millisecond
	// inactivity is T3242 and T3444 (TS 24.008 11.2, TS 24.301 10.2).
	inactivity = 12 * time.Hour

	// LocalEmergencyNumber is the one that the network announces.
	LocalEmergencyNumber = "110"

	area, routingArea, cell = 0x0A01, 0x20, 0xB002
)

// A stat is a registration status (TS 27.007 7.2).
type stat int

const (
	notSearching      stat = 0
	home              stat = 1
	searching         stat = 2
	denied            stat = 3
	noCoverage        stat = 4
	roaming           stat = 5
	emergencyAttached stat = 8
)

type radio struct {
	deselected bool // by +COPS=2
	awake      bool // an eCall-only module has made a call
	sleep      *time.Timer
	attaching  bool
	attached   bool
	copsFormat int
	told       indications
}

// indications are the facts about the network that have unsolicited codes.
type indications struct {
	registered      bool
	cs, ps          stat
	ems, voims, ecl bool
}

// SetCoverage moves the car. A call or a PDN that loses its domain is lost.
func (m *Module) SetCoverage(c Coverage) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.coverage = c
	m.tell(timeline.Module, "", "coverage", "coverage is now: %s", c)
	m.networkChanged()
}

// Registered reports whether the network knows where the module is.
func (m *Module) Registered() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.radio.attached
}

// hears reports whether the module receives a cell that offers all of parts.
func (m *Module) hears(parts Coverage) bool {
	return m.settings["+CFUN"] == 1 && !m.booting && m.coverage.has(parts)
}

// keepsECallOnly reports whether the module itself is in eCall-only mode.
func (m *Module) keepsECallOnly() bool {
	return m.card.Spec().ECallOnly && (m.cfg.KeepsECallOnly || m.cfg.Dialect == Telit)
}

// wantsService is false for a module that camps without ever asking to register.
func (m *Module) wantsService() bool {
	return m.card.Spec().Subscribed() && !m.radio.deselected && (m.radio.awake || !m.keepsECallOnly())
}

func (m *Module) mayAttach() bool {
	return m.wantsService() && (m.hears(CS) || m.hears(PS)) && !m.coverage.has(Limited)
}

// wake takes an eCall-only module out of its inactive state: it registers, and
// then makes the call (TS 24.008 4.4.7).
func (m *Module) wake() {
	if !m.keepsECallOnly() {
		return
	}
	m.radio.awake = true
	m.radio.attached = m.mayAttach()
	if m.radio.sleep != nil {
		m.radio.sleep.Stop()
	}
	m.radio.sleep = m.after(inactivity, func() {
		m.radio.awake = false
		m.networkChanged()
	})
	m.networkChanged()
}

func (m *Module) detach() {
	if m.radio.attached && m.settings["+CGEREP"] > 0 && m.coverage.has(PS) {
		m.unsolicited("+CGEV: ME DETACH")
		m.dropContexts(func(*pdn) bool { return true }, "")
	}
	m.radio.attached = false
}

// networkChanged draws the consequences of any change that bears on registration.
func (m *Module) networkChanged() {
	if !m.hears(CS) {
		m.endCall(TemporaryFailure, byNetwork)
	}
	switch {
	case !m.mayAttach():
		m.radio.attached = false
	case !m.radio.attached && !m.radio.attaching:
		m.radio.attaching = true
		m.after(attachTime, func() {
			m.radio.attaching, m.radio.attached = false, m.mayAttach()
			m.networkChanged()
		})
	}
	m.dropContexts(func(c *pdn) bool { return m.obstacle(c) != 0 }, "NW")
	m.activateFirmwareContexts()
	m.indicate()
}

func (m *Module) status(domain Coverage) stat {
	switch {
	case m.settings["+CFUN"] != 1:
		return notSearching
	case !m.hears(domain):
		return noCoverage
	case m.radio.attached && m.coverage.has(Roaming):
		return roaming
	case m.radio.attached:
		return home
	case domain == PS && m.hasEmergencyPDN():
		return emergencyAttached
	case !m.wantsService():
		return notSearching
	case m.coverage.has(Limited):
		return denied
	}
	return searching
}

func (m *Module) indications() indications {
	// EMS and VoIMS come in the attach accept, but ECL is broadcast.
	return indications{
		registered: m.radio.attached, cs: m.status(CS), ps: m.status(PS),
		ems: m.radio.attached && m.hears(EMS), voims: m.radio.attached && m.hears(VoIMS), ecl: m.hears(ECL),
	}
}

func (m *Module) indicate() {
	was, is := m.radio.told, m.indications()
	m.radio.told = is
	switch {
	case is.registered && !was.registered:
		m.tell(timeline.Module, "", "registered", "registered on the network (%s)", m.coverage)
		if m.settings["+CEN"] == 1 {
			for _, code := range m.emergencyNumbers() {
				m.unsolicited(code)
			}
		}
	case was.registered && !is.registered:
		m.tell(timeline.Module, "", "deregistered", "no longer registered")
	}
	if is.cs != was.cs && m.settings["+CREG"] > 0 {
		m.unsolicited(m.registration("+CREG", CS, false))
	}
	if is.ps != was.ps && m.settings["+CEREG"] > 0 {
		m.unsolicited(m.registration("+CEREG", PS, false))
	}
	if is.ems != was.ems && m.settings["+CNEM"] == 1 {
		m.unsolicited(fmt.Sprintf("+CNEMS1: %d", flag(is.ems)))
	}
	if is.voims != was.voims && m.settings["+CIREP"] == 1 {
		m.unsolicited(fmt.Sprintf("+CIREPI: %d", flag(is.voims)))
	}
	if is.ecl != was.ecl && m.cfg.Dialect == Bench {
		m.unsolicited(m.eCallOverIMS())
	}
}

// accessTechnology is E-UTRAN where there is PS, and UTRAN otherwise.
func accessTechnology(domain Coverage) int {
	if domain.has(PS) {
		return 7
	}
	return 2
}

// registration is a line of +CREG or +CEREG; a reply begins with the setting.
func (m *Module) registration(name string, domain Coverage, isReply bool) string {
	n, status, act := m.settings[name], m.status(domain), accessTechnology(domain)
	located := n >= 2 && (status == home || status == roaming || status == emergencyAttached)
	if m.has(OddRegistration) {
		return m.oddRegistration(name, isReply, located, status, act)
	}
	line := name + ": "
	if isReply {
		line += fmt.Sprintf("%d,", n)
	}
	line += fmt.Sprint(int(status))
	if located {
		line += fmt.Sprintf(`,"%04X","%08X",%d`, area, cell, act)
	}
	return line
}

func readRegistration(name string, domain Coverage) func(*Module, request) reply {
	return func(m *Module, _ request) reply {
		r := ok(m.registration(name, domain, true))
		if m.has(CodeInReply) && m.settings[name] > 0 {
			r.before = []string{m.registration(name, domain, false)}
		}
		return r
	}
}

func (m *Module) emergencyNumbers() []string {
	if !m.radio.attached {
		return []string{fmt.Sprintf("+CEN1: %d", m.settings["+CEN"])}
	}
	return []string{
		fmt.Sprintf("+CEN1: %d,%s,%s", m.settings["+CEN"], card.MCC, card.MNC),
		"+CEN2: 1," + LocalEmergencyNumber,
	}
}

func (m *Module) readOperator(request) reply {
	mode := 2 * flag(m.radio.deselected)
	if !m.radio.attached {
		return row("+COPS: %d", mode)
	}
	names := [...]string{"Bench network", "Bench", card.MCC + card.MNC}
	return row("+COPS: %d,%d,%q,%d", mode, m.radio.copsFormat, names[m.radio.copsFormat], accessTechnology(m.coverage))
}

func (m *Module) selectOperator(r request) reply {
	const automatic, deregister, formatOnly = 0, 2, 3
	switch mode, format := r.number(0), r.number(1); {
	case mode == formatOnly && format >= 0 && format <= 2:
		m.radio.copsFormat = format
	case mode == automatic:
		m.radio.deselected = false
	case mode == deregister && m.call != nil:
		return refused(notAllowed)
	case mode == deregister:
		m.radio.deselected = true
		m.detach()
	default:
		return refused(notSupported)
	}
	m.networkChanged()
	return ok()
}

func (m *Module) setFunctionality(r request) reply {
	level := r.number(0)
	switch {
	case level < 0 || level > 4:
		return refused(badParameters)
	case r.number(1) == 1:
		return m.reset(r)
	case level != 1:
		m.detach()
	}
	m.settings["+CFUN"] = level
	m.networkChanged()
	return ok()
}

// reset leaves the OK time to get out.
func (m *Module) reset(request) reply {
	m.after(20*time.Millisecond, func() { m.restart(bootTime, m.has(Vanish)) })
	return ok()
}

var networkCommands = commands{
	"+CREG?":  readRegistration("+CREG", CS),
	"+CEREG?": readRegistration("+CEREG", PS),
	"+COPS?":  (*Module).readOperator,
	"+COPS=":  (*Module).selectOperator,
	"+CFUN=":  (*Module).setFunctionality,
	"+CFUN?":  func(m *Module, _ request) reply { return row("+CFUN: %d", m.settings["+CFUN"]) },
	"+CEN?":   func(m *Module, _ request) reply { return ok(m.emergencyNumbers()...) },
	"+CIREG?": func(m *Module, _ request) reply { return row("+CIREG: %d,0", m.settings["+CIREG"]) },
	"+CIREP?": func(m *Module, _ request) reply {
		return row("+CIREP: %d,%d", m.settings["+CIREP"], flag(m.indications().voims))
	},
	"+CNEM?": func(m *Module, _ request) reply {
		if m.settings["+CNEM"] == 0 {
			return ok("+CNEM: 0")
		}
		return row("+CNEM: 1,0,%d", flag(m.indications().ems))
	},
	"+CSQ": func(m *Module, _ request) reply {
		if m.hears(CS) || m.hears(PS) {
			return ok("+CSQ: 24,99")
		}
		return ok("+CSQ: 99,99")
	},
}
