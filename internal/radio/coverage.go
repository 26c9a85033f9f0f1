package radio

import (
	"cmp"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
)

var support = map[modem.Answer]ecall.Support{modem.Yes: ecall.Yes, modem.No: ecall.No}

// coverage errs towards trying. No <stat> means "camped in limited service", so
// 0, 2 and 3 do not rule an emergency call out.
func (r *Radio) coverage(s modem.Status, eCallOnly, dormant bool) ecall.Coverage {
	c := ecall.Coverage{ECallOnly: eCallOnly}
	if s.Absent() {
		return c
	}
	c.CS = true
	if s.Health != nil {
		return c // a dial command is the one thing that hurries its recovery
	}
	c.Dormant, c.ECL = dormant, cmp.Or(r.cfg.ECL, support[s.ECL])

	ps := packetRegistration(s).Stat
	switch cs := s.CS.Stat; {
	case cs == modem.SMSOnlyHome || cs == modem.SMSOnlyRoaming:
		c.CS = false
	case cs == modem.NoCoverage:
		c.CS = s.Deregistered
	case ps.Registered():
		c.CS = cs.Registered() || cs == modem.NotReported
	}
	switch {
	case ps.Registered() || ps == modem.EmergencyOnly:
		c.PS = true
	case ps == modem.NotReported:
		c.PS = c.ECL == ecall.Yes && s.CS.Stat != modem.NoCoverage
	case ps == modem.NoCoverage:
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
	if !ps.Registered() && ems == modem.No {
		ems = modem.Unknown
	}
	guess := c.ECL == ecall.Yes || !c.CS || ps == modem.EmergencyOnly
	c.EMS = c.PS && (ems == modem.Yes || (ems == modem.Unknown && guess))
	c.VoIMS = c.PS && (voims == modem.Yes || (voims == modem.Unknown && guess))
	return c
}

// awaitsECall reports whether the module, though free to register, keeps to its
// eCall-only card and waits for a call to be made (TS 24.008 4.4.7).
func awaitsECall(s modem.Status) bool {
	return s.Card.ECallOnly && !s.Deregistered && s.CS.Stat == modem.NotSearching && packetRegistration(s).Stat <= modem.NotSearching
}

// limited is false for a module that cannot tell, so that a test call is tried.
func limited(s modem.Status) bool {
	switch s.Card.State {
	case modem.CardAbsent, modem.CardLocked, modem.CardFailed:
		return true
	}
	return !s.Registered() && (s.CS.Stat != modem.NotReported || packetRegistration(s).Stat != modem.NotReported)
}

// packetRegistration is that with the 4G core, unless the 5G core offers more.
func packetRegistration(s modem.Status) modem.Registration {
	serves := s.NR.Stat.Registered() || s.NR.Stat == modem.EmergencyOnly
	if s.EPS.Stat == modem.NotReported || (serves && !s.EPS.Stat.Registered()) {
		return s.NR
	}
	return s.EPS
}
