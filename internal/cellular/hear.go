package cellular

import (
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
)

// maxNetworkNumbers is well above what the lists of TS 24.301 9.9.3.37 can hold.
const maxNetworkNumbers = 256

// hear takes every line from the module, asked for or not. Replies that carry
// state are read here too, so that an older reply never overwrites a newer report.
func (m *Module) hear(line, during string) {
	if during == "" {
		m.mu.Lock()
		m.talks = true
		m.mu.Unlock()
	}
	if result, is := modem.ParseCallResult(line); is {
		m.heardCallResult(result)
		return
	}
	name, rest := modem.CutName(line)
	f := modem.SplitFields(rest)
	if domain := slices.Index(registrationCommands[:], name); domain >= 0 {
		m.hearRegistration(domain, f, during)
		return
	}
	switch name {
	case "RING", "+CRING":
		m.emit(Event{Kind: Ringing})
	case "RDY":
		m.heardRestart()
	case "+CPIN":
		if during != "AT+CPIN?" {
			m.schedule(readCard)
		}
	case "+CUSATP", "+CUSATEND": // the card has acted by itself, perhaps with a REFRESH
		m.schedule(readCard)
	case "+CGEV":
		m.hearPacketEvent(rest)
	case "+CIREPH":
		m.hearHandover(f.Int(0))
	case "+CECN":
		if f.Int(0) == 1 && during != "AT+CECN?" {
			m.emit(Event{Kind: MSDRequested})
		}
	default:
		m.hearNetwork(name, f)
	}
	m.hearDialect(line)
}

func (m *Module) hearAux(line, _ string) {
	if name, rest := modem.CutName(line); name == "+CGEV" {
		m.hearPacketEvent(rest)
	}
}

// hearNetwork reads TS 27.007 7.3, 7.33, 8.64 and 8.67.
func (m *Module) hearNetwork(name string, f modem.Fields) {
	switch name {
	case "+COPS":
		m.update(func(s *Status) {
			s.Deregistered, s.PLMN = f.Int(0) == 2 || s.radioOff, ""
			if decimal(f.Text(2), 5, 6) {
				s.PLMN = f.Text(2)
			}
		})
	case "+CNEM":
		m.update(func(s *Status) { s.EMS = supportOf(f.Int(2), f.Int(3), f.Int(4)) })
	case "+CNEMS1", "+CNEM5G":
		// Each speaks of one core network only, so a no wants the whole picture.
		answer := supportOf(f.Int(0), f.Int(1))
		m.update(func(s *Status) { s.EMS = answer })
		if answer != ecall.Yes {
			m.schedule(readNetwork)
		}
	case "+CIREP":
		m.update(func(s *Status) { s.VoIMS = supportOf(f.Int(1)) })
	case "+CIREPI":
		m.update(func(s *Status) { s.VoIMS = supportOf(f.Int(0)) })
	case "+CEN1":
		m.update(func(s *Status) { s.NetworkNumbers = nil })
	case "+CEN2":
		m.addNetworkNumber(f.Text(1))
	case "+CEN4":
		m.addNetworkNumber(f.Text(0))
	}
}

func (m *Module) addNetworkNumber(number string) {
	m.update(func(s *Status) {
		if decimal(number, 1, 20) && len(s.NetworkNumbers) < maxNetworkNumbers && !slices.Contains(s.NetworkNumbers, number) {
			s.NetworkNumbers = append(s.NetworkNumbers, number)
		}
	})
}

// heardRestart assumes nothing: such lines also turn up long after the start.
// Setting the module up again finds out which calls and contexts are left.
func (m *Module) heardRestart() {
	m.port.SuspectRestart()
	m.aux.SuspectRestart()
	m.schedule(allChores)
	m.emit(Event{Kind: Restarted})
}

// hearHandover reads the <srvcch> of TS 27.007 8.64.
func (m *Module) hearHandover(step int) {
	var kind EventKind
	switch step {
	case 0, 4:
		kind = HandoverStarted
	case 1, 5:
		kind = HandoverDone
	case 2, 3:
		kind = HandoverAbandoned
	default:
		return
	}
	m.mu.Lock()
	m.handedOver, m.callSign, m.stage = time.Now(), time.Now(), notDialling
	m.mu.Unlock()
	m.emit(Event{Kind: kind})
}

// hearPacketEvent reads TS 27.007 10.1.19. The end of a dedicated bearer, which
// has the same words as the old form for a whole PDN, leaves the PDN up.
func (m *Module) hearPacketEvent(text string) {
	text = strings.ToUpper(text)
	_, args, deactivated := strings.Cut(text, "DEACT")
	f := modem.SplitFields(args)
	switch {
	case strings.HasSuffix(text, "DETACH"):
		m.loseContexts(func(int) bool { return true })
	case !deactivated:
	case strings.Contains(text, "PDN"):
		m.loseContexts(func(cid int) bool { return cid == f.Int(0) })
	case f.Int(0) != modem.NoNumber:
	case f.Int(2) != modem.NoNumber:
		m.loseContexts(func(cid int) bool { return cid == f.Int(2) })
	default:
		m.schedule(readContexts)
	}
}

// hearDialect reads the lines that the profile describes.
func (m *Module) hearDialect(line string) {
	p := &m.cfg.Profile.def
	switch {
	case p.ECL.Yes.match(line):
		m.update(func(s *Status) { s.ECL = ecall.Yes })
	case p.ECL.No.match(line):
		m.update(func(s *Status) { s.ECL = ecall.No })
	case p.Events.Restarted.match(line):
		m.heardRestart()
	case p.Events.CardChanged.match(line):
		m.schedule(readCard)
	case p.Events.CallsChanged.match(line):
		m.emit(Event{Kind: CallsChanged})
	case p.MSD.Requested.match(line):
		m.emit(Event{Kind: MSDRequested})
	case p.MSD.ClearDown.match(line):
		m.emit(Event{Kind: ClearDown})
	case p.MSD.Delivered.match(line):
		m.emit(Event{Kind: MSDDelivered})
	case p.MSD.Failed.match(line):
		m.emit(Event{Kind: MSDFailed})
	}
}
