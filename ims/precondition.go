package ims

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pion/sdp/v3"

	"github.com/ivsd/ivsd/ims/internal/body"
	"github.com/ivsd/ivsd/ims/internal/sipio"
	"github.com/ivsd/ivsd/internal/media"
)

// addPreconditions states the segmented status of RFC 3312 5. Our segment counts
// as met: the bearer is up before any SDP is made, and an eCall does not wait for
// a better one. theirs is the offer that is being answered, if any.
func addPreconditions(ours, theirs *sdp.MediaDescription) {
	current, strength := "none", "optional"
	if words := qos(theirs, "curr", "local"); words != nil {
		current = map[string]string{"none": "none", "send": "recv", "recv": "send", "sendrecv": "sendrecv"}[words[len(words)-1]]
	}
	if slices.Contains(qos(theirs, "des", "local"), "mandatory") {
		strength = "mandatory"
	}
	ours.WithValueAttribute("curr", "qos local sendrecv").
		WithValueAttribute("curr", "qos remote "+cmp.Or(current, "none")).
		WithValueAttribute("des", "qos mandatory local sendrecv").
		WithValueAttribute("des", "qos "+strength+" remote sendrecv")
}

// qos returns the words of the first such attribute for that segment, or for any.
func qos(m *sdp.MediaDescription, key, segment string) []string {
	if m == nil {
		return nil
	}
	for _, a := range m.Attributes {
		words := strings.Fields(strings.ToLower(a.Value))
		if a.Key == key && slices.Contains(words, "qos") && (segment == "" || slices.Contains(words, segment)) {
			return words
		}
	}
	return nil
}

// wantsConfirmation reports whether an answer asks to be told when our segment is ready.
func wantsConfirmation(answer []byte) bool {
	d, err := media.ParseSDP(answer)
	return err == nil && qos(media.Audio(d), "conf", "") != nil
}

// confirmPreconditions says again, in an early dialog, that our segment is ready (RFC 3312 7).
func (c *call) confirmPreconditions(d *dialog) {
	if d.apply() != nil {
		return
	}
	m := c.next(d, "UPDATE")
	c.introduce(&m.Header)
	m.SetBody(body.TypeSDP, c.offer())
	c.offering = true
	c.send(d, m, func(res *sipio.Message) {
		c.offering = false
		if res == nil || res.Status >= 300 || c.stage == ended {
			return
		}
		parts, _ := body.Parse(res.Header, res.Body)
		if answer := parts.SDP(); (c.stage == inviting || c.dialog == d) && c.accept(answer) == nil {
			d.renegotiated, d.apply = true, func() error { return c.accept(answer) }
		}
	})
}
