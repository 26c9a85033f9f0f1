package radio

import (
	"cmp"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/cellular"
)

// coverage errs towards trying. No <stat> means "camped in limited service", so
// 0, 2 and 3 do not rule an emergency call out.
func (r *Radio) coverage(s cellular.Status, eCallOnly, dormant bool) ecall.Coverage {
	c := ecall.Coverage{ECallOnly: eCallOnly}
	if s.Absent() {
		return c
	}
	c.CS = true
	if s.Health != nil {
		return c // a dial command is the one thing that hurries its recovery
	}
	c.Dormant, c.ECL = dormant, cmp.Or(r.cfg.ECL, s.ECL)

	ps := packetRegistration(s).Stat
	switch cs := s.CS.Stat; {
	case cs == cellular.SMSOnlyHome || cs == cellular.SMSOnlyRoaming:
		c.CS = false
	case cs == cellular.NoCoverage:
		c.CS = s.Deregistered
	case ps.Registered():
		c.CS = cs.Registered() || cs == cellular.NotReported
	}
	switch {
	case ps.Registered() || ps == cellular.EmergencyOnly:
		c.PS = true
	case ps == cellular.NotReported:
		c.PS = c.ECL == ecall.Yes && s.CS.Stat != cellular.NoCoverage
	case ps == cellular.NoCoverage:
		c.PS = s.Deregistered
	default:
		c.PS = !s.CS.Stat.Registered() // else the module is on 2G or 3G
	}
	c.Limited = limited(s)
	if eCallOnly && !dormant && awaitsECall(s) {
		c.Limited = false
	}

	// EMS and VoIMS arrive with the attach accept. Before it, 0 means "not told";
	// but a cell that offers eCall over IMS takes emergency calls, and so did one
	// that has attached us for them.
	ems, voims := s.EMS, s.VoIMS
	if !ps.Registered() && ems == ecall.No {
		ems = ecall.Unknown
	}
	guess := c.ECL == ecall.Yes || !c.CS || ps == cellular.EmergencyOnly
	c.EMS = c.PS && (ems == ecall.Yes || (ems == ecall.Unknown && guess))
	c.VoIMS = c.PS && (voims == ecall.Yes || (voims == ecall.Unknown && guess))
	return c
}

// awaitsECall reports whether the module, though free to register, keeps to its
// eCall-only card and waits for a call to be made (TS 24.008 4.4.7).
func awaitsECall(s cellular.Status) bool {
	return s.Card.ECallOnly && !s.Deregistered && s.CS.Stat == cellular.NotSearching && packetRegistration(s).Stat <= cellular.NotSearching
}

// limited is false for a module that cannot tell, so that a test call is tried.
func limited(s cellular.Status) bool {
	if s.Card.State.Unusable() {
		return true
	}
	return !s.Registered() && (s.CS.Stat != cellular.NotReported || packetRegistration(s).Stat != cellular.NotReported)
}

// packetRegistration is that with the 4G core, unless the 5G core offers more.
func packetRegistration(s cellular.Status) cellular.Registration {
	serves := s.NR.Stat.Registered() || s.NR.Stat == cellular.EmergencyOnly
	if s.EPS.Stat == cellular.NotReported || (serves && !s.EPS.Stat.Registered()) {
		return s.NR
	}
	return s.EPS
}
