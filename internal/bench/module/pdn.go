package module

import (
	"bytes"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/ivsd/ivsd/internal/bench/timeline"
)

const maxContexts = 8

// A pdn is a context definition and its state (TS 27.007 10.1.1).
type pdn struct {
	kind      string // "IP", "IPV6" or "IPV4V6"
	apn       string
	emergency bool
	firmware  bool // the module activates it by itself
	active    bool
}

func (c *pdn) String() string {
	if c.emergency {
		return "emergency PDN"
	}
	return fmt.Sprintf("PDN %q", c.apn)
}

func (m *Module) factoryContexts() map[int]*pdn {
	contexts := map[int]*pdn{1: {kind: "IPV4V6", apn: "internet", firmware: true}}
	if m.has(PresetContexts) {
		contexts[2] = &pdn{kind: "IPV4V6", apn: "ims", firmware: true}
		contexts[3] = &pdn{kind: "IPV4V6", apn: []string{"sos", ""}[m.shape(PresetContexts, 2)], emergency: true}
	}
	return contexts
}

func (m *Module) contextIDs() []int { return slices.Sorted(maps.Keys(m.contexts)) }

func (m *Module) hasEmergencyPDN() bool {
	for _, c := range m.contexts {
		if c.emergency && c.active {
			return true
		}
	}
	return false
}

// obstacle is why a context cannot be active now, or 0.
func (m *Module) obstacle(c *pdn) cmeError {
	switch {
	case !m.hears(PS):
		return noService
	case c.emergency && !m.hears(EMS), len(m.addresses(c)) == 0:
		return noSuchService
	case !c.emergency && !m.radio.attached:
		return emergencyOnly
	}
	return 0
}

func (m *Module) addresses(c *pdn) []netip.Addr {
	return slices.DeleteFunc(slices.Clone(m.cfg.Addrs), func(a netip.Addr) bool {
		return c.kind == "IP" && !a.Is4() || c.kind == "IPV6" && a.Is4()
	})
}

func (m *Module) activateFirmwareContexts() {
	for _, c := range m.contexts {
		if c.firmware && m.obstacle(c) == 0 {
			c.active = true
		}
	}
}

// DropBearers has the network deactivate every PDN that the host brought up.
func (m *Module) DropBearers() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.dropContexts(func(c *pdn) bool { return !c.firmware }, "NW")
	m.networkChanged()
}

// dropContexts deactivates contexts. by is "NW" or "ME", or "" to send no event.
func (m *Module) dropContexts(which func(*pdn) bool, by string) {
	for _, id := range m.contextIDs() {
		c := m.contexts[id]
		if !c.active || !which(c) {
			continue
		}
		c.active = false
		if !c.firmware {
			m.tell(timeline.Module, timeline.IVS, "pdn-down", "%s is down", c)
		}
		if by != "" {
			m.packetEvent("%s PDN DEACT %d", by, id)
		}
	}
}

func (m *Module) packetEvent(format string, args ...any) {
	if m.settings["+CGEREP"] > 0 {
		m.unsolicited("+CGEV: " + fmt.Sprintf(format, args...))
	}
}

func (m *Module) defineContext(r request) reply {
	const requestType, forEmergency = 7, 1
	id, kind := r.number(0), upper(r.text(1))
	switch old := m.contexts[id]; {
	case m.cfg.Dialect == Quectel && len(r.args) > requestType+1:
		return syntaxError
	case id < 1 || id > maxContexts:
		return refused(badParameters)
	case old != nil && old.active:
		return refused(notAllowed)
	case len(r.args) == 1:
		delete(m.contexts, id)
	case kind != "IP" && kind != "IPV6" && kind != "IPV4V6":
		return refused(badParameters)
	default:
		m.contexts[id] = &pdn{kind: kind, apn: r.text(2), emergency: r.number(requestType) == forEmergency}
	}
	return ok()
}

