package config

// Power is the [power] section.
type Power struct {
	Main, Backup string
	MinPercent   int
}

func (p *Power) section() section {
	return section{
		name: "power",
		doc:  "The supplies that the self-test watches: names in `/sys/class/power_supply`, or directories.",
		keys: []setting{
			key[string]{name: "main", to: &p.Main, example: "main-charger", doc: "The vehicle's supply."},
			key[string]{name: "backup", to: &p.Backup, example: "backup-battery", doc: "The back-up battery."},
			key[int]{
				name: "min_percent", to: &p.MinPercent, def: 50, within: span(0, 100),
				doc: "The charge that lasts for 5 minutes of voice, an hour of waiting and 5 more minutes of voice. Measure it on your board.",
			},
		},
	}
}
