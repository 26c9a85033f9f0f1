package psap

import (
	"encoding/xml"
	"net/url"
	"strings"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
)

// The names of RFC 8147 and TS 24.229.
const (
	automaticURN = "urn:service:sos.ecall.automatic"
	manualURN    = "urn:service:sos.ecall.manual"

	infoPackage    = "EmergencyCallData.eCall.MSD" // also the MSD's purpose in Call-Info
	controlPurpose = "EmergencyCallData.Control"

	msdType     = "application/EmergencyCallData.eCall.MSD"
	controlType = "application/EmergencyCallData.Control+xml"
	sdpType     = "application/sdp"
	imsType     = "application/3gpp-ims+xml"
	pidfType    = "application/pidf+xml"

	sendData    = "send-data"
	msdDatatype = "eCall.MSD"
)

// A controlBlock is the XML of RFC 8147 9.1.
type controlBlock struct {
	XMLName xml.Name        `xml:"urn:ietf:params:xml:ns:EmergencyCallData:control EmergencyCallData.Control"`
	Ack     *controlAck     `xml:"ack"`
	Request *controlRequest `xml:"request"`
}

type controlAck struct {
	Received string         `xml:"received,attr,omitempty"`
	Ref      string         `xml:"ref,attr"`
	Results  []actionResult `xml:"actionResult"`
}

type actionResult struct {
	Action  string `xml:"action,attr"`
	Success bool   `xml:"success,attr"`
	Reason  string `xml:"reason,attr"`
}

type controlRequest struct {
	Action   string `xml:"action,attr"`
	Datatype string `xml:"datatype,attr,omitempty"`
}

func parseControl(body []byte) (block controlBlock, err error) {
	err = xml.Unmarshal(body, &block)
	return block, err
}

// part is the block as a body part with a new Content-ID.
func (b controlBlock) part() sip.Entity {
	body, _ := xml.Marshal(b) // cannot fail for these types
	part := sip.Content(controlType, append([]byte(xml.Header), body...))
	part.Add("Content-ID", "<"+newToken()+"@psap.invalid>")
	part.Add("Content-Disposition", "by-reference")
	return part
}

// wrongRef begins the reference of an acknowledgement that is meant to miss.
const wrongRef = "other."

// acknowledgement is the part, if any, that treats the MSD of that Content-ID so.
func acknowledgement(kind Ack, id string) []sip.Entity {
	ack := &controlAck{Received: "true", Ref: id}
	switch {
	case id == "" || kind == AckNone || kind == AckEarly:
		return nil
	case kind == AckFalse:
		ack.Received = "false"
	case kind == AckWrongRef:
		ack.Ref = wrongRef + id
	}
	part := controlBlock{Ack: ack}.part()
	if kind == AckBroken {
		part.Body = part.Body[:len(part.Body)-len("></ack></EmergencyCallData.Control>")]
	}
	return []sip.Entity{part}
}

// bundle makes one body of the parts. A control block always travels in a
// multipart body, and Call-Info points at it (RFC 8147 6).
func bundle(parts ...sip.Entity) sip.Entity {
	switch {
	case len(parts) == 0:
		return sip.Entity{}
	case len(parts) == 1 && !parts[0].Is(controlType):
		return parts[0]
	}
	whole := sip.Multipart(parts...)
	for _, p := range parts {
		if p.Is(controlType) {
			whole.Add("Call-Info", "<cid:"+contentID(p)+">;purpose="+controlPurpose)
		}
	}
	return whole
}

func contentID(part sip.Entity) string { return strings.Trim(part.Get("Content-ID"), "<>") }

// referencedID is the Content-ID that a <cid:…> header value points at (RFC 2392).
func referencedID(value string) (id string, ok bool) {
	scheme, rest, _ := strings.Cut(sip.URI(value), ":")
	id, err := url.PathUnescape(rest)
	return id, err == nil && strings.EqualFold(scheme, "cid")
}

// alternativeService is the body of TS 24.229 7.6, with an action if one is given.
func alternativeService(action string) sip.Entity {
	if action != "" {
		action = "<action>" + action + "</action>"
	}
	return sip.Content(imsType, []byte(xml.Header+`<ims-3gpp version="1"><alternative-service>`+
		"<type>emergency</type><reason>as the bench was told</reason>"+action+"</alternative-service></ims-3gpp>"))
}
