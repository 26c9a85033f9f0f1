package ims

import (
	"log/slog"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/edata"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/ipcan"
	"github.com/ivsd/ivsd/internal/voice"
)

// A Transport says how SIP requests travel. Where TCP cannot be had, UDP is used.
type Transport string

// The transports. The zero value is taken as Auto.
const (
	Auto Transport = "auto" // TCP above 1300 bytes, otherwise UDP (RFC 3261 18.1.1)
	UDP  Transport = "udp"
	TCP  Transport = "tcp"
)

// Config holds the settings of the [ims] section.
type Config struct {
	PCSCFPort uint16 // the unprotected one
	IPsec     bool   // a registration asks for it
	Transport Transport
	Codecs    []codec.Name // to offer, best first

	EmergReg      time.Duration // from choosing IMS to being registered (TS 24.229 7.8)
	EmergRequest  time.Duration // from the INVITE to a 18x (TS 24.229 7.8)
	AnswerTimeout time.Duration // from the first 18x to the answer
	MediaTimeout  time.Duration // with neither RTP nor RTCP

	// SkipEmergencyRegistration lets an emergency call use the normal
	// registration, if there is one and the network is the home network.
	SkipEmergencyRegistration bool
	// EarlyAck lets an acknowledgement in a 18x count, if that dialog answers.
	EarlyAck bool
	// Preconditions are those of RFC 3312, in offers and answers.
	Preconditions bool
	// DataInInvite offers the data channel before there is anything to send.
	DataInInvite bool
}

// Parts are the rest of the daemon, as the agent needs it.
type Parts struct {
	Network ipcan.Network
	// Attach gives the far end's audio to the voice pump.
	Attach func(voice.Link) (detach func())
	// Ring offers a call-back. It must not block.
	Ring func(ecall.Incoming)
	// Inbox takes what the PSAP sends over the data channel.
	Inbox  *edata.Inbox
	Faults *fault.Set
	Log    *slog.Logger
	// Trace logs every SIP message, identities and MSD included.
	Trace bool
}
