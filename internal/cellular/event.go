package cellular

import "github.com/ivsd/ivsd/hw/modem"

// An Event is something that the module did.
type Event struct {
	Kind EventKind
	// Result, with CallEnded, is the module's word for it.
	Result modem.CallResult
	// Context, with ContextLost, says which.
	Context ContextKind
}

// An EventKind is the kind of an Event.
type EventKind int

// The events.
const (
	StatusChanged EventKind = iota // or may have; read Status
	Gone                           // the port was lost, and calls and contexts with it
	Restarted                      // there are signs that the module has started afresh

	Ringing
	CallsChanged // read Calls
	CallEnded

	// These come from the module's own in-band modem.
	MSDRequested
	MSDDelivered
	MSDFailed
	ClearDown

	ContextLost
	// The steps of SRVCC from the packet to the circuit domain.
	HandoverStarted
	HandoverDone
	HandoverAbandoned
)
