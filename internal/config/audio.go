package config

import (
	"github.com/ivsd/ivsd/hw/audio"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/voice"
)

// Audio is the [audio] section.
type Audio struct {
	Cabin      string
	Line       string
	LineBaud   int
	EchoCancel bool
	Prompts    string

	cabin, line audio.Device
	promptDir   string
}

func (a *Audio) section() section {
	return section{
		name: "audio",
		doc:  "The sound devices.",
		keys: []setting{
			key[string]{
				name: "cabin", to: &a.Cabin, def: "none", example: "alsa:default", ifBad: fallBack,
				doc: "The microphone and the speaker: `alsa:NAME`; `wav:FILE`, where the file is the microphone; or `none`.",
			},
			key[string]{
				name: "line", to: &a.Line, def: "none", example: "alsa:module", ifBad: fallBack,
				doc: "The module's voice path: `alsa:NAME`; `serial:PORT`, for 16-bit little-endian samples at 8 kHz; or `none`.",
			},
			key[int]{
				name: "line_baud", to: &a.LineBaud, def: 921600, within: span(230400, 4000000),
				doc: "The baud rate of a serial line. USB ports ignore it.",
			},
			key[bool]{
				name: "echo_cancel", to: &a.EchoCancel,
				doc: "Take the speaker's echo out of the microphone's signal. Leave it off if the sound hardware does that.",
			},
			key[string]{
				name: "prompts", to: &a.Prompts, example: "/etc/ivsd/prompts",
				doc: "A directory of recordings to play in place of the tones: " +
					"`calling.wav`, `sending.wav`, `no-service.wav`, `connected.wav`, `failed.wav`.",
			},
		},
		finish: a.parse,
	}
}

func (a *Audio) parse(r *review) {
	device := func(key string, text *string, other audio.Kind) audio.Device {
		d, err := audio.ParseDevice(*text, audio.ALSA, other)
		r.reject(key, fallBack, err)
		*text = d.String()
		if d.Kind == other {
			d.Name = r.path(d.Name)
		}
		return d
	}
	a.cabin, a.line = device("cabin", &a.Cabin, audio.WAV), device("line", &a.Line, audio.Serial)
	a.promptDir = r.path(a.Prompts)
}

// NewCabin returns the configured speaker and microphone.
func (a *Audio) NewCabin(faults *fault.Set) *audio.Cabin {
	return audio.NewCabin(a.cabin, faults.Reporter(voice.FaultSpeaker), faults.Reporter(voice.FaultMicrophone))
}

// NewLine returns the module's configured voice path.
func (a *Audio) NewLine(faults *fault.Set) *audio.Line {
	return audio.NewLine(a.line, a.LineBaud, faults.Reporter(voice.FaultLine))
}

// Pump returns the voice pump's configuration, but for its Tables and Hear.
func (a *Audio) Pump(cabin voice.Cabin, faults *fault.Set) voice.Config {
	return voice.Config{Cabin: cabin, PromptDir: a.promptDir, EchoCancel: a.EchoCancel, Faults: faults}
}
