package psap

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"

	"github.com/ivsd/ivsd/internal/bench/milenage"
	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

// maxAgreements leaves room for two registrations, each with old, new and failed SAs.
const maxAgreements = 16

// The algorithms of TS 33.203 annex H that the P-CSCF knows.
const (
	hmacSHA1     = "hmac-sha-1-96"
	aesCBC       = "aes-cbc"
	noEncryption = "null"
)

// security is the P-CSCF's side of sec-agree (RFC 3329, TS 33.203 7).
type security struct {
	server     *port // the protected server port, which all agreements share
	agreements []*agreement
}

// An end is one party's protected ports, and the SPIs on which each receives.
type end struct {
	addr         netip.Addr
	portC, portS uint16
	spiC, spiS   uint32
}

// An agreement is one set of four SAs.
type agreement struct {
	ue, pcscf  end
	encryption string
	keys       milenage.Vector
	client     *port  // our protected client port
	server     string // our Security-Server header
	installed  bool   // in the kernel
}

// outbound is the flow of our requests, and of all that we send on UDP.
func (a *agreement) outbound(tcp bool) flow {
	return flow{a.client, netip.AddrPortFrom(a.ue.addr, a.ue.portS), tcp}
}

func (a *agreement) close() error {
	a.client.close()
	if !a.installed {
		return nil
	}
	return a.remove()
}

// agreementOf is the agreement that protects a flow, or nil.
func (x *security) agreementOf(f flow) *agreement {
	for _, a := range x.agreements {
		if f.local == a.client || f.local == x.server && f.peer == netip.AddrPortFrom(a.ue.addr, a.ue.portC) {
			return a
		}
	}
	return nil
}

func (x *security) close() (err error) {
	if x.server != nil {
		x.server.close()
	}
	for _, a := range x.agreements {
		err = errors.Join(err, a.close())
	}
	x.agreements = nil
	return err
}

// addressFor is the address at which the IVS reaches us on a flow.
func (s *Server) addressFor(f flow) netip.AddrPort {
	if f.local == s.plain {
		return s.plain.addr
	}
	return s.security.server.addr
}

// agree answers a Security-Client. If that is not possible, it responds and returns nil.
func (s *Server) agree(r *request, keys milenage.Vector) *agreement {
	a := &agreement{keys: keys}
	if !s.must(r, r.Has("Security-Client"), "Security-Client is missing, but this network wants IPsec") {
		s.respond(r, 421, header("Require", "sec-agree"))
		return nil
	}
	s.must(r, r.Lists("Require", "sec-agree") && r.Lists("Proxy-Require", "sec-agree"), "Require or Proxy-Require lacks sec-agree")
	if err := a.choose(r); !s.must(r, err == nil, "Security-Client: %v", err) {
		s.respond(r, 494)
		return nil
	}
	if err := s.establish(a); err != nil {
		s.note(timeline.SIP, "no-ipsec", "the bench cannot set up IPsec: "+err.Error())
		s.respond(r, 500)
		return nil
	}
	a.server = fmt.Sprintf("ipsec-3gpp;q=0.1;prot=esp;mod=trans;spi-c=%d;spi-s=%d;port-c=%d;port-s=%d;alg=%s;ealg=%s",
		a.pcscf.spiC, a.pcscf.spiS, a.pcscf.portC, a.pcscf.portS, hmacSHA1, a.encryption)
	return a
}

// choose takes the first mechanism of the UE that we know.
func (a *agreement) choose(r *request) error {
	for _, mechanism := range r.List("Security-Client") {
		p := sip.Params(mechanism)
		a.encryption = cmp.Or(p["ealg"], noEncryption)
		if sip.Bare(mechanism) != "ipsec-3gpp" || p["alg"] != hmacSHA1 || a.encryption != aesCBC && a.encryption != noEncryption {
			continue
		}
		var err error
		number := func(name string, bits int, least uint64) uint64 {
			n, parseErr := strconv.ParseUint(p[name], 10, bits)
			if parseErr != nil || n < least || bits == 16 && (n == 5060 || n == 5061) {
				err = fmt.Errorf("%s=%s is not allowed (TS 33.203 7.1)", name, p[name])
			}
			return n
		}
		const leastSPI = 256 // RFC 4303 2.1
		a.ue = end{
			addr:  r.flow.peer.Addr(),
			portC: uint16(number("port-c", 16, 1)), portS: uint16(number("port-s", 16, 1)),
			spiC: uint32(number("spi-c", 32, leastSPI)), spiS: uint32(number("spi-s", 32, leastSPI)),
		}
		return cmp.Or(err, rule(a.ue.portC != a.ue.portS && a.ue.spiC != a.ue.spiS, "its two ports, or its two SPIs, are the same"))
	}
	return fmt.Errorf("it offers no ipsec-3gpp with %s and %s or %s", hmacSHA1, aesCBC, noEncryption)
}

