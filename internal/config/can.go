package config

// CAN is the [can] section.
type CAN struct{}

func (c *CAN) section() section {
	return section{
		name: "can",
		doc:  "Signals from the CAN bus.",
		keys: []setting{},
	}
}
