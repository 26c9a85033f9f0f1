package config

// Modem is the [modem] section.
type Modem struct {
	Port         string
	Profile      string
	ECallOverIMS string
}

func (m *Modem) section() section {
	return section{
		name: "modem",
		doc:  "The cellular module.",
		keys: []setting{
			key[string]{
				name: "port", to: &m.Port, example: "/dev/ivsd/modem", required: true, ifBad: fatal,
				doc: "The AT port.",
			},
			key[string]{
				name: "profile", to: &m.Profile, def: "3gpp", ifBad: fallBack,
				doc: "A built-in profile, or a file.",
			},
			key[string]{
				name: "ecall_over_ims", to: &m.ECallOverIMS, def: "probe", oneOf: []string{"probe", "yes", "no"}, ifBad: fallBack,
				doc: "Whether the network supports eCall over IMS.",
			},
		},
	}
}