// establish opens our ports and, for ESP, installs the SAs.
func (s *Server) establish(a *agreement) (err error) {
	x, anyPort := &s.security, netip.AddrPortFrom(s.addr.Addr(), 0)
	excess := len(x.agreements) + 1 - maxAgreements
	x.agreements = slices.DeleteFunc(x.agreements, func(old *agreement) bool {
		excess--
		clash := old.ue.addr == a.ue.addr && (old.ue.portC == a.ue.portC || old.ue.spiC == a.ue.spiC || old.ue.spiS == a.ue.spiS)
		if excess < 0 && !clash {
			return false
		}
		err = errors.Join(err, old.close())
		return true
	})
	if err == nil && x.server == nil {
		x.server, err = s.openPort(anyPort, !s.behaviour.NoTCP)
	}
	if err == nil {
		a.client, err = s.openPort(anyPort, false)
	}
	if err != nil {
		return err
	}
	spi := 1<<16 + rand.Uint32N(1<<30)
	a.pcscf = end{s.addr.Addr(), a.client.addr.Port(), x.server.addr.Port(), spi, spi + 1}
	if s.behaviour.Register.IPsec == ESP {
		if err := a.install(); err != nil {
			a.client.close()
			return err
		}
		a.installed = true
	}
	x.agreements = append(x.agreements, a)
	return nil
}

func sameMechanisms(a, b []string) bool {
	return slices.EqualFunc(a, b, func(x, y string) bool {
		return sip.Bare(x) == sip.Bare(y) && maps.Equal(sip.Params(x), sip.Params(y))
	})
}

// verifyAgreement checks the REGISTER that answers a challenge (TS 24.229 5.2.2.2).
func (s *Server) verifyAgreement(r *request, c *challenge) bool {
	a := c.agreement
	s.must(r, sip.Port(sip.URI(r.First("Contact"))) == a.ue.portS, "Contact does not name the protected server port")
	return s.must(r, s.security.agreementOf(r.flow) == a, "the answer to the challenge did not come over the new SAs") &&
		s.must(r, sameMechanisms(r.List("Security-Verify"), []string{a.server}), "Security-Verify is not a copy of Security-Server") &&
		s.must(r, sameMechanisms(r.List("Security-Client"), c.register.List("Security-Client")), "Security-Client has changed since the challenge")
}

// judgeProtection checks any request that comes to a protected port.
func (s *Server) judgeProtection(r *request) {
	if r.flow.local == s.plain {
		return
	}
	a := s.security.agreementOf(r.flow)
	if !s.must(r, a != nil, "it came to the protected port from port %d, which is not the IVS's port-c", r.flow.peer.Port()) {
		return
	}
	s.must(r, r.flow.tcp || sip.Port(r.First("Via")) == a.ue.portS, "Via does not name the protected server port")
	if r.Method != "ACK" && r.Method != "CANCEL" {
		s.must(r, r.Has("Security-Verify"), "Security-Verify is missing (RFC 3329 2.3.1)")
	}
}

// moveDialogs takes the calls along when a registration gets new SAs (TS 33.203 7.4.2a).
func (s *Server) moveDialogs(from, to flow) {
	old := s.security.agreementOf(from)
	for _, d := range s.dialogs {
		if old != nil && s.security.agreementOf(d.arrived) == old {
			d.arrived = flow{to.local, to.peer, d.arrived.tcp}
		}
	}
}
