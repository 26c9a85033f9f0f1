package body

import (
	"fmt"
	"slices"
	"strings"
)

const controlNamespace = "urn:ietf:params:xml:ns:EmergencyCallData:control"

// controlTypes has RFC 8147's name and that of the early 3GPP draft. The late
// draft's differs from the first in case only.
var controlTypes = []string{TypeControl, "application/emergencyCallData.eCall.control+xml"}

// Acknowledges reports whether a control block confirms the MSD with that
// Content-ID (RFC 8147 9.1.1). "yes" is the early draft's word.
func (ps Parts) Acknowledges(id string) bool {
	for _, p := range ps {
		if id == "" || !p.is(controlTypes...) {
			continue
		}
		root, err := parseXML(p.Data)
		if err != nil {
			continue
		}
		for _, ack := range root.named(controlNamespace, "ack") {
			if plainID(ack.attr("ref")) == id && slices.Contains([]string{"true", "1", "yes"}, strings.ToLower(ack.attr("received"))) {
				return true
			}
		}
	}
	return false
}

// A Control is a control block from the PSAP.
type Control struct {
	ID       string
	Requests []Request
}

// A Request is something that the PSAP wants done (RFC 8147 9.1.3).
type Request struct {
	Action, Datatype string
}

// SendData is the one action that a vehicle must support.
const SendData = "send-data"

// A Reason says why a request is not fulfilled (RFC 8147 9.1.1.2).
type Reason string

// The reasons that we give.
const (
	Unsupported     Reason = "unsupported"
	DataUnsupported Reason = "data-unsupported"
	Unable          Reason = "unable"
)

// Obstacle is why the request cannot be met, or empty if it asks for the MSD.
func (r Request) Obstacle() Reason {
	switch {
	case !strings.EqualFold(r.Action, SendData):
		return Unsupported
	case !strings.EqualFold(r.Datatype, "eCall.MSD"):
		return DataUnsupported
	}
	return ""
}

// Controls reads every control block.
func (ps Parts) Controls() ([]Control, error) {
	var controls []Control
	for _, p := range ps {
		if !p.is(controlTypes...) {
			continue
		}
		root, err := parseXML(p.Data)
		if err != nil {
			return nil, err
		}
		c := Control{ID: p.ID}
		for _, r := range root.named(controlNamespace, "request") {
			c.Requests = append(c.Requests, Request{r.attr("action"), r.attr("datatype")})
		}
		controls = append(controls, c)
	}
	return controls, nil
}

// A Refusal is the result of an action that was not carried out.
type Refusal struct {
	Action string
	Reason Reason
}

// Refuse builds the control block that answers the one with Content-ID ref.
func Refuse(ref string, refusals ...Refusal) []byte {
	b := fmt.Appendf(nil, `<?xml version="1.0" encoding="UTF-8"?>`+"\r\n"+
		`<EmergencyCallData.Control xmlns="%s"><ack ref="%s">`, controlNamespace, escape(ref))
	for _, r := range refusals {
		b = fmt.Appendf(b, `<actionResult action="%s" success="false" reason="%s"/>`, escape(r.Action), r.Reason)
	}
	return append(b, "</ack></EmergencyCallData.Control>"...)
}
