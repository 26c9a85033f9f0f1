package ecall

// Voice is the switch of the voice pump. Its methods return at once.
//
// While a call is attached the in-band receiver listens in every position but
// Off. When it hears the PSAP ask, the pump reports MSDAsked and waits for SendMSD.
type Voice interface {
	// HasModem reports whether the host has an in-band modem to use.
	HasModem() bool
	// Switch moves the switch. Any move ends a push or a transfer under way.
	Switch(Position)
	// SendMSD answers MSDAsked: the cabin is muted and the modem sends. After the
	// link-layer ACK the line is silent until the next Switch.
	SendMSD(msd []byte)
	// Announce tells the occupants what is going on, in the cabin only, until
	// the prompt is over or the next one comes.
	Announce(Prompt)
}

// A Position is where the voice pump's switch stands.
type Position string

// The positions.
const (
	Off    Position = "off"    // no call: the microphone is closed
	Muted  Position = "muted"  // cabin and far end are apart; silence goes out
	Push   Position = "push"   // Muted, but the INITIATION signal goes out
	Speech Position = "speech" // cabin and far end hear each other
)

// A Prompt is a tone or a recording for the occupants.
type Prompt string

// The prompts.
const (
	PromptNone      Prompt = ""
	PromptCalling   Prompt = "calling"    // repeats
	PromptSending   Prompt = "sending"    // repeats
	PromptNoService Prompt = "no-service" // repeats: no network yet, still trying
	PromptConnected Prompt = "connected"  // once, mixed with the far end's speech
	PromptFailed    Prompt = "failed"     // once
)

// A Signal is what the host's in-band modem heard from the PSAP.
type Signal string

// The signals.
const (
	MSDAsked       Signal = "send-msd"   // START, once for each request
	LinkAck        Signal = "ll-ack"     // the link-layer ACK
	AppAck         Signal = "al-ack"     // a positive application-layer ACK
	AppAckAndClear Signal = "clear-down" // the application-layer ACK that orders clear-down
)
