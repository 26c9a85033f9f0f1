package cellular

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
	"github.com/ivsd/ivsd/internal/uicc"
)

// A CardState is how far the SIM can be used.
type CardState int

// The states.
const (
	CardUnknown CardState = iota // not read yet, or the module does not say
	CardBusy                     // or still being read; the identities may be there already
	CardAbsent
	CardLocked
	CardFailed
	CardReady
)

// Unusable reports whether the module surely cannot register with the card.
func (s CardState) Unusable() bool { return s == CardAbsent || s == CardLocked || s == CardFailed }

// Card is what the SIM holds. What it does not hold, or hides, is empty.
type Card struct {
	State CardState
	IMSI  string
	// FilesRead is set if the module lets the host read the card's files.
	FilesRead bool
	MNCDigits int
	// ECallOnly, Test and Reconfiguration are read by TS 31.102 5.3.40.
	ECallOnly             bool
	Test, Reconfiguration ecall.Address
	EmergencyNumbers      []string
	// IMPI, IMPU and Domain are the ISIM's.
	IMPI, IMPU, Domain string
}

// cardTimeout allows for the slowest +CPIN? that manuals state.
const cardTimeout = 5 * time.Second

// RereadCard has the card read again, as after the operator has changed it.
func (m *Module) RereadCard() { m.schedule(readCard) }

func (e *errand) cardState() CardState {
	e.timeout = cardTimeout
	reply, err := e.ask("AT+CPIN?")
	switch code := strings.ToUpper(reply.Row("+CPIN").Text(0)); {
	case e.unfinished, code == "NOT READY":
		e.unfinished = true
		return CardBusy
	case errors.Is(err, modem.NoSIM), strings.Contains(code, "NOT INSERTED"), strings.Contains(code, "REMOVED"):
		return CardAbsent
	case errors.Is(err, modem.SIMFailure), errors.Is(err, modem.SIMWrong):
		return CardFailed
	case code == "READY", code == "SIM PIN2", code == "SIM PUK2": // PIN2 bars nothing that we do
		return CardReady
	case errors.Is(err, modem.PINRequired), errors.Is(err, modem.PUKRequired), strings.Contains(code, "PIN"), strings.Contains(code, "PUK"):
		return CardLocked
	}
	return CardUnknown
}

// readCard makes the identity known as soon as it has it: a real card takes
// seconds over the rest, and a call with no identity cannot be called back.
func (e *errand) readCard() {
	card := Card{State: e.cardState()}
	if card.State == CardReady || card.State == CardUnknown {
		reply, _ := e.ask("AT+CIMI")
		card.IMSI = reply.Value("+CIMI", func(s string) bool { return decimal(s, 6, 15) })
	}
	if card.State != CardReady && card.IMSI == "" && !e.unfinished {
		e.setCard(card, nil)
		return
	}
	card.State, card.MNCDigits = CardBusy, uicc.ReadMNCDigits(e.restrictedAccess)
	isim, aid := e.readISIM()
	card.IMPI, card.IMPU, card.Domain = isim.IMPI, isim.IMPU, isim.Domain
	e.setCard(card, aid)

	if usim := uicc.ReadUSIM(e.restrictedAccess); !e.unfinished {
		card.State, card.FilesRead, card.ECallOnly = CardReady, usim.Readable, usim.ECallOnly
		card.Test, card.Reconfiguration = usim.Test, usim.Reconfiguration
		card.EmergencyNumbers = usim.EmergencyNumbers
		e.setCard(card, aid)
	}
}

func (m *Module) setCard(card Card, isim []byte) {
	var appeared bool
	m.update(func(s *Status) {
		old := s.Card
		// A part of what is most likely the same card does not replace the whole.
		if card.State == CardBusy && old.State == CardReady && (card.IMSI == "" || card.IMSI == old.IMSI) {
			return
		}
		appeared = s.Surveyed && old.State != CardReady && card.State == CardReady
		s.Card, m.isim = card, isim
	})
	if appeared {
		m.schedule(allChores &^ readCard) // without a card, modules refuse much of the set-up
	}
}

// restrictedAccess is +CRSM (TS 27.007 8.18).
func (e *errand) restrictedAccess(ins byte, file uicc.FileID, p1, p2, p3 byte) []byte {
	for range 2 {
		if e.unfinished {
			break
		}
		reply, _ := e.ask(fmt.Sprintf("AT+CRSM=%d,%d,%d,%d,%d", ins, file, p1, p2, p3))
		row := reply.Row("+CRSM")
		if row.Int(0) == uicc.WrongLength {
			p3 = byte(row.Int(1))
			continue
		}
		if data, err := hex.DecodeString(row.Text(2)); err == nil && uicc.Succeeded(byte(row.Int(0))) {
			return data
		}
		break
	}
	return nil
}

func (e *errand) readISIM() (isim uicc.ISIM, aid []byte) {
	if e.unfinished || e.takeCard() != nil {
		return isim, nil
	}
	defer e.releaseCard()
	aid = e.findAID(uicc.ISIMPrefix)
	channel, done, err := e.openChannel(aid)
	if err != nil {
		return isim, nil
	}
	defer done()
	// An ISIM with no identity is of no use, and its keys may not be the USIM's.
	if isim = uicc.ReadISIM(channel.Access()); isim.IMPI == "" {
		return uicc.ISIM{}, nil
	}
	return isim, aid
}
