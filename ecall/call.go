package ecall

import "time"

// A Domain is a way to the PSAP.
type Domain string

// The two domains of TS 23.167 annex H.
const (
	IMS Domain = "ims"
	CS  Domain = "cs"
)

// A Service says whom a call is for.
type Service string

// The services.
const (
	ToEmergency       Service = "emergency"       // 112, or the eCall URN
	ToTest            Service = "test"            // the test number or URI
	ToReconfiguration Service = "reconfiguration" // the operator's reconfiguration number or URI
	ToPrivate         Service = "private"         // a third-party eCall centre
)

// A Request describes one attempt.
type Request struct {
	Service Service
	// To is the configured address of any service but ToEmergency. If it is empty
	// the dialler takes the SIM's. With no address at all, or with an emergency
	// number as the address, the attempt fails.
	To Address
	// Automatic chooses the URN, or the emergency service category.
	Automatic bool
	// Urgent is set for an automatic or manual trigger, whomever it calls. Other calls give way to it.
	Urgent bool
	// MSD is empty if none could be built. The call is made all the same.
	MSD []byte
	// MSDInSIP is set if the network supports eCall over IMS. Otherwise the
	// INVITE has no MSD, control type or info package (TS 24.229 5.1.6.11.2).
	MSDInSIP bool
	// Plain forbids the eCall URNs, so that the IMS call goes to urn:service:sos
	// (TS 24.229 L.2.2.6.2).
	Plain bool
	// TakeOver asks the CS dialler not to dial but to adopt the voice call that
	// the module already carries, after a restart or SRVCC. It reports Answered,
	// or Failed if there is no such call.
	TakeOver bool
	// OrCallback, with TakeOver, allows that call to be an incoming one.
	OrCallback bool
}

// A Dialer makes calls in one domain.
type Dialer interface {
	// Dial starts an attempt and returns at once. The call's progress goes to
	// report, in order, from any goroutine; report never blocks. The last report
	// is Failed, Cleared, Dropped or HandedOver. None is owed after HangUp.
	Dial(req Request, report func(Report)) Call
}

// A Call is one attempt or call-back. Its methods return at once, and are
// harmless after it has ended.
type Call interface {
	// SendMSD answers MSDRequested. An empty MSD means that none can be given.
	SendMSD(msd []byte)
	// HangUp ends the call in whatever stage it is, or refuses an Incoming.
	HangUp()
}

// A Verifier is a Call that may be over without any report, as one in a module that
// hangs. Its methods return at once.
type Verifier interface {
	// Verify says that a further trigger relies on the call. The dialler then finds
	// out whether it is up, even by means that end it.
	Verify()
	// Verified reports whether the call has been seen up since the last Verify.
	Verified() bool
}

// An Incoming is a call that rings.
type Incoming interface {
	Call
	Domain() Domain
	// Answer accepts the call, which then reports as a dialled one does.
	Answer(report func(Report))
}

// A Report is a step in the life of a call.
type Report struct {
	Event CallEvent
	// Detail is the network's own word, such as "486 Busy Here". It is logged,
	// so it holds no number, identity or position.
	Detail string
	// Transfer, with Answered, says how the MSD travels in this call.
	Transfer Transfer
	// Callback, with Answered, marks a call that was taken over as an incoming one.
	Callback bool
	// Acknowledged, with Failed, marks a 486, 600 or 603 that confirmed the MSD.
	Acknowledged bool
	// Permanent, with Failed, marks an attempt that repeating cannot help: no
	// address to call, or one that does not exist (TS 22.001 annex E).
	Permanent bool
	// Unseen, with Cleared or Dropped, is how long ago the call may have ended.
	// It is long if the module was out of reach.
	Unseen time.Duration
}

// A CallEvent is the kind of a Report.
type CallEvent string

// The call events.
const (
	Alerting     CallEvent = "alerting"
	Answered     CallEvent = "answered"      // the far end's audio is attached to the voice pump
	MSDRequested CallEvent = "msd-requested" // by INFO or +CECN; the reply is Call.SendMSD
	MSDDelivered CallEvent = "msd-delivered" // 200 to our INFO, or the module's modem had an ACK
	MSDFailed    CallEvent = "msd-failed"    // our INFO was refused, or the module's T5 or T7 ran out
	ClearDown    CallEvent = "clear-down"    // the module's modem had the AL-ACK that orders it
	Failed       CallEvent = "failed"        // never answered
	Cleared      CallEvent = "cleared"       // the far end hung up in the normal way
	Dropped      CallEvent = "dropped"       // lost after the answer, for any other reason
	HandedOver   CallEvent = "handed-over"   // SRVCC: the call goes on in the module
)

// A Transfer is the way of the MSD in an answered call.
type Transfer string

// The transfers.
const (
	ByHost   Transfer = "host"   // it is still to be sent, by the voice pump's modem
	BySIP    Transfer = "sip"    // the answer acknowledged it
	ByModule Transfer = "module" // the module's modem sends it, and reports how that ends
	// ByModuleUnreported is ByModule with a module that reports no progress.
	ByModuleUnreported Transfer = "module-unreported"
)

func (t Transfer) inModule() bool { return t == ByModule || t == ByModuleUnreported }
