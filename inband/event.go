package inband

import "fmt"

// An Event is something that a modem heard or concluded.
type Event struct {
	Kind EventKind
	// Sample counts the modem's input samples, from its first up to the end of the
	// signal that caused the event.
	Sample int64

	Mode     Mode  // of Sync, MSD and Restart
	RV       int   // of MSD: the redundancy version that completed it, from 0
	Bits     uint8 // of HigherAck: the argument of [PSAP.Acknowledge]
	Inverted bool  // of Locked and Sync: the line inverts the signal
}

// An EventKind names an event. Later releases may add kinds.
type EventKind string

// Events that the host of an [IVS] acts on. Each comes once for a run of messages.
const (
	Request   EventKind = "request" // the PSAP wants an MSD: answer with Send
	LinkAck   EventKind = "ll-ack"  // the PSAP's modem has the MSD; sending has stopped
	HigherAck EventKind = "hl-ack"  // four bits from the PSAP's application; sending has stopped
)

// Events that tell how an [IVS] is getting on.
const (
	Locked  EventKind = "locked"  // it has the downlink's timing
	Start   EventKind = "start"   // one START message
	Nack    EventKind = "nack"    // one NACK message
	Ack     EventKind = "ack"     // one ACK message
	Restart EventKind = "restart" // the transfer begins again, as the PSAP asked
)

// Events of a [PSAP].
const (
	Pushed    EventKind = "push"      // the IVS has an MSD to offer: answer with Request
	Sync      EventKind = "sync"      // a transfer has begun
	MSD       EventKind = "msd"       // an MSD has passed its CRC
	Exhausted EventKind = "exhausted" // eight redundancy versions were not enough; it asks again
)

// Events of both sides.
const (
	Lost      EventKind = "lost"      // the far end's signal is gone
	Abandoned EventKind = "abandoned" // it stopped sending because the far end does not answer
)

// String describes the event for a log or a timeline.
func (e Event) String() string {
	line := ""
	if e.Inverted {
		line = ", line inverted"
	}
	switch e.Kind {
	case Request:
		return "the PSAP asks for the MSD"
	case LinkAck:
		return "link-layer ACK"
	case HigherAck:
		return fmt.Sprintf("higher-layer ACK, bits %04b", e.Bits)
	case Locked:
		return "locked to the downlink" + line
	case Start:
		return "START"
	case Nack:
		return "NACK"
	case Ack:
		return "ACK"
	case Restart:
		return fmt.Sprintf("transfer restarts in %v mode", e.Mode)
	case Pushed:
		return "the IVS offers an MSD"
	case Sync:
		return fmt.Sprintf("sync frame, %v mode%s", e.Mode, line)
	case MSD:
		return fmt.Sprintf("MSD received in RV%d, %v mode", e.RV, e.Mode)
	case Exhausted:
		return "no MSD after eight redundancy versions"
	case Lost:
		return "signal lost"
	case Abandoned:
		return "no answer, sending stopped"
	}
	return string(e.Kind)
}

// events collects one frame's events without allocating.
type events struct {
	list [8]Event // a frame yields at most Locked, a message, its conclusion, Lost and Abandoned
	n    int
}

func (e *events) add(event Event) {
	e.list[e.n] = event
	e.n++
}

func (e *events) take() []Event {
	n := e.n
	e.n = 0
	return e.list[:n:n]
}
