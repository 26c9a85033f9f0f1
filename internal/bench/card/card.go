// Package card simulates a UICC with a USIM (TS 31.102) and, if wanted, an ISIM
// (TS 31.103). It does no I/O: the module passes it APDUs.
package card

import (
	"cmp"

	"github.com/ivsd/ivsd/internal/bench/milenage"
)

// The subscription on every bench card. The network code is the one reserved
// for tests, and the numbers are from a range reserved for fiction.
const (
	MCC  = "001"
	MNC  = "01"
	IMSI = MCC + MNC + "0123456789"

	OwnNumber             = "+447700900456"
	TestNumber            = "+447700900123"
	ReconfigurationNumber = "+447700900124"
	// EmergencyNumber is in EF_ECC, beside 112.
	EmergencyNumber = "118"

	TestURI            = "sip:ecall-test@ims.example"
	ReconfigurationURI = "sip:ecall-reconfiguration@ims.example"

	Domain = "ims.example"
	IMPI   = "car@" + Domain
	IMPU   = "sip:" + IMPI
)

// A State says whether the card can be used.
type State string

// The states.
const (
	Ready  State = "ready"
	Absent State = "absent"
	Locked State = "locked" // it wants its PIN
	Busy   State = "busy"
	Broken State = "broken"
)

// A Spec describes a card. The zero value is a working USIM for eCall and
// normal calls, with a test and a reconfiguration number.
type Spec struct {
	State State `toml:"state" oneof:"ready absent locked busy broken"`
	// ECallOnly turns on fixed dialling, which marks an eCall-only subscription
	// (TS 31.102 5.3.40).
	ECallOnly bool `toml:"ecall_only"`
	// NoECallData makes it an ordinary phone's card, with no test number.
	NoECallData bool `toml:"no_ecall_data"`
	// URIs adds a test and a reconfiguration URI.
	URIs bool `toml:"uris"`
	ISIM bool `toml:"isim"`
	// SQN is the highest sequence number that the card has seen. One above the
	// network's provokes a resynchronisation.
	SQN milenage.SQN `toml:"sqn"`
}

// Subscribed reports whether a module can register with the card.
func (s Spec) Subscribed() bool { return s.State == "" || s.State == Ready || s.State == Busy }

func (s Spec) String() string {
	state := string(cmp.Or(s.State, Ready))
	if s.ECallOnly {
		state += ", for eCall only"
	}
	return state
}

// A Card is a UICC. It is not safe for concurrent use.
type Card struct {
	spec     Spec
	sqn      milenage.SQN
	master   *application
	apps     []*application // the USIM first
	channels [maxChannels]*channel
}

// New returns a card just after its reset.
func New(spec Spec) *Card {
	c := &Card{spec: spec, sqn: spec.SQN, apps: []*application{usim(spec)}}
	if spec.ISIM {
		c.apps = append(c.apps, isim())
	}
	c.master = masterFile(c.apps)
	c.Reset()
	return c
}

// Reset closes the logical channels and selects the USIM.
func (c *Card) Reset() {
	c.channels = [maxChannels]*channel{{app: c.apps[0]}}
}

// Spec is the description from which the card was made.
func (c *Card) Spec() Spec { return c.spec }

// Directory is the content of EF_DIR: a template for each application.
func (c *Card) Directory() []byte {
	var dir []byte
	for _, app := range c.apps {
		dir = append(dir, app.template()...)
	}
	return dir
}
