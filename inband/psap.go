package inband

// Counts that govern the PSAP (TS 26.268).
const (
	psapLockMessages = 2
	maxStarts        = 500
	ackMessages      = 5
)

type psapState uint8

const (
	psapIdle        psapState = iota // but acknowledgements may still be due
	psapAsking                       // STARTs
	psapReceiving                    // NACKs
	psapWithholding                  // NACKs, though the MSD is here
)

// A PSAP is the emergency centre's side of the modem. It listens for a push at
// all times, and for an MSD once it has asked for one.
type PSAP struct {
	detector detector
	listener listener
	history  history
	receiver receiver
	events   events
	// messageEnd is that of the last push or echo. No transfer began before it.
	messageEnd int64

	state    psapState
	msd      [MSDBytes]byte
	withhold bool

	starts        int // sent for this request
	acksDue       int
	higherAcksDue int
	higherAck     message

	current message
	sent    int // samples of the current message; zero between messages
}

// NewPSAP returns a silent PSAP.
func NewPSAP(tables *Tables) *PSAP {
	m := &PSAP{
		detector: newDetector(),
		listener: listener{lockMessages: psapLockMessages, push: true},
	}
	m.receiver.code = tables.code
	return m
}

// Request asks the IVS for an MSD, unprompted or in answer to [Pushed]. It drops
// acknowledgements that are still due, and does nothing while a request is open.
func (m *PSAP) Request() {
	if m.state != psapAsking && m.state != psapReceiving {
		m.state, m.starts, m.acksDue, m.higherAcksDue = psapAsking, 0, 0, 0
	}
}

// Acknowledge sends the low four bits in a higher-layer ACK, after any link-layer
// ACKs that are due. It ends an open request. In an eCall, 0 accepts the MSD and 2
// orders the IVS to hang up (EN 16062).
func (m *PSAP) Acknowledge(bits uint8) {
	m.state, m.higherAck, m.higherAcksDue = psapIdle, higherAck(bits), ackMessages
}

// WithholdAcks has even a good MSD answered with NACKs, without end, from now on.
// It serves to test an IVS.
func (m *PSAP) WithholdAcks() { m.withhold = true }

// Stop ends a request or an acknowledgement at once.
func (m *PSAP) Stop() { m.state, m.acksDue, m.higherAcksDue, m.sent = psapIdle, 0, 0, 0 }

// Sending reports whether the modem needs the line for the next frame.
func (m *PSAP) Sending() bool {
	return m.state != psapIdle || m.acksDue > 0 || m.higherAcksDue > 0 || m.sent > 0
}

// MSD returns the payload of the last [MSD] event, with the zeros that fill it up.
func (m *PSAP) MSD() [MSDBytes]byte { return m.msd }

// Process takes the next frame from the IVS and writes the next for it, which is
// silence unless the PSAP is sending. The two may be the same. The events are
// valid until the next call.
func (m *PSAP) Process(out, in *Frame) []Event {
	m.receive(in)
	m.transmit(out)
	return m.events.take()
}

func (m *PSAP) receive(in *Frame) {
	preamble, word := m.detector.feed(in)
	m.history.add(in, &m.detector)
	wasLocked, pushDue := m.listener.locked(), m.listener.run.expects(preamble.end, agreeSamples)
	if m.listener.listen(&m.detector, preamble, word).locked && !wasLocked {
		m.events.add(Event{Kind: Pushed, Sample: m.listener.run.last.messageEnd()})
	}
	if m.state != psapAsking && m.state != psapReceiving {
		return
	}
	if t, ok := m.findSync(preamble, pushDue); ok {
		m.state = psapReceiving
		m.receiver.begin(t)
		m.events.add(Event{Kind: Sync, Sample: t.origin, Mode: t.mode, Inverted: t.polarity < 0})
	}
	if m.state != psapReceiving {
		return
	}
	event, ok := m.receiver.step(&m.history, &m.msd)
	if !ok {
		return
	}
	m.events.add(event)
	switch {
	case event.Kind != MSD:
		m.state = psapAsking
	case m.withhold:
		m.state = psapWithholding
	default:
		m.state, m.acksDue = psapIdle, ackMessages
	}
}

// findSync also listens during a transfer, which the IVS may begin again.
func (m *PSAP) findSync(preamble match, pushDue bool) (transfer, bool) {
	// With a word after it, a preamble is a push or the echo of a START. Where
	// a push is due its word may have been lost, and the first fragment must tell.
	if preamble.found() {
		if r := m.detector.after(preamble); r.reliable() {
			m.messageEnd = r.messageEnd()
		} else if r.score < minWord && !pushDue {
			if t, ok := m.history.syncAt(preamble); ok {
				return t, true
			}
		}
	}
	if m.state != psapAsking {
		return transfer{}, false
	}
	t, ok := m.history.syncBeforeFragment()
	return t, ok && t.origin >= m.messageEnd
}

func (m *PSAP) transmit(out *Frame) {
	if m.sent == 0 {
		if m.state == psapAsking && m.starts == maxStarts {
			m.state = psapIdle
			m.events.add(Event{Kind: Abandoned, Sample: m.history.now})
		}
		if !m.Sending() {
			clear(out[:])
			return
		}
		m.current = message{}
		if m.state == psapIdle && m.acksDue == 0 {
			m.current = m.higherAck
			m.higherAcksDue--
		}
	}
	// START, NACK and ACK begin alike, so the word is chosen at the last moment.
	if m.sent == syncSamples+plainWordAt && !m.current.higher {
		m.current.word = m.nextWord()
	}
	m.current.render(out, m.sent)
	m.sent = (m.sent + FrameSamples) % messageSamples
}

func (m *PSAP) nextWord() word {
	switch {
	case m.state == psapAsking:
		m.starts = min(m.starts+1, maxStarts)
		return wordStart
	case m.acksDue > 0:
		m.acksDue--
		return wordAck
	}
	return wordNack
}
