package cellular

import (
	"context"
	"strings"
	"time"

	"github.com/ivsd/ivsd/hw/modem"
)

// A Stat is the <stat> of +CREG, +CEREG and +C5GREG (TS 27.007 7.2, 10.1.22, 10.1.47).
type Stat int

// The values of <stat>.
const (
	NotReported Stat = iota - 1 // the module does not have the command
	NotSearching
	Home
	Searching
	Denied
	NoCoverage // "unknown", which modules say when they find no cell
	Roaming
	SMSOnlyHome
	SMSOnlyRoaming
	EmergencyOnly
	NoCSFBHome // "CSFB not preferred"
	NoCSFBRoaming
	_ // restricted local operator services
	DisasterRoaming
)

// Registered reports whether there is normal service.
func (s Stat) Registered() bool { return s == Home || s == NoCSFBHome || s.Roams() }

// Roams reports whether there is normal service in a visited network.
func (s Stat) Roams() bool { return s == Roaming || s == NoCSFBRoaming || s == DisasterRoaming }

// An AccessTechnology is the <AcT> of TS 27.007 7.3, or negative if it is not told.
type AccessTechnology int

// A Registration is the module's standing in one domain.
type Registration struct {
	Stat Stat
	// Area and Cell are in upper-case hexadecimal, or empty.
	Area, Cell string
	Access     AccessTechnology
}

// registrationCommands are in the order of Status.registrations.
var registrationCommands = [...]string{"+CREG", "+CEREG", "+C5GREG"}

func (s *Status) registrations() [len(registrationCommands)]*Registration {
	return [...]*Registration{&s.CS, &s.EPS, &s.NR}
}

// parseRegistration reads a reply or an unsolicited line. They differ only by the
// <n> that a reply begins with, which is modem.NoNumber for the other. An unsolicited
// line can arrive while a read is pending, so pending alone does not settle it:
// its second field is an area code, which is quoted, empty or four digits wide.
func parseRegistration(f modem.Fields, pending bool) (r Registration, n int, ok bool) {
	n = modem.NoNumber
	if len(f) >= 2 && decimal(f[1], 1, 3) && (pending || len(f) == 2 || len(f[1]) == 1) {
		n, f = f.Int(0), f[1:]
	}
	if len(f.Text(2)) <= 2 && len(f.Text(3)) >= 4 {
		f = modem.Fields{f[0], f[1], f[3], f.Text(4)} // without the routing area that some put in
	}
	r = Registration{Stat: Stat(f.Int(0)), Access: AccessTechnology(f.Int(3))}
	if hexadecimal(f.Text(1), 1, 6) && hexadecimal(f.Text(2), 1, 10) {
		r.Area, r.Cell = strings.ToUpper(f.Text(1)), strings.ToUpper(f.Text(2))
	}
	return r, n, r.Stat != NotReported
}

// newsTime lets one reading of the network serve a change that comes in several
// lines, and lets the call that caused the change go first.
const newsTime = 10 * time.Millisecond

func (m *Module) hearRegistration(domain int, f modem.Fields, during string) {
	r, n, ok := parseRegistration(f, during == "AT"+registrationCommands[domain]+"?")
	if !ok {
		return
	}
	var moved, restarted bool
	m.update(func(s *Status) {
		old := s.registrations()[domain]
		moved = *old != r && (s.Surveyed || n == modem.NoNumber)
		*old = r
		// Reports that we saw switched on are off again: only a restart does that.
		if n != modem.NoNumber {
			restarted = n == 0 && m.reportMode[domain] > 0
			m.reportMode[domain] = n
		}
	})
	if restarted {
		m.heardRestart()
	} else if moved {
		time.AfterFunc(newsTime, func() { m.schedule(readNetwork) })
	}
}

// Refresh reads the registration now, for a module that may have lost service or
// restarted without saying so.
func (m *Module) Refresh(ctx context.Context) {
	(&errand{Module: m, ctx: ctx, priority: modem.Awaited}).readRegistration(false)
}

// RefreshSoon is Refresh in the background.
func (m *Module) RefreshSoon() { m.schedule(readRegistration) }
