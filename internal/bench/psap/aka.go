package psap

import (
	"cmp"
	"crypto/hmac"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/internal/bench/milenage"
	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
)

// sqnStep raises SEQ by one and leaves the five bits of IND (TS 33.102 C.3.2).
const sqnStep = 32

// A challenge is one 401 of IMS AKA (RFC 3310).
type challenge struct {
	milenage.Vector
	algorithm    Algorithm
	realm, nonce string
	badMAC       bool
	register     *request   // that was challenged
	agreement    *agreement // nil without IPsec
}

// digestOf is the parameters of the Authorization header.
func digestOf(m *sip.Message) map[string]string {
	_, params, _ := strings.Cut(m.Get("Authorization"), " ")
	return sip.Pairs(sip.Split(params, ','))
}

// authenticate reports whether a REGISTER answers our challenge. If not, it has responded.
func (s *Server) authenticate(r *request, g *registration) bool {
	credentials, c := digestOf(r.Message), g.challenge
	g.challenge = nil
	s.must(r, credentials["username"] != "", "Authorization lacks the private identity")
	switch {
	case c == nil || credentials["nonce"] != c.nonce: // a first REGISTER, or a refresh
	case c.badMAC:
		s.must(r, credentials["response"] == "" && credentials["auts"] == "",
			"a challenge with a wrong MAC must get an empty response and no auts (TS 24.229 5.1.1.5.3)")
	case credentials["auts"] != "":
		if !s.resynchronise(r, c, credentials) {
			s.respond(r, 403)
			return false
		}
		g.resynchronised = true
	case !s.must(r, credentials["response"] != "", "the card rejects a sound challenge: does it hold the registrar's K and OPc?"),
		!s.must(r, credentials["response"] == c.response(credentials, c.password()), "the %s response is wrong", c.algorithm):
		s.respond(r, 403)
		return false
	case c.agreement != nil && !s.verifyAgreement(r, c):
		s.respond(r, 494)
		return false
	default:
		s.must(r, credentials["uri"] == r.URI, "the uri in Authorization is not the Request-URI")
		s.must(r, r.Get("Call-ID") == c.register.Get("Call-ID"), "the answer to a challenge has another Call-ID")
		return true
	}
	s.challenge(r, g)
	return false
}

func (s *Server) resynchronise(r *request, c *challenge, credentials map[string]string) bool {
	auts, err := base64.StdEncoding.DecodeString(credentials["auts"])
	if !s.must(r, err == nil && len(auts) == 14, "auts is not the base64 of 14 bytes") {
		return false
	}
	sqn, err := s.cfg.Keys.Resync(c.RAND, [14]byte(auts))
	if !s.must(r, err == nil, "auts has a wrong MAC") {
		return false
	}
	s.must(r, credentials["response"] == c.response(credentials, ""),
		"with auts, the response is made with an empty password (RFC 3310 3.4)")
	s.registrar.sqn = sqn
	return true
}

func (s *Server) challenge(r *request, g *registration) {
	policy := s.behaviour.Register
	var random [16]byte
	rand.Read(random[:])
	s.registrar.sqn += sqnStep
	s.registrar.challenges++
	c := &challenge{
		Vector:    s.cfg.Keys.Vector(random, s.registrar.sqn, [2]byte{}),
		algorithm: cmp.Or(policy.Algorithm, AKAv1), realm: strings.TrimPrefix(r.URI, "sip:"),
		badMAC: s.registrar.challenges <= policy.BadMACs, register: r,
	}
	if c.badMAC {
		c.AUTN[len(c.AUTN)-1] ^= 1
	}
	c.nonce = base64.StdEncoding.EncodeToString(slices.Concat(c.RAND[:], c.AUTN[:]))
	headers := header("WWW-Authenticate", fmt.Sprintf(`Digest realm=%q,nonce=%q,algorithm=%s,qop="auth"`, c.realm, c.nonce, c.algorithm))
	if policy.protects() {
		if c.agreement = s.agree(r, c.Vector); c.agreement == nil {
			return
		}
		headers.Add("Security-Server", c.agreement.server)
	}
	g.challenge = c
	s.respond(r, 401, headers)
}

// password is RES itself for AKAv1. AKAv2 binds the session keys in (RFC 4169 3).
func (c *challenge) password() string {
	if c.algorithm == AKAv1 {
		return string(c.RES[:])
	}
	prf := hmac.New(sha256.New, slices.Concat(c.RES[:], c.IK[:], c.CK[:]))
	prf.Write([]byte("http-digest-akav2-password"))
	return base64.StdEncoding.EncodeToString(prf.Sum(nil))
}

// response is the digest of RFC 7616 3.4.1, with qop=auth.
func (c *challenge) response(credentials map[string]string, password string) string {
	h := func(fields ...string) string {
		hash := sha256.New()
		if c.algorithm == AKAv1 {
			hash = md5.New()
		}
		hash.Write([]byte(strings.Join(fields, ":")))
		return hex.EncodeToString(hash.Sum(nil))
	}
	return h(h(credentials["username"], c.realm, password),
		c.nonce, credentials["nc"], credentials["cnonce"], "auth", h("REGISTER", credentials["uri"]))
}
