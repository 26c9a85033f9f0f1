package ims

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/pion/sdp/v3"

	"github.com/ivsd/ivsd/ims/internal/sipio"
	"github.com/ivsd/ivsd/internal/media"
)

func (c *call) openAudio() error {
	audio, err := media.Open(media.Config{
		Local: c.flow.port.Addr().Addr(), Interface: c.link.Interface, Codecs: c.a.cfg.Codecs,
		Silence:   c.a.cfg.MediaTimeout,
		OnSilence: func() { c.post(func() { c.fail(causeNoMedia, "RTP time-out") }) },
	})
	if err != nil {
		return fmt.Errorf("no RTP port: %w", sipio.Anonymous(err))
	}
	c.audio = audio
	return nil
}

// offer is our SDP offer, the first or a later one.
func (c *call) offer() []byte {
	d := c.audio.Offer()
	if c.a.cfg.Preconditions && c.stage != confirmed {
		addPreconditions(media.Audio(d), nil)
	}
	c.offerData(d)
	return c.audio.Marshal(d)
}

// accept puts the answer to our offer into effect.
func (c *call) accept(answer []byte) error {
	d, err := media.ParseSDP(answer)
	if err == nil {
		err = c.audio.Accept(d)
	}
	if err == nil {
		c.acceptData(d)
	}
	return err
}

// answer puts an offer into effect. After an error all goes on as it was.
func (c *call) answer(offer []byte) ([]byte, error) {
	theirs, err := media.ParseSDP(offer)
	if err != nil {
		return nil, err
	}
	ours, err := c.audio.Answer(theirs)
	if err != nil {
		return nil, err
	}
	if audio := media.Audio(theirs); c.a.cfg.Preconditions && qos(audio, "des", "") != nil {
		addPreconditions(media.Audio(ours), audio)
	}
	c.answerData(theirs, ours)
	return c.audio.Marshal(ours), nil
}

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
