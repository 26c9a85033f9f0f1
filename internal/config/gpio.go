package config

// GPIO is the [gpio] section.
type GPIO struct{}

func (g *GPIO) section() section {
	return section{
		name: "gpio",
		doc:  "The crash line, buttons and lamps.",
		keys: []setting{},
	}
}
