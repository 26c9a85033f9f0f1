package psap

import (
	"encoding/xml"
	"regexp"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
)

var (
	imeiURN       = regexp.MustCompile(`^<urn:gsma:imei:\d{8}-\d{6}-0>$`)
	contentIDForm = regexp.MustCompile(`^<[^<>@\s]+@[^<>@\s]+>$`)
	bandwidthLine = regexp.MustCompile(`(?m)^b=AS:\d+`)
)

func isEmergency(uri string) bool { return strings.HasPrefix(strings.ToLower(uri), "urn:service:sos") }

func isAnonymous(r *request) bool {
	return strings.Contains(strings.ToLower(r.Get("From")), "anonymous")
}

// must is check for a rule about one request.
func (s *Server) must(r *request, holds bool, complaint string, args ...any) bool {
	return s.check(holds, "%s: "+complaint, append([]any{r.Method}, args...)...)
}

// judgeRequest applies the rules that hold for every request (RFC 3261 8.1.1).
func (s *Server) judgeRequest(r *request, size int) {
	_, method := r.CSeq()
	via := strings.ToUpper(strings.Join(strings.Fields(r.First("Via")), ""))
	s.must(r, strings.HasPrefix(r.Branch(), branchCookie), "the Via branch does not begin with %s", branchCookie)
	s.must(r, strings.HasPrefix(via, "SIP/2.0/"+r.flow.transport()), "it came over %s, but Via says otherwise", r.flow.transport())
	s.must(r, r.Has("Max-Forwards"), "Max-Forwards is missing")
	s.must(r, r.Tag("From") != "", "From has no tag")
	s.must(r, method == r.Method, "CSeq names the method %s", method)
	s.must(r, len(r.Body) == 0 || r.Has("Content-Type"), "it has a body but no Content-Type")
	_, err := r.Parts()
	s.must(r, err == nil, "%v", err)
	if !r.flow.tcp && size > maxUDPRequest && !s.behaviour.NoTCP {
		// Right only where the path's MTU is known, which cannot be seen from here.
		s.remark("%s of %d bytes over UDP; RFC 3261 18.1.1 asks for TCP unless the MTU is known", r.Method, size)
	}
	s.judgeProtection(r)
}

// judgeEcho checks a CANCEL, or the ACK of a refusal, against its INVITE.
func (s *Server) judgeEcho(r, invite *request) {
	n, _ := r.CSeq()
	want, _ := invite.CSeq()
	s.must(r, r.URI == invite.URI && n == want && r.Get("Call-ID") == invite.Get("Call-ID"),
		"Request-URI, CSeq number or Call-ID is not the INVITE's (RFC 3261 9.1, 17.1.1.3)")
}

func (s *Server) judgeResponse(m, request *sip.Message) {
	s.check(m.Tag("From") == request.Tag("From") && m.Get("Call-ID") == request.Get("Call-ID"),
		"response to %s: From tag or Call-ID is not the request's", request.Method)
	s.check(m.Tag("To") != "" && (request.Tag("To") == "" || m.Tag("To") == request.Tag("To")),
		"response to %s: the To tag is missing or wrong", request.Method)
	if m.Status < 300 && (request.Method == "INVITE" || request.Method == "UPDATE") {
		s.check(m.Has("Contact"), "200 to %s: Contact is missing", request.Method)
	}
}

func (s *Server) judgeInstance(r *request) {
	s.must(r, imeiURN.MatchString(sip.Param(r.First("Contact"), "+sip.instance")),
		"Contact lacks +sip.instance with an IMEI URN that ends in 0 (RFC 7254 4.2.3)")
}

