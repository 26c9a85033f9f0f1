package ecall

import "time"

// A State is the machine's state as the outside sees it.
type State string

// The states.
const (
	Starting  State = "starting"
	Idle      State = "idle"
	Calling   State = "calling" // from the trigger to the answer, pauses included
	Connected State = "connected"
	Callback  State = "callback" // T9 is running
)

// Status is a snapshot of the machine.
type Status struct {
	State State
	// Phase is the row of the state table, which is finer than State.
	Phase    string
	Coverage Coverage
	Incident *Incident // nil if there is none
	Timers   []Countdown
}

// A Countdown is a running timer.
type Countdown struct {
	Name string
	Ends time.Time
}

// An Incident is everything that follows from one trigger.
type Incident struct {
	Trigger      Trigger   `json:"trigger"`
	MSDDelivered bool      `json:"msd_delivered"`
	Attempts     []Attempt `json:"attempts"`
	// Outcome is empty while the machine is calling or connected.
	Outcome Outcome `json:"outcome,omitempty"`
}

// An Attempt is one outgoing call. A call-back is not an attempt.
type Attempt struct {
	Domain Domain `json:"domain"`
	Result Result `json:"result"`
	Detail string `json:"detail,omitempty"`
}

// A Result is how far an attempt got.
type Result string

// The results.
const (
	ResultCalling   Result = "calling"
	ResultFailed    Result = "failed"
	ResultConnected Result = "connected" // it stays so after the call has ended
)

// An Outcome is how the calling ended.
type Outcome string

// The outcomes.
const (
	OutcomeCompleted Outcome = "completed" // a call was answered and properly ended
	OutcomeDelivered Outcome = "delivered" // no call, but the PSAP confirmed the MSD
	OutcomeDropped   Outcome = "dropped"   // a call was lost and redialling did not restore it
	OutcomeFailed    Outcome = "failed"    // no attempt was answered
	OutcomeCancelled Outcome = "cancelled"
)

// A Note is one line of the machine's log: an event and what it led to. It
// holds nothing about a person or a place.
type Note struct {
	// Time is when the machine took the event up, and so ahead of all that it led to.
	Time   time.Time
	Event  string
	Detail string
}
