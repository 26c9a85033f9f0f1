package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/hw/audio"
	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/headset"
)

// A soundFlag names a microphone and a speaker, or none.
type soundFlag struct{ audio.Device }

func (f *soundFlag) Set(text string) (err error) {
	f.Device, err = audio.ParseDevice(text, audio.ALSA)
	return err
}

func (f *soundFlag) Type() string { return "device" }

// An operatorFlag is --operator.
type operatorFlag struct{ soundFlag }

func (f *operatorFlag) addTo(cmd *cobra.Command) {
	cmd.Flags().Var(f, "operator", "be the operator, on this `DEVICE`, such as alsa:default")
}

// seat puts the user at the desk, if that was asked for, until leave is called.
func (f *operatorFlag) seat(at *desk.Behaviour, stderr io.Writer) (leave func()) {
	if f.Kind != audio.ALSA {
		return func() {}
	}
	h := headset.Open(f.Device, func(err error) { complain(stderr, fmt.Errorf("%w; aplay -L lists the devices", err)) })
	at.Headset = h
	return h.Close
}
