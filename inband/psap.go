package inband

// Counts that govern the PSAP (TS 26.268).
const (
	psapLockMessages = 2
	maxStarts        = 500
	ackMessages      = 5
)

// NeverAck is the argument of [PSAP.SetLinkAcks] for a PSAP that answers even a
// good MSD with NACKs, without end.
const NeverAck = -1

type psapState uint8

const (
	psapIdle      psapState = iota // but acknowledgements may still be due
	psapAsking                     // STARTs
	psapReceiving                  // NACKs
	psapRefusing                   // NACKs, though the MSD is here
)

// A PSAP is the emergency centre's side of the modem. It listens for a push at
// all times, and for an MSD once it has asked for one.
type PSAP struct {
	detector detector
	listener listener
	receiver receiver
	events   events

	state    psapState
	msd      [MSDBytes]byte
	linkAcks int // to send for each MSD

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
		linkAcks: ackMessages,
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
// ACKs that are due. It ends an open request.
func (m *PSAP) Acknowledge(bits uint8) {
	m.state, m.higherAck, m.higherAcksDue = psapIdle, higherAck(bits), ackMessages
}

// SetLinkAcks sets how many ACKs answer each MSD from now on, in place of the
// standard's five. It serves to test an IVS; see also [NeverAck].
func (m *PSAP) SetLinkAcks(n int) { m.linkAcks = n }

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
	m.receiver.feed(in)
	p, found := m.detector.feed(in)
	wasLocked := m.listener.locked
	if m.listener.listen(&m.detector, p, found).locked && !wasLocked {
		m.events.add(Event{Kind: Pushed, Sample: m.listener.run.last.messageEnd()})
	}
	if m.state != psapAsking && m.state != psapReceiving {
		return
	}
	if found && !m.detector.read(p).reliable() {
		if mode, ok := m.receiver.isSync(p, m.state == psapReceiving); ok {
			m.state = psapReceiving
			m.receiver.begin(p, mode)
			m.events.add(Event{Kind: Sync, Sample: p.end, Mode: mode, Inverted: p.sign < 0})
		}
	}
	if m.state != psapReceiving {
		return
	}
	event, ok := m.receiver.step(&m.msd)
	if !ok {
		return
	}
	m.events.add(event)
	switch {
	case event.Kind != MSD:
		m.state = psapAsking
	case m.linkAcks < 0:
		m.state = psapRefusing
	default:
		m.state, m.acksDue = psapIdle, m.linkAcks
	}
}

func (m *PSAP) transmit(out *Frame) {
	if m.sent == 0 {
		if m.state == psapAsking && m.starts == maxStarts {
			m.state = psapIdle
			m.events.add(Event{Kind: Abandoned, Sample: m.receiver.now})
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
