package config

// Vehicle is the [vehicle] section.
type Vehicle struct {
	VIN        string
	Type       string
	Propulsion []string
}

func (v *Vehicle) section() section {
	return section{
		name: "vehicle",
		doc:  "What the MSD says about the vehicle.",
		keys: []setting{
			key[string]{
				name: "vin", to: &v.VIN, example: "ECALLEXAMPLE02020", secret: true,
				doc: "The vehicle identification number.",
			},
			key[string]{
				name: "type", to: &v.Type, def: "M1",
				doc: "The vehicle category.",
			},
			key[[]string]{
				name: "propulsion", to: &v.Propulsion, example: []string{"gasoline", "electric"},
				doc: "The kinds of energy storage on board.",
			},
		},
	}
}
