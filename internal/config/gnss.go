package config

// GNSS is the [gnss] section.
type GNSS struct {
	Port string
}

func (g *GNSS) section() section {
	return section{
		name: "gnss",
		doc:  "The satellite receiver.",
		keys: []setting{
			key[string]{
				name: "port", to: &g.Port, example: "/dev/ivsd/gnss",
				doc: "The serial port with NMEA 0183.",
			},
		},
	}
}
