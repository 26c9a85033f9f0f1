package ims

import (
	"slices"
	"strings"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
)

// Reason fields: RFC 3326's, and those of TS 24.229 7.2A.18.11.
const (
	causeNotAcceptable = `SIP;cause=488;text="Not Acceptable Here"`
	causeTransport     = `SIP;cause=503;text="Service Unavailable"` // RFC 3261 8.1.3.1
	causeUser          = `RELEASE_CAUSE;cause=1;text="User ends call"`
	causeNoMedia       = `RELEASE_CAUSE;cause=2;text="RTP/RTCP time-out"`
	causeBearerLost    = `RELEASE_CAUSE;cause=3;text="Media bearer loss"`
	causeNoAck         = `RELEASE_CAUSE;cause=4;text="SIP timeout - no ACK"`
	causeNoResponse    = `RELEASE_CAUSE;cause=5;text="SIP response time-out"`
	causeNoAnswer      = `RELEASE_CAUSE;cause=6;text="Call-setup time-out"`
)

func (c *call) bye(d *dialog, cause string) {
	d.over = true
	m := c.next(d, "BYE")
	m.Header.Add("Reason", cause)
	c.loose++
	c.send(d, m, func(*sipio.Message) { c.loose-- })
}

func (c *call) onBye(d *dialog, in *sipio.Incoming) {
	c.reply(in, 200)
	d.over = true
	if c.stage != confirmed {
		return // the INVITE's final response is still to come
	}
	if cause := networkFailure(in.Header.List("Reason")); cause != "" {
		c.end(ecall.Report{Event: ecall.Dropped, Detail: "BYE with " + cause})
	} else {
		c.end(ecall.Report{Event: ecall.Cleared})
	}
}

// failureCauses are the Reasons by which a BYE shows that nobody chose to hang up.
// A P-CSCF gives SIP 503 when it loses our bearer (TS 24.229 5.2.8.1.2).
var failureCauses = map[string][]string{
	"SIP":           {"408", "500", "502", "503", "504"},
	"Q.850":         {"27", "34", "38", "41", "42", "44", "47", "102"},
	"RELEASE_CAUSE": {"2", "3", "4", "5"},
	"FAILURE_CAUSE": {"1", "2", "3"},
}

func networkFailure(reasons []string) string {
	for _, reason := range reasons {
		protocol, cause := strings.ToUpper(field.Bare(reason)), field.Param(reason, "cause")
		if slices.Contains(failureCauses[protocol], cause) {
			return protocol + " cause " + cause
		}
	}
	return ""
}
