package config

// Power is the [power] section.
type Power struct{}

func (p *Power) section() section {
	return section{
		name: "power",
		doc:  "The back-up battery.",
		keys: []setting{},
	}
}
