package main

import (
	"encoding/binary"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/pulsetest"
	"github.com/ivsd/ivsd/internal/soundtest"
)

// twoPeople seats people at alsa:cabin and alsa:desk. Its result waits until each has heard the other.
func twoPeople(t *testing.T) (talk func()) {
	sound := pulsetest.Start(t, "cabin", "desk")
	for _, variable := range sound.Env() {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
	// No prompt, no modem signal and no built-in voice has these pitches.
	const occupantHz, operatorHz = 2130, 1330
	heard := make(chan string, 2)
	go converse(sound.Far(t, "cabin"), occupantHz, operatorHz, "the occupant", heard)
	go converse(sound.Far(t, "desk"), operatorHz, occupantHz, "the operator", heard)
	return func() {
		for range 2 {
			select {
			case who := <-heard:
				t.Log(who, "hears the other")
			case <-time.After(2 * time.Minute):
				t.Fatal("somebody does not hear the other")
			}
		}
	}
}

// converse hums one pitch, and tells once it has heard another.
func converse(person io.ReadWriter, says, expects float64, who string, heard chan<- string) {
	const loudness = 8000
	go func() {
		for hum := soundtest.Tone(says, loudness, inband.SampleRate, inband.SampleRate); binary.Write(person, binary.LittleEndian, hum) == nil; {
			continue
		}
	}()
	for samples := make([]int16, inband.SampleRate/20); binary.Read(person, binary.LittleEndian, samples) == nil; {
		if soundtest.Amplitude(samples, expects, inband.SampleRate) > loudness/3 {
			heard <- who
			return
		}
	}
}

func TestTwoPeopleTalkThroughTheBench(t *testing.T) {
	talk := twoPeople(t)
	post(t, serveConsole(t, "up", "--web", "--ivsd", rigtest.Daemon(t), "--cabin", "alsa:cabin", "--operator", "alsa:desk"), "button")
	talk()
}

func TestAPersonTakesACallAtThePSAP(t *testing.T) {
	rigtest.Daemon(t)
	talk := twoPeople(t)
	addr, _ := startPSAP(t, "--operator", "alsa:desk", "--hold", "2m")
	r := rigtest.Start(t, rig.Config{PCSCF: addr, Cabin: "alsa:cabin"})
	if _, err := r.Control.Trigger(t.Context(), ecall.Manual); err != nil {
		t.Fatal(err)
	}
	talk()
}
