package config

import (
	"errors"
	"time"

	"github.com/ivsd/ivsd/ims"
	"github.com/ivsd/ivsd/internal/codec"
)

// IMS is the [ims] section.
type IMS struct {
	settings ims.Config
	ipsec    string
}

// Config gives the agent's settings.
func (i *IMS) Config() ims.Config {
	c := i.settings
	c.IPsec = i.ipsec == "on"
	return c
}

func (i *IMS) section() section {
	s := &i.settings
	var codecs []string
	for _, name := range codec.Names {
		codecs = append(codecs, string(name))
	}
	return section{
		name: "ims",
		doc:  "Calls over IMS. Our address and the P-CSCF's come from the module.",
		keys: []setting{
			key[uint16]{
				name: "pcscf_port", to: &s.PCSCFPort, def: 5060, within: span[uint16](1, 65535), ifBad: fallBack,
				doc: "The unprotected port of the P-CSCF.",
			},
			key[string]{
				name: "ipsec", to: &i.ipsec, def: "on", oneOf: []string{"on", "off"}, ifBad: fallBack,
				doc: "Whether a registration asks for IPsec. Mobile networks demand it; test networks often lack it.",
			},
			key[ims.Transport]{
				name: "transport", to: &s.Transport, def: ims.Auto, oneOf: []string{string(ims.Auto), string(ims.UDP), string(ims.TCP)},
				doc: "With `auto`, a request above 1300 bytes goes over TCP and a smaller one over UDP. Where TCP is refused, UDP is used in any case.",
			},
			key[[]codec.Name]{
				name: "codecs", to: &s.Codecs, def: codec.Names, oneOf: codecs,
				check: func(list []codec.Name) error {
					if len(list) == 0 {
						return errors.New("no call could carry speech: name at least one codec")
					}
					return nil
				},
				doc: "The codecs to offer, best first.",
			},
			key[time.Duration]{
				name: "emerg_reg", to: &s.EmergReg, def: 10 * time.Second, within: span(time.Second, 20*time.Second),
				doc: "The time for bringing up the bearer and registering. TS 24.229 allows 8 to 20 s; less is for tests.",
			},
			key[time.Duration]{
				name: "emerg_request", to: &s.EmergRequest, def: 10 * time.Second, within: span(100*time.Millisecond, time.Minute),
				doc: "The time from the INVITE to a 18x or the answer. TS 24.229 allows 5 to 15 s; other values are for tests.",
			},
			key[time.Duration]{
				name: "answer_timeout", to: &s.AnswerTimeout, def: time.Minute, within: span(time.Second, 10*time.Minute),
				doc: "The time from the first 18x to the answer.",
			},
			key[time.Duration]{
				name: "media_timeout", to: &s.MediaTimeout, def: 20 * time.Second, within: span(time.Second, 10*time.Minute),
				doc: "A call that brings neither RTP nor RTCP for this long, and is not on hold, counts as dropped.",
			},
			key[bool]{
				name: "skip_emergency_registration", to: &s.SkipEmergencyRegistration,
				doc: "Make an emergency call over the normal registration, if there is one and the network is the home network. A draft of TS 23.167 allows this; the published text does not.",
			},
			key[bool]{
				name: "early_ack", to: &s.EarlyAck,
				doc: "Count the MSD as delivered if a 18x acknowledged it and the same dialog then answers. By the published TS 24.229 only the 200 counts.",
			},
			key[bool]{
				name: "preconditions", to: &s.Preconditions,
				doc: "Offer and answer QoS preconditions, for operators that need them.",
			},
			key[bool]{
				name: "data_in_invite", to: &s.DataInInvite,
				doc: "Offer the data channel in the first INVITE, and not only when there is data to send.",
			},
		},
	}
}
