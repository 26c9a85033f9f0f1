package config

// Inband is the [inband] section.
type Inband struct {
	Modem  string
	Tables string
}

func (i *Inband) section() section {
	return section{
		name: "inband",
		doc:  "The in-band modem.",
		keys: []setting{
			key[string]{
				name: "modem", to: &i.Modem, def: "host", oneOf: []string{"host", "module"},
				doc: "Whose in-band modem sends the MSD.",
			},
			key[string]{
				name: "tables", to: &i.Tables, example: "lab",
				doc: "The tables of the host modem.",
			},
		},
	}
}
