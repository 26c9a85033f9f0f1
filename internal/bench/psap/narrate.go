package psap

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

// log puts a SIP message on the timeline, with a remark on what it says.
func (s *Server) log(from timeline.Party, m *sip.Message, raw []byte, remark string) {
	_, method := m.CSeq()
	e := timeline.Event{Layer: timeline.SIP, Name: m.Method, Text: m.Method, Wire: string(raw)}
	e.Minor = method == "ACK" || method == "PRACK" || method == "OPTIONS"
	if m.Status != 0 {
		e.Name, e.Text = strconv.Itoa(m.Status), fmt.Sprintf("%d %s (%s)", m.Status, m.Reason, method)
		e.Minor = m.Status == 100 || m.Status < 300 && method != "INVITE" && method != "REGISTER"
	}
	if remark != "" {
		e.Text += ": " + remark
	}
	s.tell(from, e)
}

// describe says what matters in a request of the IVS.
func describe(r *request) string {
	var remarks []string
	say := func(holds bool, remark string) {
		if holds {
			remarks = append(remarks, remark)
		}
	}
	switch r.Method {
	case "REGISTER":
		credentials := digestOf(r.Message)
		say(isEmergencyContact(r), "for emergency")
		say(wishedExpiry(r) == 0, "removal")
		say(credentials["auts"] != "", "the card asks to resynchronise")
		say(credentials["auts"] == "" && credentials["response"] != "", "with the card's answer")
		say(credentials["nonce"] != "" && credentials["response"] == "", "the card rejects the challenge")
	case "INVITE":
		if r.Tag("To") == "" {
			_, hasMSD := r.Part(msdType)
			remarks = append(remarks, r.URI)
			say(isAnonymous(r), "anonymous")
			say(!hasMSD, "no MSD")
		}
	case "BYE", "CANCEL":
		say(r.Has("Reason"), r.Get("Reason"))
	}
	return strings.Join(remarks, ", ")
}

// describeOurs says what matters in a message of the PSAP.
func describeOurs(m *sip.Message) string {
	part, ok := m.Part(controlType)
	if !ok {
		return sip.Pairs(sip.Split(m.Get("WWW-Authenticate"), ','))["algorithm"]
	}
	block, err := parseControl(part.Body)
	switch {
	case err != nil:
		return "a broken acknowledgement"
	case block.Request != nil:
		return strings.TrimSpace(block.Request.Action + " " + block.Request.Datatype)
	case block.Ack.Received == "false":
		return "MSD not received"
	case strings.HasPrefix(block.Ack.Ref, wrongRef):
		return "some other MSD acknowledged"
	}
	return "MSD acknowledged"
}
