package ims

import (
	"fmt"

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
		return fmt.Errorf("no RTP port: %w", sipio.WithoutAddresses(err))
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
