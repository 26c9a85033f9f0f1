package scenario

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/textfile"
)

// A pattern picks events by layer and name, and perhaps by a piece of their text
// or wire form: "sip INVITE", or "radio dial: flagged manual".
type pattern struct {
	layer       timeline.Layer
	name, piece string
}

// UnmarshalText reads a pattern. A name that no event has is refused, since a
// step that forbids it could never fail.
func (p *pattern) UnmarshalText(text []byte) (err error) {
	head, piece, _ := strings.Cut(string(text), ":")
	words := strings.Fields(head)
	if len(words) != 2 {
		return errors.New(`not an event: write a layer and a name, such as "sip INVITE" or "radio dial: flagged manual"`)
	}
	if p.layer, err = textfile.Keyword(words[0], layers...); err != nil {
		return err
	}
	p.name, p.piece = words[1], strings.TrimSpace(piece)
	if open := openNames[p.layer]; open == nil || !open.MatchString(p.name) {
		p.name, err = textfile.Keyword(p.name, eventNames[p.layer]...)
	}
	return err
}

func (p pattern) matches(e timeline.Event) bool {
	return e.Layer == p.layer && strings.EqualFold(e.Name, p.name) &&
		(strings.Contains(e.Text, p.piece) || strings.Contains(e.Wire, p.piece))
}

func (p pattern) String() string {
	if p.piece == "" {
		return fmt.Sprintf(`"%s %s"`, p.layer, p.name)
	}
	return fmt.Sprintf(`"%s %s: %s"`, p.layer, p.name, p.piece)
}

var layers = []timeline.Layer{
	timeline.Vehicle, timeline.Daemon, timeline.AT, timeline.Radio, timeline.SIP, timeline.Data, timeline.Inband, timeline.Voice,
}

// eventNames is what each layer's events are called, besides openNames.
var eventNames = map[timeline.Layer][]string{
	timeline.Vehicle: {"crash", "repair", "cut", "button", "cancel", "test", "ignition", "mobile_antenna", "gnss_antenna", "sky", "lamp", "reset"},
	timeline.Daemon: {
		"started", "stopped", "killed", "state", "status", "fault", "fault-cleared", "trigger", "cancel", "coverage", "ring",
		"found", "restart", "outcome", "pause", "retention", "alerting", "answered", "failed", "cleared", "dropped", "handed-over",
		"msd-requested", "msd-delivered", "msd-failed", "send-msd", "ll-ack", "al-ack", "clear-down",
	},
	timeline.AT: {"OK", "ERROR", "RING", "RDY", "BUSY", "NO-CARRIER", "NO-ANSWER", "VOICE-CALL"},
	timeline.Radio: {
		"registered", "deregistered", "coverage", "card", "mode", "restart", "ready", "pdn-up", "pdn-down", "pdn-refused",
		"dial", "no-service", "alerting", "answered", "hang-up", "released", "ring", "unreachable", "srvcc", "policy",
	},
	timeline.SIP: {
		"REGISTER", "INVITE", "ACK", "PRACK", "UPDATE", "INFO", "OPTIONS", "CANCEL", "BYE", "msd", "refusal", "repeat", "remark", "no-ipsec", "policy",
	},
	timeline.Data:   {"open", "sent", "received"},
	timeline.Inband: {"push", "start", "sync", "msd", "no-msd", "ll-ack", "al-ack", "clear-down"},
	timeline.Voice:  {"tones", "tones-end", "speech", "media-cut"},
}

// openNames is the names that cannot be listed: timers, commands and status codes.
var openNames = map[timeline.Layer]*regexp.Regexp{
	timeline.Daemon: regexp.MustCompile(`^(?i)[TX]\d+$`),
	timeline.AT:     regexp.MustCompile(`^(?i)([+#%^][\w-]+|AT[A-Z]?\d*)$`),
	timeline.SIP:    regexp.MustCompile(`^[1-6]\d\d$`),
}
