package module

import (
	"cmp"
	"encoding/hex"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/card"
)

// The values of <type_of_eCall> (TS 27.007 6.27).
const (
	testECall = iota
	reconfigurationECall
	manualECall
	automaticECall
)

// eCallData is what the built-in modem has been given.
type eCallData struct {
	kind int
	msd  []byte
	sent bool // msd has gone out, so a new request deserves a fresh one
	used bool // an eCall was made: the modem listens on call-backs too
}

func (m *Module) loadMSD(msd []byte) reply {
	if len(msd) == 0 || len(msd) > inband.MSDBytes {
		return refused(badParameters)
	}
	m.eCall.msd, m.eCall.sent = msd, false
	return ok()
}

// startECall is +CECALL. In a call it only replaces the MSD.
func (m *Module) startECall(r request) reply {
	const binary = 1
	kind := r.number(0)
	if kind < testECall || kind > automaticECall {
		return refused(badParameters)
	}
	if len(r.args) > 1 {
		if m.cfg.Dialect == Telit {
			return syntaxError // it predates the MSD arguments
		}
		msd, err := hex.DecodeString(r.text(3))
		if err != nil || r.number(1) != binary || r.number(2) != len(msd) {
			return refused(badParameters)
		}
		if loaded := m.loadMSD(msd); loaded.failed() || m.call != nil && m.call.BuiltInModem {
			return loaded
		}
	}
	m.eCall.kind = kind
	c := &Call{BuiltInModem: true}
	switch spec := m.card.Spec(); {
	case kind >= manualECall:
		c.Number, c.Emergency, c.Category = "112", true, ManualECall<<(kind-manualECall)
	case !spec.Subscribed() || spec.NoECallData:
		return refused(notAllowed)
	default:
		c.Number = []string{card.TestNumber, card.ReconfigurationNumber}[kind]
	}
	return m.dial(c)
}

func (m *Module) readECall(request) reply {
	if m.call == nil || !m.call.BuiltInModem {
		return ok("+CECALL:")
	}
	return row("+CECALL: %d", m.eCall.kind)
}

// A modemEvent is a step of the built-in modem, which each dialect reports in its own way.
type modemEvent int

const (
	msdAsked modemEvent = iota
	msdConfirmed
	appAck
	clearDown
	t5Expired
	t6Expired
	t7Expired
)

// The timers of EN 16062 annex A, and the time that the host has to renew the MSD.
const (
	t5       = 5 * time.Second
	t6       = 5 * time.Second
	t7       = 20 * time.Second
	hostTime = time.Second
)

// A builtInModem is the IVS side of TS 26.267 inside the module, for one call.
// Its methods need the module's lock.
type builtInModem struct {
	m     *Module
	ivs   *inband.IVS
	muted bool
	asked bool // and not yet sending
	// The one timer that runs, if left is above zero.
	left   time.Duration
	expiry modemEvent
}

func (m *Module) newBuiltInModem(c *Call) *builtInModem {
	b := &builtInModem{m: m, ivs: inband.NewIVS(cmp.Or(m.cfg.Tables, inband.LabTables()))}
	if !c.Incoming {
		b.ivs.Push()
		b.mute(t5, t5Expired)
	}
	return b
}

func (b *builtInModem) mute(limit time.Duration, expiry modemEvent) {
	b.muted, b.left, b.expiry = true, limit, expiry
}

func (b *builtInModem) finish(e modemEvent) {
	b.ivs.Stop()
	b.muted, b.asked, b.left = false, false, 0
	b.report(e)
}

func (b *builtInModem) report(e modemEvent) {
	if code := b.m.dialect.modemCodes[e]; code != "" {
		b.m.unsolicited(code)
	} else if e == clearDown {
		// With no way to tell the host, the module obeys by itself.
		b.m.endCall(NormalClearing, byHost)
		b.m.unsolicited("NO CARRIER")
	}
}

// process hears one frame of the downlink. While the modem has the line it
// replaces up, and silences down.
func (b *builtInModem) process(up, down *inband.Frame) {
	const clearDownBit = 0x2
	data := &b.m.eCall
	var signal inband.Frame
	for _, e := range b.ivs.Process(&signal, down) {
		switch {
		case e.Kind == inband.Request:
			b.asked = true
			b.mute(t7, t7Expired)
			b.report(msdAsked)
			if data.sent && b.m.settings["+CECN"] == 1 {
				b.m.unsolicited("+CECN: 1")
			}
		case e.Kind == inband.LinkAck:
			b.mute(t6, t6Expired)
			b.report(msdConfirmed)
		case e.Kind == inband.HigherAck && e.Bits&clearDownBit != 0:
			b.finish(clearDown)
		case e.Kind == inband.HigherAck:
			b.finish(appAck)
		}
	}
	if b.asked && data.msd != nil && (!data.sent || b.left <= t7-hostTime) {
		b.asked, data.sent = false, b.ivs.Send(data.msd) == nil
	}
	if b.muted {
		*up, *down = signal, inband.Frame{}
		if b.left -= frameTime; b.left <= 0 {
			b.finish(b.expiry)
		}
	}
}