// judgeInvite applies TS 24.229 5.1.6.8 and 5.1.6.11 to the start of a call.
func (s *Server) judgeInvite(r *request, hasMSD bool) {
	s.must(r, sip.URI(r.Get("To")) == r.URI, "To is not the Request-URI")
	s.must(r, r.Has("Contact"), "Contact is missing")
	s.must(r, r.Has("P-Access-Network-Info"), "P-Access-Network-Info is missing")
	s.must(r, r.Lists("Supported", "100rel"), "Supported lacks 100rel")
	s.must(r, r.Lists("Accept", sdpType) && r.Lists("Accept", imsType), "Accept lacks %s or %s", sdpType, imsType)
	if len(r.List("Via")) == 1 { // a proxy on the way has used up the Route
		s.must(r, sip.HasParam(sip.URI(r.First("Route")), "lr"), "no loose Route names the P-CSCF")
	}
	for _, option := range r.List("Require") {
		s.must(r, strings.EqualFold(option, "sec-agree"), "Require: %s could get an emergency call refused", option)
	}
	if isEmergency(r.URI) {
		s.judgeInstance(r)
		s.must(r, r.URI == automaticURN || r.URI == manualURN || !hasMSD, "it has an MSD, but %s is not an eCall URN", r.URI)
	}
	if hasMSD {
		s.must(r, r.Lists("Accept", controlType), "Accept lacks %s", controlType)
		s.must(r, r.Lists("Recv-Info", infoPackage), "Recv-Info lacks %s", infoPackage)
		s.must(r, !r.Has("Allow") || r.Lists("Allow", "INFO"), "Allow lacks INFO (RFC 6086 5.2.2)")
	} else {
		s.must(r, !r.Lists("Accept", controlType) && !r.Lists("Recv-Info", infoPackage),
			"it has no MSD, but its Accept or Recv-Info is that of an eCall with one")
	}
	if offer, ok := r.Part(sdpType); s.must(r, ok, "it has no SDP offer") {
		s.must(r, bandwidthLine.Match(offer.Body), "the SDP has no b=AS (TS 26.114 6.2.5)")
	}
	s.judgeIdentity(r)
	s.judgeLocation(r)
}

func (s *Server) judgeIdentity(r *request) {
	if isAnonymous(r) {
		s.must(r, isEmergency(r.URI), "only an emergency call may be anonymous")
		return
	}
	b := s.registrar.binding(isEmergency(r.URI))
	if b == nil {
		b = s.registrar.binding(false) // an IVS that is registered at home may skip the emergency registration
	}
	if !s.must(r, b != nil, "the IVS is not registered, so From must be Anonymous (TS 24.229 5.1.6.8.2)") {
		return
	}
	s.must(r, r.Get("Call-ID") != b.register.Get("Call-ID"), "it has the REGISTER's Call-ID")
	preferred := r.List("P-Preferred-Identity")
	s.must(r, len(preferred) > 0 || !isEmergency(r.URI), "P-Preferred-Identity is missing")
	for _, identity := range preferred {
		s.must(r, slices.Contains(b.identities(), sip.URI(identity)), "P-Preferred-Identity is none of P-Associated-URI")
	}
	if s.security.agreementOf(b.register.flow) != nil {
		s.must(r, s.security.agreementOf(r.flow) != nil, "it is unprotected, although the registration is protected")
	}
}

func (s *Server) judgeLocation(r *request) {
	id, byValue := referencedID(r.First("Geolocation"))
	if !byValue {
		return
	}
	s.must(r, strings.EqualFold(r.Get("Geolocation-Routing"), "yes"), "Geolocation-Routing is not yes")
	part, ok := r.Part(pidfType)
	if !s.must(r, ok && contentID(part) == id, "Geolocation points at no PIDF-LO part") {
		return
	}
	var presence struct {
		XMLName xml.Name `xml:"urn:ietf:params:xml:ns:pidf presence"`
	}
	err := xml.Unmarshal(part.Body, &presence)
	s.must(r, err == nil, "the PIDF-LO is not sound: %v", err)
	for _, element := range []string{"location-info", "usage-rules"} {
		s.must(r, strings.Contains(string(part.Body), element), "the PIDF-LO lacks %s (RFC 4119 2.2)", element)
	}
}

// judgePart checks how an MSD or a control block is wrapped (RFC 8147 6).
func (s *Server) judgePart(r *request, part sip.Entity, purpose string) {
	s.must(r, r.Is("multipart/mixed"), "the body is not multipart/mixed")
	s.must(r, contentIDForm.MatchString(part.Get("Content-ID")), "the part's Content-ID is not of the form <a@b>")
	s.must(r, part.Lists("Content-Disposition", "by-reference"), "the part's Content-Disposition is not by-reference")
	s.must(r, !part.Has("Content-Transfer-Encoding") || part.Lists("Content-Transfer-Encoding", "binary"),
		"the part is not sent as binary")
	s.must(r, slices.ContainsFunc(r.List("Call-Info"), func(info string) bool {
		id, ok := referencedID(info)
		return ok && id == contentID(part) && strings.EqualFold(sip.Param(info, "purpose"), purpose)
	}), "no Call-Info with purpose=%s points at the part", purpose)
}
