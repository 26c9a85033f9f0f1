package ecall

import "time"

// msd builds the incident's MSD from the car's data of this moment.
func (m *Machine) msd() []byte {
	i := m.incident
	return m.cfg.Vehicle.MSD(MSDHeader{
		MessageID: i.messageID,
		Timestamp: i.timestamp,
		Automatic: i.Trigger == Automatic,
		Test:      i.service == ToTest || i.service == ToReconfiguration,
	})
}

// updatedMSD is msd with the next identifier, which is never 0 (EN 15722).
func (m *Machine) updatedMSD() []byte {
	m.incident.messageID = m.incident.messageID%255 + 1
	return m.msd()
}

// pickedUp starts the clock of any call that has been answered.
func (m *Machine) pickedUp() {
	m.timers.stop(xSetUp, xRinging, xTakeOver)
	if !m.timers.running(t2) {
		m.start(t2)
		m.call.since = time.Now()
	}
	m.call.answered = true
	if i := m.incident; !m.call.incoming {
		i.endAttempt(ResultConnected, "")
		i.owed, i.answered = false, true
		m.timers.stop(xPrivate, xRedial, xPersist)
	}
}

func (m *Machine) answered(in input) error {
	m.pickedUp()
	switch transfer := in.report.Transfer; {
	case transfer == BySIP:
		m.incident.MSDDelivered = true
		m.talk()
	case transfer == ByModule:
		m.leaveToModule(t7)
	case transfer == ByModuleUnreported:
		m.leaveToModule(t5)
	case m.cfg.Voice.HasModem() && len(m.msd()) > 0:
		m.phase, m.call.due = initiating, true
		m.cfg.Voice.Switch(Push)
		m.cfg.Voice.Announce(PromptSending)
		m.timers.start(t3, m.cfg.Settings.duration(t3)-pushMargin)
		m.start(t5)
	default:
		m.talk() // TS 22.101 A.27.1: trouble with the MSD never costs the voice call
	}
	return nil
}

// leaveToModule opens our side of the speech path; the module mutes its own while
// its modem sends. If it reports nothing, the MSD's fate is settled by the timer.
func (m *Machine) leaveToModule(limit event) {
	m.talk()
	m.call.settled, m.call.byModule = false, true
	m.start(limit)
}

func (m *Machine) endPush() { m.cfg.Voice.Switch(Muted) }

func (m *Machine) sendInBand() {
	if m.call.byModule {
		m.call.asked = true
		m.cfg.Voice.Switch(Speech)
		return
	}
	var msd []byte
	if m.call.due || m.phase == sending {
		msd = m.msd() // a repeat of the link layer is no new message
	} else {
		msd = m.updatedMSD()
	}
	m.call.asked, m.call.due = true, false
	if len(msd) == 0 {
		m.talk()
		return
	}
	m.cfg.Voice.SendMSD(msd)
	if m.phase != sending { // or repeated STARTs could keep the cabin muted for ever
		m.phase = sending
		m.timers.stop(t3, t5, t6)
		m.start(t7)
		m.cfg.Voice.Announce(PromptSending)
	}
}

func (m *Machine) linkAcknowledged() {
	m.phase = confirming
	m.incident.MSDDelivered, m.call.settled = true, true
	m.timers.stop(t7)
	m.start(t6)
}

// confirmed handles a positive AL-ACK, which may come with no link-layer ACK
// before it, and after T7.
func (m *Machine) confirmed() {
	m.incident.MSDDelivered = m.incident.MSDDelivered || m.call.asked
	m.talk()
}

// talk connects the cabin.
func (m *Machine) talk() {
	m.call.settled = true
	m.timers.stop(t3, t5, t6, t7)
	if m.phase != talking {
		m.phase = talking
		m.cfg.Voice.Switch(Speech)
		m.cfg.Voice.Announce(PromptConnected)
	}
}

func (m *Machine) sendByCall() {
	m.call.asked = true
	m.call.SendMSD(m.updatedMSD())
	if m.phase == talking {
		m.talk() // a PSAP that asks again has dealt with the first MSD
	}
}

func (m *Machine) transferEnded(in input) error {
	if in.report.Event == MSDDelivered {
		m.incident.MSDDelivered = true
	}
	// An MSD that went by INFO makes the wait for an in-band request pointless.
	if m.phase == talking || m.phase == initiating && in.report.Event == MSDDelivered {
		m.call.due = false
		m.talk()
	}
	return nil
}
