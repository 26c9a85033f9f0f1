package psap

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/bench/milenage"
	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
)

const (
	defaultExpiry = 3600 // seconds
	// subscriberNumber is the IVS's telephone number, from a range kept for fiction.
	subscriberNumber = "+15555550100"
)

// The registrar knows one subscriber, who has an emergency and a normal registration at most.
type registrar struct {
	emergency, normal registration
	sqn               milenage.SQN
	challenges        int // under this behaviour
}

// A registration is the progress of one kind of REGISTER.
type registration struct {
	challenge      *challenge // that waits for its answer
	resynchronised bool
	bound          *binding
}

// A binding is an accepted REGISTER.
type binding struct {
	register *request
	until    time.Time
}

// identities is the binding's P-Associated-URI, the default identity first.
func (b *binding) identities() []string {
	domain := strings.TrimPrefix(b.register.URI, "sip:")
	return []string{"sip:" + subscriberNumber + "@" + domain, "tel:" + subscriberNumber, sip.URI(b.register.Get("To"))}
}

func (g *registrar) of(emergency bool) *registration {
	if emergency {
		return &g.emergency
	}
	return &g.normal
}

func (g *registrar) binding(emergency bool) *binding {
	if b := g.of(emergency).bound; b != nil && time.Now().Before(b.until) {
		return b
	}
	return nil
}

func isEmergencyContact(r *request) bool { return sip.HasParam(sip.URI(r.First("Contact")), "sos") }

// wishedExpiry is in seconds (RFC 3261 10.2.1.1).
func wishedExpiry(r *request) int {
	seconds, err := strconv.ParseUint(cmp.Or(sip.Param(r.First("Contact"), "expires"), r.Get("Expires")), 10, 31)
	if err != nil {
		return defaultExpiry
	}
	return int(seconds)
}

func (s *Server) onRegister(r *request) {
	policy, wish := s.behaviour.Register, wishedExpiry(r)
	g := s.registrar.of(isEmergencyContact(r))
	s.judgeRegister(r, wish)
	switch {
	case policy.Mode == Ignore:
	case policy.Mode == Refuse:
		s.respond(r, 403)
	case policy.Mode == Anonymous:
		s.respond(r, 403, alternativeService("anonymous-emergencycall"))
	case !s.must(r, r.Has("Contact"), "Contact is missing"):
		s.respond(r, 400)
	case wish == 0:
		g.bound = nil
		s.respond(r, 200)
	case wish < policy.MinExpires:
		s.respond(r, 423, header("Min-Expires", strconv.Itoa(policy.MinExpires)))
	case policy.Mode != AKA || s.authenticate(r, g):
		s.bind(r, g, min(wish, cmp.Or(policy.Expires, max(defaultExpiry, policy.MinExpires))))
	}
}

// judgeRegister applies TS 24.229 5.1.1.2 and 5.1.6.2.
func (s *Server) judgeRegister(r *request, wish int) {
	contact := r.First("Contact")
	s.must(r, !sip.HasParam(contact, "sos"), "sos belongs inside the Contact's URI, not behind it")
	s.must(r, wish != 0 || !isEmergencyContact(r), "an emergency registration is never removed (TS 24.229 5.1.6.6)")
	s.must(r, sip.URI(r.Get("From")) == sip.URI(r.Get("To")), "From and To differ")
	s.must(r, r.Lists("Supported", "path"), "Supported lacks path")
	if contact != "*" {
		s.judgeInstance(r)
	}
}

func (s *Server) bind(r *request, g *registration, seconds int) {
	if g.bound != nil {
		s.moveDialogs(g.bound.register.flow, r.flow)
	}
	g.bound = &binding{r, time.Now().Add(time.Duration(seconds) * time.Second)}
	s.report.Registrations = remember(s.report.Registrations, Registration{
		Emergency: isEmergencyContact(r), Authenticated: s.behaviour.Register.Mode == AKA,
		Resynchronised: g.resynchronised, Protected: s.security.agreementOf(r.flow) != nil,
	}, maxEntries)
	g.resynchronised = false
	contact := slices.DeleteFunc(sip.Split(r.First("Contact"), ';'), func(p string) bool {
		return strings.HasPrefix(strings.ToLower(p), "expires")
	})
	s.respond(r, 200,
		header("Contact", fmt.Sprintf("%s;expires=%d", strings.Join(contact, ";"), seconds)),
		header("Path", "<"+s.path(r.flow)+">"),
		header("P-Associated-URI", "<"+strings.Join(g.bound.identities(), ">, <")+">"))
}
