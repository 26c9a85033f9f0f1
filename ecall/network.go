package ecall

// Support is an answer that the module may be unable to give.
type Support string

// The three answers.
const (
	Unknown Support = ""
	Yes     Support = "yes"
	No      Support = "no"
)

// Coverage is what the module last said about the network. The zero value is no
// service at all, which is also what a missing module amounts to.
type Coverage struct {
	// CS and PS say where an emergency call stands a chance, limited service
	// included. CS is also set when the module cannot tell.
	CS bool `json:"cs"`
	PS bool `json:"ps"`
	// Limited means that only emergency calls are possible: no SIM, or no
	// registration in either domain.
	Limited bool `json:"limited"`
	// VoIMS, EMS and ECL are the columns of TS 23.167 table H.2.
	VoIMS bool    `json:"voims"`
	EMS   bool    `json:"ems"`
	ECL   Support `json:"ecl,omitempty"`
	// ECallOnly is set in eCall-only mode, by the SIM or by a setting.
	ECallOnly bool `json:"ecall_only"`
	// Dormant means that the host keeps the module off the network for
	// eCall-only mode, or that it has woken it and registration is under way.
	Dormant bool `json:"dormant"`
}

// Network is the machine's hold on registration. Its methods return at once.
type Network interface {
	// StayAttached is on from a trigger until T10 is over. Outside that time an
	// eCall-only unit is off the network.
	StayAttached(on bool)
	// AwaitCallback is on while T9 runs, a call-back in progress included.
	AwaitCallback(on bool)
}
