// Package audio drives the cabin's speaker and microphone and the module's voice
// line: ALSA devices through PortAudio, and PCM on a serial port.
//
// Whoever moves the frames never touches a device. Each device has a goroutine
// that opens it, feeds it from queues and reports its health, so one that is
// missing or hangs stalls nothing else. Devices are open only while in use.
package audio

import (
	"fmt"
	"slices"
	"strings"
)

// A Kind is a kind of device.
type Kind string

// The kinds.
const (
	None   Kind = "none"   // silence
	ALSA   Kind = "alsa"   // any PCM name, such as default or plughw:1,0
	Serial Kind = "serial" // a line only: 16-bit little-endian samples at 8 kHz
	WAV    Kind = "wav"    // a cabin only: the file is the microphone
)

// A Device names a cabin or a line.
type Device struct {
	Kind Kind
	Name string // the PCM, the port or the file
}

// String is the form that ParseDevice reads.
func (d Device) String() string { return strings.TrimSuffix(string(d.Kind)+":"+d.Name, ":") }

// ParseDevice reads "none", or "KIND:NAME" for one of the given kinds. With an
// error it returns a device of the kind None.
func ParseDevice(text string, kinds ...Kind) (Device, error) {
	kind, name, _ := strings.Cut(text, ":")
	d := Device{Kind(strings.ToLower(strings.TrimSpace(kind))), strings.TrimSpace(name)}
	if d == (Device{Kind: None}) || slices.Contains(kinds, d.Kind) && d.Name != "" {
		return d, nil
	}
	forms := map[Kind]string{ALSA: `"alsa:NAME"`, Serial: `"serial:PORT"`, WAV: `"wav:FILE"`}
	var choices []string
	for _, k := range kinds {
		choices = append(choices, forms[k])
	}
	return Device{Kind: None}, fmt.Errorf(`%q is not a sound device: write %s or "none"`, text, strings.Join(choices, ", "))
}
