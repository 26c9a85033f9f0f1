package module

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

// SetCard swaps the card, or refreshes it after a change over the air.
func (m *Module) SetCard(spec card.Spec) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.card = card.New(spec)
	clear(m.channels)
	m.tell(timeline.Module, "", "card", "the card is now %s", spec)
	switch m.cardError() {
	case 0:
		m.unsolicited("+CPIN: READY")
	case pinNeeded:
		m.unsolicited("+CPIN: SIM PIN")
	default:
		m.unsolicited("+CPIN: NOT READY")
	}
	m.networkChanged()
}

var cardErrors = map[card.State]cmeError{
	card.Absent: noSIM, card.Locked: pinNeeded, card.Busy: simBusy, card.Broken: simFailure,
}

func (m *Module) cardError() cmeError {
	e := cardErrors[m.card.Spec().State]
	if e == 0 && time.Now().Before(m.simBusy) {
		return simBusy
	}
	return e
}

// withCard is a command that fails as the card does.
func withCard(do func(*Module, request) reply) func(*Module, request) reply {
	return func(m *Module, r request) reply {
		if e := m.cardError(); e != 0 {
			return refused(e)
		}
		return do(m, r)
	}
}

func (m *Module) readPIN(request) reply {
	switch e := m.cardError(); e {
	case 0:
		return ok("+CPIN: READY")
	case pinNeeded:
		return ok("+CPIN: SIM PIN")
	default:
		return refused(e)
	}
}

func (m *Module) restrictedAccess(r request) reply {
	if r.number(0) < 0 || r.number(1) < 0 {
		return refused(badParameters)
	}
	p := func(i int) byte { return byte(max(r.number(i), 0)) }
	data, status := m.card.Access(card.Instruction(r.number(0)), card.FileID(r.number(1)), p(2), p(3), p(4))
	return row(`+CRSM: %d,%d,"%X"`, status>>8, status&0xFF, data)
}

// exchange passes on the APDU whose length and text are the arguments from the
// ith on. A channel other than 0 replaces the one in the class byte.
func (m *Module) exchange(name string, r request, i, channel int) reply {
	apdu, err := hex.DecodeString(r.text(i + 1))
	if err != nil || len(apdu) == 0 || r.number(i) != 2*len(apdu) {
		return refused(badParameters)
	}
	if channel != 0 {
		apdu[0] = apdu[0]&^3 | byte(channel)
	}
	data, status := m.card.Exchange(apdu)
	return row(`%s: %d,"%X%04X"`, name, 2*len(data)+4, data, uint16(status))
}

func (m *Module) openChannel(r request) reply {
	aid, err := hex.DecodeString(r.text(0))
	if err != nil {
		return refused(badParameters)
	}
	channel, found := m.card.Open(aid)
	if !found {
		return refused(notFound)
	}
	// The handle is not the channel's number, and a host must not take it for that.
	prefix, handle := "", strconv.Itoa(256+channel)
	if m.has(OddChannel) {
		prefix = "+CCHO: "
		if m.shape(OddChannel, 2) == 0 {
			handle = fmt.Sprintf("%016x", 0x3a1b2c0+channel)
		}
	}
	m.channels[handle] = channel
	return ok(prefix + handle)
}

// onChannel is a command whose first argument is a handle from +CCHO.
func onChannel(do func(m *Module, r request, channel int) reply) func(*Module, request) reply {
	return withCard(func(m *Module, r request) reply {
		channel, open := m.channels[r.text(0)]
		if !open {
			return refused(badParameters)
		}
		return do(m, r, channel)
	})
}

func (m *Module) isEmergencyNumber(number string) bool {
	numbers := []string{"112", "911"} // TS 22.101 10.1.1
	if m.card.Spec().Subscribed() {
		numbers = append(numbers, card.EmergencyNumber)
	}
	if m.radio.attached {
		numbers = append(numbers, LocalEmergencyNumber)
	}
	return slices.Contains(numbers, number)
}

var simCommands = commands{
	"+CPIN?": (*Module).readPIN,
	"+CIMI":  withCard(func(*Module, request) reply { return ok(card.IMSI) }),
	"+CNUM":  withCard(func(*Module, request) reply { return row(`+CNUM: "",%q,145`, card.OwnNumber) }),
	"+CUAD":  withCard(func(m *Module, _ request) reply { return row(`+CUAD: "%X"`, m.card.Directory()) }),
	"+CRSM=": withCard((*Module).restrictedAccess),
	"+CSIM=": withCard(func(m *Module, r request) reply { return m.exchange("+CSIM", r, 0, 0) }),
	"+CCHO=": withCard((*Module).openChannel),
	"+CGLA=": onChannel(func(m *Module, r request, channel int) reply { return m.exchange("+CGLA", r, 1, channel) }),
	"+CCHC=": onChannel(func(m *Module, r request, channel int) reply {
		m.card.Close(channel)
		delete(m.channels, r.text(0))
		return ok()
	}),
}
