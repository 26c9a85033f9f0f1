package module

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/textfile"
)

// A Setup describes the module and its network. The zero value is the bench's
// own module in full coverage, whose calls are all answered.
type Setup struct {
	Dialect Dialect `toml:"dialect" oneof:"bench 3gpp telit quectel simcom"`
	// Coverage is Full if nil.
	Coverage *Coverage `toml:"coverage"`
	// Calls says how the nth outgoing CS call goes. The last one repeats.
	Calls  []Outcome `toml:"call"`
	Quirks []Quirk   `toml:"quirks"`
	// Shape is where a quirk that has several shapes starts going through them.
	Shape uint8 `toml:"shape"`
	// Slow delays the commands that begin with a key, such as "+CGACT=1".
	// Their port takes nothing else meanwhile, unless they are Abortable.
	Slow map[string]time.Duration `toml:"slow"`
	// Abortable lets any byte from the host end a slow command (V.250 5.6.1).
	Abortable bool `toml:"abortable"`
	// Refuse lists beginnings of commands that get ERROR.
	Refuse []string `toml:"refuse"`
	// KeepsECallOnly makes the module stay off the network by itself with an
	// eCall-only card (TS 24.301 5.5.4). Telit's always does.
	KeepsECallOnly bool `toml:"keeps_ecall_only"`
}

// Coverage is what the network offers where the car is.
type Coverage uint8

// The parts of coverage. The first five are the columns of TS 23.167 table H.2.
const (
	CS Coverage = 1 << iota
	PS
	VoIMS
	EMS
	ECL
	Limited // the network refuses to register the card, but takes emergency calls
	Roaming

	None Coverage = 0
	Full          = CS | PS | VoIMS | EMS | ECL
)

// coverageWords is in the order of the bits.
var coverageWords = []string{"cs", "ps", "voims", "ems", "ecl", "limited", "roaming"}

func (c Coverage) has(parts Coverage) bool { return c&parts == parts }

func (c Coverage) String() string {
	var words []string
	for bit, word := range coverageWords {
		if c.has(1 << bit) {
			words = append(words, word)
		}
	}
	if words == nil {
		return "none"
	}
	return strings.Join(words, " ")
}

// UnmarshalText reads words such as "cs ps ems", "full limited" or "none".
func (c *Coverage) UnmarshalText(text []byte) error {
	*c = None
	for field := range strings.FieldsSeq(strings.ReplaceAll(string(text), ",", " ")) {
		word, err := textfile.Keyword(field, append([]string{"full", "none"}, coverageWords...)...)
		if err != nil {
			return err
		}
		if word == "full" {
			*c |= Full
		} else if bit := slices.Index(coverageWords, word); bit >= 0 {
			*c |= 1 << bit
		}
	}
	if *c&(VoIMS|EMS|ECL) != 0 && !c.has(PS) {
		return fmt.Errorf("%q has IMS services but no packet network: add ps", text)
	}
	return nil
}

// An Outcome is the fate of one outgoing CS call.
type Outcome struct {
	Result Result `toml:"result" oneof:"answer busy no-answer reject drop clear"`
	// After is the time from dialling to the answer or refusal.
	After time.Duration `toml:"after"`
	// Lasts is the time from the answer to Drop or Clear.
	Lasts time.Duration `toml:"lasts"`
	// Cause replaces the result's usual cause.
	Cause Cause `toml:"cause"`
}

// A Result is the kind of an Outcome.
type Result string

// The results. The empty one is Answer.
const (
	Answer   Result = "answer"
	Busy     Result = "busy"
	NoAnswer Result = "no-answer"
	Reject   Result = "reject" // by the network, before any ringing
	Drop     Result = "drop"   // answered, then lost
	Clear    Result = "clear"  // answered, then ended by the far end
)

// A Cause says why a call ended (TS 24.008 10.5.4.11).
type Cause uint8

// The causes that the bench gives by itself.
const (
	NormalClearing   Cause = 16
	UserBusy         Cause = 17
	NotAnswered      Cause = 19
	NoCircuit        Cause = 34
	TemporaryFailure Cause = 41
)

var causeTexts = map[Cause]string{
	1: "Unassigned number", NormalClearing: "Normal call clearing", UserBusy: "User busy",
	18: "No user responding", NotAnswered: "User alerting, no answer", 21: "Call rejected",
	27: "Destination out of order", 31: "Normal, unspecified", NoCircuit: "No circuit/channel available",
	38: "Network out of order", TemporaryFailure: "Temporary failure", 42: "Switching equipment congestion",
}

func (c Cause) String() string {
	if text, ok := causeTexts[c]; ok {
		return text
	}
	return fmt.Sprintf("Cause %d", uint8(c))
}

// A Mode is the health of the command ports.
type Mode string

// The modes. In all but Normal, commands are not carried out.
const (
	Normal  Mode = "normal"
	Garbage Mode = "garbage" // each command gets random bytes
	Endless Mode = "endless" // a command gets a line that never ends
	Mute    Mode = "mute"
)
