package psap

import (
	"strings"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/msd"
)

// takeMSD records and judges the MSD in an INVITE or an INFO.
func (c *call) takeMSD(r *request, part sip.Entity) {
	s := c.server
	s.tell(timeline.IVS, timeline.Event{Layer: timeline.SIP, Name: "msd", Text: "MSD in the " + r.Method, MSD: part.Body})
	s.judgePart(r, part, infoPackage)
	s.must(r, contentID(part) != c.msdID || c.msdID == "", "the MSD has the Content-ID of the one before")
	c.msdID = contentID(part)
	before := c.lastMSD
	m := c.recordMSD(r.Method, part.Body)
	if r.Method == "INVITE" {
		s.must(r, strings.EqualFold(sip.Param(part.Get("Content-Disposition"), "handling"), "optional"),
			"the MSD lacks handling=optional, so a gateway may refuse the call")
		if m != nil && isEmergency(r.URI) {
			s.must(r, m.AutomaticActivation == (r.URI == automaticURN), "the MSD's automaticActivation contradicts the URN")
		}
	} else if m != nil && before != nil {
		s.must(r, m.MessageIdentifier == before.MessageIdentifier+1,
			"the MSD's messageIdentifier went from %d to %d, not up by one", before.MessageIdentifier, m.MessageIdentifier)
		s.must(r, m.Timestamp == before.Timestamp, "the MSD's timestamp is no longer that of the incident")
	}
}

// recordMSD takes an MSD however it came. It returns nil for one that cannot be read.
func (c *call) recordMSD(via string, raw []byte) *msd.Message {
	s := c.server
	s.report.MSDs = remember(s.report.MSDs, MSD{via, raw}, maxEntries)
	c.msds++
	s.check(len(raw) <= msd.MaxSize, "%s: the MSD has %d bytes, above the limit of %d", via, len(raw), msd.MaxSize)
	m, err := msd.Decode(raw)
	if !s.check(err == nil, "%s: the MSD cannot be read: %v", via, err) {
		return nil
	}
	s.check(!m.TestCall || !isEmergency(c.URI), "%s: the MSD of an emergency call says testCall", via)
	c.lastMSD = &m
	return &m
}
