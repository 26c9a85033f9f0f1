// Package ipcan describes the IP connectivity access network (TS 24.229 3.1) as
// IMS needs it: who the unit is, where it is served, and its bearers.
package ipcan

import (
	"context"
	"net/netip"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/uicc"
)

// Network is all that package ims asks of the module. The methods without a
// context answer at once, from what the module last said.
type Network interface {
	Identity() Identity
	Serving() Serving
	// IsEmergencyNumber reports whether dialling number would reach a PSAP.
	IsEmergencyNumber(number string) bool
	// Open brings up a PDN connection, or adopts the one that is up. It returns
	// as soon as ctx is done. At most one bearer of each kind is open at a time.
	Open(ctx context.Context, kind BearerKind) (Bearer, error)
	// Authenticate runs AKA on the ISIM, or on the USIM if there is no ISIM
	// (TS 31.103 7.1.1.1). A challenge that is not the network's gives uicc.BadMAC.
	Authenticate(ctx context.Context, rand, autn [16]byte) (uicc.AKA, error)
}

// Identity is who the unit is. What is not known is empty.
type Identity struct {
	IMEI string // 14 to 16 digits
	// IMSI is empty while the card is absent, locked or broken.
	IMSI string
	// MNCDigits is 2 or 3, from EF_AD; 0 if the card does not say.
	MNCDigits int
	// IMPI, IMPU and Domain are the ISIM's: the private identity, the first
	// public identity and the home domain.
	IMPI, IMPU, Domain string
	// Test and Reconfiguration are the card's addresses (TS 31.102 5.3.40).
	Test, Reconfiguration ecall.Address
}

// Serving describes the cell and how the module stands with its network.
type Serving struct {
	Access Access // empty if not known
	// MCC and MNC are the serving network's, in decimal digits. Area and Cell are
	// the tracking or location area code and the cell identity in hexadecimal, as
	// +CEREG gives them. Each is empty if not known.
	MCC, MNC, Area, Cell string
	Roaming              bool
	// Limited means that the network has not authenticated the card and allows
	// emergency calls only.
	Limited bool
}

// An Access is an access type or class of TS 24.229 7.2A.4.
type Access string

// The accesses. TS 27.007 does not tell FDD from TDD; FDD is by far the commoner.
const (
	UTRAN  Access = "3GPP-UTRAN-FDD"
	EUTRAN Access = "3GPP-E-UTRAN-FDD"
	NR     Access = "3GPP-NR-FDD"
)

// A BearerKind says what a PDN connection is for.
type BearerKind string

// The bearers.
const (
	EmergencyBearer BearerKind = "emergency"
	NormalBearer    BearerKind = "normal" // the IMS APN: test calls and call-backs
)

// A Bearer is a PDN connection that is up and usable from the host.
type Bearer struct {
	// Addrs holds our address in each family.
	Addrs []netip.Addr
	// PCSCFs is in the network's order of preference.
	PCSCFs []netip.Addr
	// Interface is the device that sockets must be bound to, or empty for none.
	Interface string
	// Events tells what becomes of the bearer, in order. It is buffered, so the
	// sender need not wait, and is never closed.
	Events <-chan BearerEvent
	// Release gives the bearer up. It returns at once, and is called exactly once,
	// even after BearerLost. An Open that follows it must work.
	Release func()
}

// A BearerEvent is news about a bearer.
type BearerEvent string

// The bearer events. Those of SRVCC are +CIREPH's, and go to every open bearer.
const (
	BearerLost        BearerEvent = "lost" // deactivated, detached, or the module is gone
	HandoverStarted   BearerEvent = "handover-started"
	HandoverDone      BearerEvent = "handover-done"
	HandoverAbandoned BearerEvent = "handover-abandoned" // cancelled or failed
)
