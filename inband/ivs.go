package inband

// Counts that govern the IVS (TS 26.268).
const (
	ivsLockMessages  = 3
	pushMessages     = 5
	startsForRestart = 3
	unreliableStarts = 6  // more are obeyed although none was reliable
	nacksForRobust   = 10 // a restart after this many is in robust mode
	restartShift     = 87 // samples; a restart meets the speech codec's frames anew
)

// startsInFlight is ours: so many STARTs after the sync frame has begun may have
// left the PSAP before it got there, on a round trip of up to a second.
const startsInFlight = 2

type ivsState uint8

const (
	ivsSilent ivsState = iota
	ivsPushing
	ivsSending
)

// An IVS is the vehicle's side of the modem. It listens for the PSAP at all
// times, through speech too, and sends only when told to.
type IVS struct {
	detector    detector
	listener    listener
	transmitter transmitter
	events      events

	state  ivsState
	pushed int // samples of the push so far

	asked     bool // Request has been reported for this run of STARTs and NACKs
	unacked   bool // an MSD has gone out and no ACK has come for it
	higherAck message
	starts    int // in a row, during a transfer; negative while they may be in flight
	nacks     int
	patience  int64 // until when a transfer goes on with no lock at all
}

// NewIVS returns a silent IVS.
func NewIVS(tables *Tables) *IVS {
	m := &IVS{transmitter: transmitter{code: tables.code}}
	m.Reset()
	return m
}

// Reset forgets the call, its MSD and the count of samples.
func (m *IVS) Reset() {
	*m = IVS{
		detector:    newDetector(),
		listener:    listener{lockMessages: ivsLockMessages},
		transmitter: transmitter{code: m.transmitter.code},
	}
}

// Push invites the PSAP to ask for the MSD, for two seconds or until it does.
// It does nothing during a transfer.
func (m *IVS) Push() {
	if m.state != ivsSending {
		m.state, m.pushed = ivsPushing, 0
	}
}

// Send answers a [Request]. The transfer begins with the next frame and lasts
// until the PSAP acknowledges it or falls silent. The only error is [ErrTooLong].
func (m *IVS) Send(msd []byte) error {
	if err := m.transmitter.load(msd); err != nil {
		return err
	}
	m.state, m.asked, m.unacked, m.nacks = ivsSending, true, true, 0
	m.patience = m.detector.now + missesForLoss*messageSamples + regainSamples
	m.begin(Fast, 0)
	return nil
}

func (m *IVS) begin(mode Mode, delay int) {
	m.transmitter.mode, m.transmitter.next = mode, -delay
	m.starts = -startsInFlight
}

// Stop ends a push or a transfer. A PSAP that goes on asking causes no further
// [Request] until it has sent an acknowledgement or paused for three messages.
func (m *IVS) Stop() { m.state = ivsSilent }

// Sending reports whether a push or a transfer is under way.
func (m *IVS) Sending() bool { return m.state != ivsSilent }

// Process is [IVS.Receive] and then [IVS.Transmit]. The two frames may be the same.
func (m *IVS) Process(out, in *Frame) []Event {
	events := m.Receive(in)
	m.Transmit(out)
	return events
}

// Transmit writes the next frame for the PSAP, which is silence unless the IVS
// is sending. The two directions need not keep in step.
func (m *IVS) Transmit(out *Frame) {
	switch m.state {
	case ivsSilent:
		clear(out[:])
	case ivsPushing:
		message{word: wordSend}.render(out, m.pushed%messageSamples)
		if m.pushed += FrameSamples; m.pushed == pushMessages*messageSamples {
			m.state = ivsSilent
		}
	case ivsSending:
		m.transmitter.render(out[:])
	}
}

// Receive takes the next frame from the PSAP. The events are valid until the next frame.
func (m *IVS) Receive(in *Frame) []Event {
	preamble, word := m.detector.feed(in)
	heard, now := m.listener.listen(&m.detector, preamble, word), m.detector.now
	run := &m.listener.run
	if heard.locked {
		m.events.add(Event{Kind: Locked, Sample: run.last.messageEnd(), Inverted: run.last.polarity < 0})
	}
	if heard.message {
		m.obey(run)
	}
	if heard.lost {
		m.asked, m.higherAck = false, message{}
		m.events.add(Event{Kind: Lost, Sample: now})
	}
	if m.state == ivsSending && !m.listener.hopeful(now) && now >= m.patience {
		m.state, m.asked = ivsSilent, false
		m.events.add(Event{Kind: Abandoned, Sample: now})
	}
	return m.events.take()
}

// obey acts on the last message of the run.
func (m *IVS) obey(run *run) {
	at := run.last.messageEnd()
	switch msg := run.last.message; {
	case msg.is(wordStart):
		m.events.add(Event{Kind: Start, Sample: at})
		m.obeyStart(run)
		return
	case msg.is(wordNack):
		m.events.add(Event{Kind: Nack, Sample: at})
		m.nacks++
	case msg.is(wordAck):
		m.events.add(Event{Kind: Ack, Sample: at})
		if run.equal >= 2 {
			if m.unacked {
				m.events.add(Event{Kind: LinkAck, Sample: at})
			}
			m.acknowledged(message{})
		}
	case run.equal >= 3 || run.reliable >= 2:
		if msg != m.higherAck {
			m.events.add(Event{Kind: HigherAck, Sample: at, Bits: msg.bits()})
		}
		m.acknowledged(msg)
	}
	m.starts = 0
}

func (m *IVS) acknowledged(higherAck message) {
	m.state, m.asked, m.unacked, m.higherAck = ivsSilent, false, false, higherAck
}

func (m *IVS) obeyStart(run *run) {
	at, stubborn := run.last.messageEnd(), run.equal > unreliableStarts
	switch {
	case m.state == ivsSending:
		m.asked = true
		if m.starts++; m.starts >= startsForRestart && (run.reliable >= startsForRestart || stubborn) {
			mode := Fast
			if m.nacks >= nacksForRobust {
				mode = Robust
			}
			m.begin(mode, restartShift)
			m.events.add(Event{Kind: Restart, Sample: at, Mode: mode})
		}
	// One misread message must not mute the cabin, so a request takes two.
	case !m.asked && run.equal >= 2 && (run.last.reliable() || run.equal >= ivsLockMessages):
		m.state, m.asked, m.higherAck = ivsSilent, true, message{}
		m.events.add(Event{Kind: Request, Sample: at})
	}
}
