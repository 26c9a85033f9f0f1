package voice

import "github.com/ivsd/ivsd/internal/fault"

// The faults of the sound devices, for their health callbacks.
var (
	FaultSpeaker = fault.Define(fault.Kind{
		Code:    "audio-speaker",
		Meaning: "The speaker's device is missing, busy or hung. Calls are made, but the occupants hear nothing.",
		Remedy:  "Check audio.cabin against `aplay -L`, and that ivsd's user is in the audio group.",
	})
	FaultMicrophone = fault.Define(fault.Kind{
		Code:    "audio-microphone",
		Meaning: "The microphone's device is missing, busy or hung. Calls are made, but the occupants are not heard.",
		Remedy:  "Check audio.cabin against `arecord -L`, and that ivsd's user is in the audio group.",
	})
	FaultLine = fault.Define(fault.Kind{
		Code:    "audio-line",
		Meaning: "The module's voice path is missing or carries no samples. A CS call has no speech and no MSD from the host.",
		Remedy:  "Check audio.line, and that the module's profile switches its PCM interface on.",
	})
)

var faultPrompts = fault.Define(fault.Kind{
	Code:    "audio-prompts",
	Meaning: "A recorded prompt cannot be read, so a tone is played in its place.",
	Remedy:  "Check audio.prompts and the file that the detail names, then restart ivsd.",
})
