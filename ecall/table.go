package ecall

import "slices"

// A phase is a state of the table.
type phase string

const (
	idle         phase = "idle"          // no call and none to make; T9 and T10 may run
	cancelWindow phase = "cancel-window" // T1
	registering  phase = "registering"   // waiting for the module to report, or to register
	dialling     phase = "dialling"
	pausing      phase = "pausing"     // between two rounds of attempts
	answering    phase = "answering"   // a call-back is being picked up
	takingOver   phase = "taking-over" // looking for a live call in the module
	initiating   phase = "initiating"  // answered; waiting for SEND MSD
	sending      phase = "sending"     // waiting for the link-layer ACK
	confirming   phase = "confirming"  // waiting for the AL-ACK
	talking      phase = "talking"
)

// The events that are not a timer, a CallEvent or a Signal.
const (
	triggered       event = "trigger"
	cancelled       event = "cancel"
	coverageChanged event = "coverage"
	rang            event = "ring"
	found           event = "found"
	restarted       event = "restart"
)

// A rule is a row of the state table.
type rule struct {
	in   []phase
	on   []event
	do   func(*Machine, input) error
	text string // for docs/rules.md, which a test holds to this table
}

var (
	seeking   = []phase{cancelWindow, registering, dialling, pausing}
	connected = []phase{initiating, sending, confirming, talking}
	withCall  = append([]phase{dialling}, connected...) // INFO and SRVCC may come before the answer
	anyPhase  []phase
)

// table is searched from the top. An event with no row is ignored.
var table = []rule{
	// Triggers.
	{in(idle), on(triggered), (*Machine).begin, "Begin an incident: wait T1 if it is manual, then call"},
	{anyPhase, on(triggered), (*Machine).join, "Join the running eCall; an emergency ends any other call"},
	{anyPhase, on(cancelled), (*Machine).cancel, "End a test call, or a manual eCall that was never answered"},
	{in(cancelWindow), on(t1), act((*Machine).reach), "Register, then call"},

	// Getting through.
	{anyPhase, on(coverageChanged), (*Machine).useCoverage, "Dial at once if the call was waiting for it"},
	{in(registering), on(xRegister), act((*Machine).dialRound), "Dial without registration"},
	{in(dialling, takingOver), on(event(Alerting)), act((*Machine).alerting), "Wait X5 for the answer"},
	{in(dialling), on(event(Answered)), (*Machine).answered, "Start T2; open speech, or push and start T3 and T5"},
	{in(dialling), on(event(Failed), event(Cleared), event(Dropped)), (*Machine).attemptFailed, "Dial in the other domain at once; with none left, pause"},
	{in(dialling), on(xSetUp, xRinging), (*Machine).attemptTimedOut, "Hang up; then as for a failure"},
	{seeking, on(xPrivate), act((*Machine).privateTimedOut), "Leave the private centre and call 112"},
	{in(pausing), on(pauseOver), act((*Machine).dialRound), "Select a domain anew and dial"},
	{in(pausing), on(xRedial, xPersist), act((*Machine).giveUp), "Give up and tell the occupants; start T9 and T10"},

	// The MSD.
	{in(initiating), on(t3), act((*Machine).endPush), "End the INITIATION signal"},
	{connected, on(event(MSDAsked)), act((*Machine).sendInBand), "Mute the cabin, send a fresh MSD in-band, start T7"},
	{in(sending), on(event(LinkAck)), act((*Machine).linkAcknowledged), "The MSD is delivered; start T6"},
	{connected, on(event(AppAck)), act((*Machine).confirmed), "The MSD is delivered; open speech"},
	{connected, on(t5, t6, t7), act((*Machine).talk), "Open speech"},
	{withCall, on(event(MSDRequested)), act((*Machine).sendByCall), "Send a fresh MSD by INFO or through the module"},
	{withCall, on(event(MSDDelivered), event(MSDFailed)), (*Machine).transferEnded, "Note how the transfer ended"},

	// The end of a call.
	{connected, on(event(ClearDown)), (*Machine).clearDown, "Hang up; start T9 and T10"},
	{append(in(takingOver), connected...), on(t2), act((*Machine).tooLong), "The same; but call again for a trigger that has only just joined"},
	{connected, on(event(Cleared)), (*Machine).cleared, "Start T9 and T10; on CS before the MSD's fate is known, as for a drop"},
	{connected, on(event(Dropped), event(Failed)), (*Machine).lost, "Redial at once, and for X1"},
	{withCall, on(event(HandedOver)), act((*Machine).handedOver), "Look for the call in the module"},
	{in(idle, pausing), on(found), (*Machine).adopt, "Look for an emergency call, or during T9 a call-back, that is up in the module unattended"},
	{in(takingOver), on(event(Answered)), (*Machine).tookOver, "Open speech"},
	{in(takingOver), on(event(Failed), event(Cleared), event(Dropped), xTakeOver), act((*Machine).nothingToTakeOver), "Call again at once, unless it was a call-back or had no record"},

	// Afterwards.
	{anyPhase, on(rang), (*Machine).ring, "Answer during T9, or in a pause if the PSAP knows of us; else refuse"},
	{in(answering), on(event(Answered)), (*Machine).calledBack, "Start T2; open speech, with no push"},
	{in(answering), on(event(Failed), event(Cleared), event(Dropped), event(HandedOver), xSetUp), act((*Machine).callbackEnded), "Go on as before the ring"},
	{anyPhase, on(t9), act(func(*Machine) {}), "Answer no more calls"},
	{anyPhase, on(t10, retention), act((*Machine).forget), "Forget the incident; an eCall-only unit deregisters"},
}

func in(p ...phase) []phase { return p }
func on(e ...event) []event { return e }

// act fits an action that needs nothing of its input into the table.
func act(do func(*Machine)) func(*Machine, input) error {
	return func(m *Machine, _ input) error {
		do(m)
		return nil
	}
}

func findRule(p phase, e event) *rule {
	for i := range table {
		if r := &table[i]; (r.in == nil || slices.Contains(r.in, p)) && slices.Contains(r.on, e) {
			return r
		}
	}
	return nil
}
