package config

// Audio is the [audio] section.
type Audio struct {
	Cabin string
	Line  string
}

func (a *Audio) section() section {
	return section{
		name: "audio",
		doc:  "The sound devices.",
		keys: []setting{
			key[string]{
				name: "cabin", to: &a.Cabin, def: "none", example: "alsa:default",
				doc: "The microphone and the speaker.",
			},
			key[string]{
				name: "line", to: &a.Line, def: "none", example: "alsa:module",
				doc: "The voice path of the module.",
			},
		},
	}
}
