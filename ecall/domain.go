package ecall

import "slices"

// A selection is a row of TS 23.167 table H.2.
type selection struct {
	row   string
	order []Domain // first attempt, second attempt
}

// tableH2 finds the row for an emergency call. The table's attempts "on another
// PS radio" are the module's to find; they show here as a change of coverage.
func tableH2(c Coverage) selection {
	// In limited service VoIMS cannot be known, and counts as supported (note 1).
	voims := c.VoIMS || c.Limited
	switch {
	case !c.PS:
		return selection{"F", []Domain{CS}}
	case !c.EMS:
		return selection{"C", []Domain{CS}}
	case voims && c.ECL == Yes:
		return selection{"A", []Domain{IMS, CS}}
	case voims:
		return selection{"B", []Domain{CS, IMS}}
	case c.ECL == Yes:
		return selection{"D", []Domain{IMS, CS}} // either order is allowed; IMS mutes nobody
	}
	return selection{"E", []Domain{CS, IMS}}
}

// domains lists, best first, where a call to the service can be made.
func domains(c Coverage, service Service) []Domain {
	var order []Domain
	switch {
	case service == ToEmergency:
		order = tableH2(c).order
	case c.Limited: // TS 22.101 10.1: only emergency calls
	case !c.PS || !c.VoIMS:
		order = []Domain{CS}
	case c.ECL == Yes:
		order = []Domain{IMS, CS}
	default:
		order = []Domain{CS, IMS}
	}
	return slices.DeleteFunc(order, func(d Domain) bool { return d == CS && !c.CS })
}

// lastResorts lists where 112 may be reached although the module does not say so.
// Told to call it on CS, a module searches every network. And in limited service
// EMS is a bit of the cell's broadcast, which no AT command reports.
func lastResorts(c Coverage) []Domain {
	if c.PS && c.Limited {
		return []Domain{CS, IMS}
	}
	return []Domain{CS}
}

// improved reports whether now offers the service a way that before did not.
func improved(before, now Coverage, service Service) bool {
	had := domains(before, service)
	if before.Limited && !now.Limited {
		had = nil // a network that refused a stranger may take a subscriber
	}
	return slices.ContainsFunc(domains(now, service), func(d Domain) bool { return !slices.Contains(had, d) })
}
