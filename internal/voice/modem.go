package voice

import (
	"log/slog"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/codec"
)

// The AL-ACK's bits are a format version, which is 0, and the status (EN 16062).
const versionAndStatus, clearDown = 0x3, 0x2

// Each message of the PSAP's modem begins with a tone. Times are in frames.
const (
	syncHertz     = 500
	messageFrames = 20
	// hushAfter is how soon after a message the next one's tone must have been heard.
	hushAfter = 6
	// longestHush bounds the muting that tones alone can cause.
	longestHush = 6 * messageFrames
)

// A modem is the in-band modem on a link of either sample rate.
type modem struct {
	ivs  *inband.IVS
	hear func(ecall.Signal)
	log  *slog.Logger

	down, up *codec.Resampler // nil until there is a wide-band frame
	narrow   inband.Frame

	hush, hushLimit int // frames left
}

func newModem(tables *inband.Tables, hear func(ecall.Signal), log *slog.Logger) *modem {
	return &modem{ivs: inband.NewIVS(tables), hear: hear, log: log}
}

func (m *modem) reset() {
	m.ivs.Reset()
	m.hush, m.hushLimit = 0, 0
	if m.down != nil {
		m.down.Close()
		m.up.Close()
		m.down, m.up = nil, nil
	}
}

// move follows the switch. On a new link with no move a push starts again, but an
// MSD does not: the PSAP has to ask on that link.
func (m *modem) move(o orders, moved bool) {
	m.ivs.Stop()
	switch {
	case o.position == ecall.Push:
		m.ivs.Push()
	case moved && o.msd != nil:
		if err := m.ivs.Send(o.msd); err != nil {
			m.log.Error("in-band modem cannot send the MSD", "err", err)
		}
	}
}

func (m *modem) isWide(frame []int16) bool {
	wide := len(frame) != inband.FrameSamples
	if wide && m.down == nil {
		m.down = codec.NewResampler(codec.WideBand, inband.SampleRate)
		m.up = codec.NewResampler(inband.SampleRate, codec.WideBand)
	}
	return wide
}

func (m *modem) speak(frame []int16) {
	m.ivs.Transmit(&m.narrow)
	if m.isWide(frame) {
		m.up.Resample(frame, m.narrow[:])
	} else {
		copy(frame, m.narrow[:])
	}
}

// hearing reports whether the PSAP's modem is sending.
func (m *modem) hearing() bool { return m.hush > 0 }

// listen takes a frame from the far end and reports whether it is modem noise.
//
// The PSAP goes on repeating a message after we have acted on it. The speaker stays
// off for each repeat whose tone follows the last, and so is back for the operator's
// first word.
func (m *modem) listen(frame []int16) bool {
	if m.isWide(frame) {
		m.down.Resample(m.narrow[:], frame)
	} else {
		copy(m.narrow[:], frame)
	}
	m.hush, m.hushLimit = max(m.hush-1, 0), max(m.hushLimit-1, 0)
	for _, event := range m.ivs.Receive(&m.narrow) {
		m.heard(event)
	}
	if m.hearing() && hasTone(m.narrow[:], syncHertz, 0.6) {
		m.hush = min(messageFrames+hushAfter/2, m.hushLimit)
	}
	return m.hearing()
}

func (m *modem) heard(e inband.Event) {
	if e.Kind != inband.Lost && e.Kind != inband.Abandoned {
		m.hush, m.hushLimit = max(m.hush, hushAfter), longestHush
	}
	m.log.Debug("in-band modem", "event", e.Kind)
	switch {
	case e.Kind == inband.Request:
		m.hear(ecall.MSDAsked)
	case e.Kind == inband.LinkAck:
		m.hear(ecall.LinkAck)
	case e.Kind == inband.HigherAck && e.Bits&versionAndStatus == clearDown:
		m.hear(ecall.AppAckAndClear)
	case e.Kind == inband.HigherAck:
		m.hear(ecall.AppAck)
	}
}
