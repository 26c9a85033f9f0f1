package config

import "time"

// IMS is the [ims] section.
type IMS struct {
	PCSCFPort    uint16
	IPsec        string
	EmergRequest time.Duration
	Codecs       []string
}

func (i *IMS) section() section {
	return section{
		name: "ims",
		doc:  "Calls over IMS.",
		keys: []setting{
			key[uint16]{
				name: "pcscf_port", to: &i.PCSCFPort, def: 5060, within: span[uint16](1, 65535), ifBad: fallBack,
				doc: "The port of the P-CSCF.",
			},
			key[string]{
				name: "ipsec", to: &i.IPsec, def: "on", oneOf: []string{"on", "off"}, ifBad: fallBack,
				doc: "Whether to protect SIP with IPsec.",
			},
			key[time.Duration]{
				name: "emerg_request", to: &i.EmergRequest, def: 10 * time.Second, within: span(time.Second, time.Minute),
				doc: "How long to wait for a response to the INVITE.",
			},
			key[[]string]{
				name: "codecs", to: &i.Codecs, def: []string{"amr-wb", "amr", "pcma", "pcmu"}, oneOf: []string{"amr-wb", "amr", "pcma", "pcmu"},
				doc: "The codecs to offer, best first.",
			},
		},
	}
}
