package ims

import (
	"errors"
	"strings"
	"time"

	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
)

// agreeSessionTimer leaves the refreshing to the far end, unless that insists (RFC 4028 9).
func (c *call) agreeSessionTimer(in *sipio.Incoming, h *field.Header) {
	c.noteSessionExpires("", "uas")
	asked := in.Header.Get("Session-Expires")
	interval, ok := field.Seconds(asked)
	if !ok || !in.Header.Lists("Supported", "timer") && !in.Header.Lists("Require", "timer") {
		return
	}
	refresher := "uac"
	if strings.EqualFold(field.Param(asked, "refresher"), "uas") {
		refresher = "uas"
	}
	h.Add("Require", "timer")
	h.Add("Session-Expires", field.FormatSeconds(interval)+";refresher="+refresher)
	c.noteSessionExpires(asked, "uas")
}

// noteSessionExpires plans a refresh if the field gives our role that task. A
// session that the far end fails to refresh is not ended: only the PSAP clears an eCall.
func (c *call) noteSessionExpires(value, role string) {
	interval, ok := field.Seconds(value)
	if !ok || !strings.EqualFold(field.Param(value, "refresher"), role) {
		c.interval = 0
		c.refresh.stop()
		return
	}
	c.interval = interval
	c.refresh.start(&c.mailbox, max(interval/2, time.Second), c.refreshSession)
}

func (c *call) refreshSession() {
	if c.stage != confirmed { // an early UPDATE asked for it, and the 2xx will say again
		return
	}
	method := "INVITE"
	if c.dialog.takesUpdate {
		method = "UPDATE"
	}
	c.modify(method, func(res *sipio.Message, err error) {
		switch {
		case res != nil && res.Status == 481:
			c.dialog.over = true
			c.fail("", res.Outcome())
		case res != nil && c.mendRefresh(method, res):
			c.refreshSession()
		case errors.Is(err, errGlare):
			c.refresh.start(&c.mailbox, c.glarePause(), c.refreshSession)
		case err != nil && c.interval > 0: // a few more tries fit in before the session expires
			c.refresh.start(&c.mailbox, max(c.interval/8, c.glarePause()), c.refreshSession)
		}
	})
}

// mendRefresh reports whether a refusal has shown how to do better (RFC 4028 10).
func (c *call) mendRefresh(method string, res *sipio.Message) bool {
	minimum, _ := field.Seconds(res.Header.Get("Min-SE"))
	switch {
	case res.Status == 422 && minimum > c.interval:
		c.interval, c.minimum = minimum, minimum
	case method == "UPDATE" && (res.Status == 405 || res.Status == 501):
		c.dialog.takesUpdate = false
	default:
		return false
	}
	return true
}
