package module

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/textfile"
)

// A Quirk is a way in which real modules have been reported to misbehave.
type Quirk string

// The quirks.
const (
	Chatter         Quirk = "chatter"           // start-up messages come between a command and its reply
	CodeInReply     Quirk = "code-in-reply"     // +CREG and +CEREG come unsolicited inside their own replies
	Echo            Quirk = "echo"              // echo goes on after ATE0
	NUL             Quirk = "nul"               // a NUL precedes each result
	Vanish          Quirk = "vanish"            // the ports go away during a restart
	SIMBusy         Quirk = "sim-busy"          // the card is busy for the first seconds
	LateReplies     Quirk = "late-replies"      // one reply comes after the host gave up, and those behind it too
	OddRegistration Quirk = "odd-registration"  // registration lines are off the standard's shape
	OddContext      Quirk = "odd-context"       // so is +CGCONTRDP
	DataCall        Quirk = "data-call"         // +CLCC lists a data bearer as a call
	StubbornHook    Quirk = "stubborn-hook"     // ATH needs +CVHU=0, and the call's end is reported ahead of the OK
	OddChannel      Quirk = "odd-channel"       // +CCHO's reply has a prefix or a long handle, and test forms fail
	PresetContexts  Quirk = "preset-contexts"   // the firmware has IMS and emergency contexts of its own
	SecondCallVoice Quirk = "second-call-voice" // SIMCom's USB voice is refused in the second call, and then stalls
)

// Quirks lists them all.
var Quirks = []Quirk{
	Chatter, CodeInReply, Echo, NUL, Vanish, SIMBusy, LateReplies, OddRegistration, OddContext,
	DataCall, StubbornHook, OddChannel, PresetContexts, SecondCallVoice,
}

// UnmarshalText reads a quirk's name.
func (q *Quirk) UnmarshalText(text []byte) (err error) {
	*q, err = textfile.Keyword(string(text), Quirks...)
	return err
}

const (
	simBusyTime = 4 * time.Second
	lateTime    = 7 * time.Second
)

func (m *Module) has(q Quirk) bool { return slices.Contains(m.cfg.Quirks, q) }

// shape chooses among a quirk's n shapes, each in turn.
func (m *Module) shape(q Quirk, n int) int {
	m.shapes[q]++
	return (int(m.cfg.Shape) + m.shapes[q] - 1) % n
}

func (m *Module) startQuirks() {
	m.settings["+CVHU"] = flag(m.has(StubbornHook))
	if m.has(SIMBusy) {
		m.simBusy = time.Now().Add(simBusyTime)
	}
}

func (m *Module) chatter() []string {
	if !m.has(Chatter) {
		return nil
	}
	lines := []string{"Call Ready", "SMS Ready", "SMS DONE", "PB DONE"}
	return []string{lines[m.shape(Chatter, len(lines))]}
}

// lateness holds up the first change of +CREG, a command that every host sends.
func (m *Module) lateness(body string) time.Duration {
	if !m.has(LateReplies) || !strings.HasPrefix(body, "+CREG=") || m.shapes[LateReplies] > 0 {
		return 0
	}
	m.shapes[LateReplies]++
	return lateTime
}

func (m *Module) oddRegistration(name string, isReply, located bool, status stat, act int) string {
	n := m.settings[name]
	switch {
	case !located && isReply:
		return fmt.Sprintf("%s:%03d,%03d", name, n, status)
	case !located:
		return fmt.Sprintf("%s: %d,,", name, status)
	case !isReply && m.shape(OddRegistration, 2) == 0:
		return fmt.Sprintf("%s: %d, %04X, %06X ,%d", name, status, area, cell, act)
	case !isReply:
		return fmt.Sprintf("%s: %d,%04d,%04d,%d", name, status, 1, 10, act) // the area code looks like a status
	}
	switch m.shape(OddRegistration, 3) {
	case 0:
		return fmt.Sprintf(`%s:%03d,%03d,"%04x","%04x"`, name, n, status, area, cell)
	case 1:
		return fmt.Sprintf("%s: %d,%d, %04X, %02X ,%06X ,%d", name, n, status, area, routingArea, cell, act)
	}
	return fmt.Sprintf("%s: %d,%d, %04X, %06X ,%d", name, n, status, area, cell, act)
}

func (m *Module) oddContextFields(apn string, addr netip.Addr, pcscfs [2]netip.Addr) string {
	// The name servers are addresses of the same host at which no P-CSCF listens.
	dns1, dns2 := "127.0.0.53", "127.0.0.54"
	shape := m.shape(OddContext, 3)
	if addr.Is6() {
		dns1, dns2 = "", ""
	}
	switch {
	case shape == 0: // nothing quoted, no mask, no gateway, stray spaces
		return fmt.Sprintf("%s,%s,, %s,%s, %s,%s", apn, dotted(addr), dns1, dns2, dotted(pcscfs[0]), dotted(pcscfs[1]))
	case addr.Is6(): // colon form though nobody asked for it, in two styles
		return fmt.Sprintf(`%q,%q,,,,"%s",%q`, apn, colons(addr), shortForm(pcscfs[0]), colons(pcscfs[1]))
	}
	p1, p2 := orZero(pcscfs[0]), orZero(pcscfs[1])
	if shape == 1 { // before V9.4.0 the mask was a field of its own
		return fmt.Sprintf(`%q,"%s","%s","%[2]s",%[4]q,%[5]q,"%[6]s","%[7]s"`, apn, addr, hostMask(addr), dns1, dns2, p1, p2)
	}
	return fmt.Sprintf(`%q,"%s.%s","%[2]s",%[4]q,%[5]q,"%[6]s","%[7]s",0`, apn, addr, hostMask(addr), dns1, dns2, p1, p2)
}

func shortForm(addr netip.Addr) string {
	text, _ := addr.MarshalText() // empty for no address; it never fails
	return string(text)
}

func orZero(addr netip.Addr) netip.Addr {
	if !addr.IsValid() {
		return netip.IPv4Unspecified()
	}
	return addr
}