func (m *Module) activateContext(r request) reply {
	id := r.number(1)
	c := m.contexts[id]
	switch state := r.number(0); {
	case c == nil || state < 0 || state > 1:
		return refused(badParameters)
	case state == 0:
		m.dropContexts(func(other *pdn) bool { return other == c }, "ME")
	case !c.active:
		if c.emergency {
			m.wake()
		}
		if e := m.obstacle(c); e != 0 {
			m.tell(timeline.Module, timeline.IVS, "pdn-refused", "%s refused: %s", c, cmeTexts[e])
			return refused(e)
		}
		c.active = true
		m.tell(timeline.Module, timeline.IVS, "pdn-up", "%s is up", c)
		m.packetEvent("ME PDN ACT %d", id)
	}
	m.indicate()
	return ok()
}

// describeContext gives a row for each address family, and more rows for more
// than two P-CSCFs (TS 27.007 10.1.23).
func (m *Module) describeContext(r request) reply {
	id := r.number(0)
	c := m.contexts[id]
	if c == nil || !c.active {
		return refused(notAllowed)
	}
	var rows []string
	for _, addr := range m.addresses(c) {
		var pcscfs []netip.Addr
		for _, p := range m.cfg.PCSCFs {
			if p.Is4() == addr.Is4() && (c.emergency || strings.EqualFold(c.apn, "ims")) {
				pcscfs = append(pcscfs, p)
			}
		}
		for first := true; first || len(pcscfs) > 0; first = false {
			var pair [2]netip.Addr
			pcscfs = pcscfs[copy(pair[:], pcscfs):]
			rows = append(rows, fmt.Sprintf("+CGCONTRDP: %d,%d,%s", id, id+4, m.contextFields(c, addr, pair)))
		}
	}
	return ok(rows...)
}

// contextFields are those from the APN to the second P-CSCF.
func (m *Module) contextFields(c *pdn, addr netip.Addr, pcscfs [2]netip.Addr) string {
	apn := c.apn
	if apn == "" {
		apn = "sos" // the network's choice
	}
	if m.has(OddContext) {
		return m.oddContextFields(apn, addr, pcscfs)
	}
	write, between := dotted, "."
	if addr.Is6() && m.settings["+CGPIAF"] == 1 {
		write, between = colons, " "
	}
	return fmt.Sprintf(`%q,"%s%s%s","","","",%q,%q`, apn, write(addr), between, write(hostMask(addr)), write(pcscfs[0]), write(pcscfs[1]))
}

func hostMask(addr netip.Addr) netip.Addr {
	mask, _ := netip.AddrFromSlice(bytes.Repeat([]byte{0xFF}, addr.BitLen()/8))
	return mask
}

// dotted writes an address of either family as decimal octets.
func dotted(addr netip.Addr) string {
	var octets []string
	for _, b := range addr.AsSlice() {
		octets = append(octets, strconv.Itoa(int(b)))
	}
	return strings.Join(octets, ".")
}

func colons(addr netip.Addr) string {
	if !addr.IsValid() {
		return ""
	}
	return upper(addr.StringExpanded())
}

// listContexts is a read command with a row for each context.
func listContexts(format func(id int, c *pdn) string) func(*Module, request) reply {
	return func(m *Module, _ request) reply {
		var rows []string
		for _, id := range m.contextIDs() {
			rows = append(rows, format(id, m.contexts[id]))
		}
		return ok(rows...)
	}
}

var packetCommands = commands{
	"+CGDCONT=":   (*Module).defineContext,
	"+CGACT=":     (*Module).activateContext,
	"+CGCONTRDP=": (*Module).describeContext,
	"+CGDCONT?": listContexts(func(id int, c *pdn) string {
		return fmt.Sprintf(`+CGDCONT: %d,%q,%q,"",0,0,0,%d`, id, c.kind, c.apn, flag(c.emergency))
	}),
	"+CGACT?": listContexts(func(id int, c *pdn) string { return fmt.Sprintf("+CGACT: %d,%d", id, flag(c.active)) }),
	"+CGATT?": func(m *Module, _ request) reply { return row("+CGATT: %d", flag(m.radio.attached && m.hears(PS))) },
}
