package desk

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/testenv"
	"github.com/ivsd/ivsd/internal/wav"
)

var testMSD = bytes.Repeat([]byte("eCall-7"), 20)

// A call joins a desk to the IVS's modem and a cabin.
type call struct {
	*Desk
	ivs    *inband.IVS
	events *timeline.Timeline
	cabin  []int16  // goes out while the modem is silent
	heard  []string // what the IVS's modem made of the downlink
	codec  func(*inband.Frame)
	down   inband.Frame
}

func newCall(b Behaviour) *call {
	c := &call{ivs: inband.NewIVS(inband.LabTables()), events: timeline.New(), codec: func(*inband.Frame) {}}
	c.Desk = New(Config{Behaviour: b, Timeline: c.events})
	return c
}

func (c *call) run(length time.Duration) {
	for range length / frameTime {
		var up inband.Frame
		for _, e := range c.ivs.Process(&up, &c.down) {
			switch e.Kind {
			case inband.Request:
				c.heard = append(c.heard, "request")
				_ = c.ivs.Send(testMSD)
			case inband.LinkAck:
				c.heard = append(c.heard, "ack")
			case inband.HigherAck:
				c.heard = append(c.heard, fmt.Sprint("al-ack:", e.Bits))
			}
		}
		if !c.ivs.Sending() {
			c.cabin = c.cabin[copy(up[:], c.cabin):]
		}
		c.codec(&up)
		c.Process(up[:], c.down[:])
	}
}

func (c *call) story() string {
	var names []string
	for _, e := range c.events.Events() {
		if e.Layer == timeline.Inband {
			names = append(names, e.Name)
		}
	}
	return strings.Join(names, " ")
}

func (c *call) operatorSpeaks() bool {
	_, down := c.Tail(inband.SampleRate)
	return bytes.Contains(fmt.Append(nil, operatorVoice()), bytes.Trim(fmt.Append(nil, down[len(down)-inband.FrameSamples:]), "[]"))
}

func TestBehaviours(t *testing.T) {
	for name, want := range map[string]struct {
		Behaviour
		story, heard string
	}{
		"as it should": {Behaviour{}, "push start sync msd ll-ack al-ack", "request ack al-ack:0"},
		"pull":         {Behaviour{Pull: true}, "start sync msd ll-ack al-ack", "request ack al-ack:0"},
		"clear-down":   {Behaviour{ClearDown: true}, "push start sync msd ll-ack clear-down", "request ack al-ack:2"},
		"no AL-ACK":    {Behaviour{NoAppAck: true}, "push start sync msd ll-ack", "request ack"},
		"no modem":     {Behaviour{NoModem: true}, "", ""},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCall(want.Behaviour)
			c.ivs.Push()
			c.run(10 * time.Second)
			if heard := strings.Join(c.heard, " "); c.story() != want.story || heard != want.heard {
				t.Errorf("the desk tells %q and the IVS heard %q", c.story(), heard)
			}
			if msds := c.Report().MSDs; !want.NoModem && (len(msds) != 1 || !bytes.Equal(msds[0], testMSD)) {
				t.Errorf("MSDs: %q", msds)
			}
			if !c.operatorSpeaks() {
				t.Error("the operator has not taken the call")
			}
		})
	}
}

func TestAWithheldAckLastsUntilTheIVSGivesUp(t *testing.T) {
	c := newCall(Behaviour{NoAck: true})
	c.ivs.Push()
	c.run(23 * time.Second)
	if !c.ivs.Sending() || !slices.Equal(c.heard, []string{"request"}) {
		t.Fatalf("sending: %v; the IVS heard %q", c.ivs.Sending(), c.heard)
	}
	c.ivs.Stop()
	if c.run(2 * time.Second); !c.operatorSpeaks() {
		t.Error("the operator has not taken the call")
	}
}

func TestTheOperatorAsksAgainAndClearsDown(t *testing.T) {
	c := newCall(Behaviour{})
	c.ivs.Push()
	for n, action := range []func() error{c.RequestMSD, c.ClearDown} {
		for len(c.Report().MSDs) == n && c.now < time.Minute { // an impatient operator must not cut the acknowledgements short
			c.run(frameTime)
		}
		if err := action(); err != nil {
			t.Fatal(err)
		}
	}
	c.run(8 * time.Second)
	if got, want := strings.Join(c.heard, " "), "request ack al-ack:0 request ack al-ack:0 al-ack:2"; got != want {
		t.Errorf("the IVS heard %q, want %q", got, want)
	}
	if err := newCall(Behaviour{NoModem: true}).RequestMSD(); !errors.Is(err, ErrNoModem) {
		t.Errorf("with no modem: %v", err)
	}
}

func TestAnUnansweredRequestEndsAtT8(t *testing.T) {
	events := timeline.New()
	d := New(Config{Behaviour: Behaviour{Pull: true, Quiet: true}, Timeline: events})
	var in, out inband.Frame
	for range (t8 + time.Second) / frameTime {
		d.Process(in[:], out[:])
	}
	_, down := d.Recording()
	last := len(down)
	for down[last-1] == 0 {
		last--
	}
	if end := time.Duration(last) * time.Second / inband.SampleRate; (end - t8).Abs() > 100*time.Millisecond {
		t.Errorf("the STARTs ended after %v", end)
	}
}

func TestQueuedSpeechIsPlayedAndRecorded(t *testing.T) {
	c, words := newCall(Behaviour{Quiet: true}), Voice(140, 250*time.Millisecond)
	c.Speak(words)
	c.run(time.Second)
	if _, down := c.Recording(); !slices.Equal(down, append(words, make([]int16, inband.SampleRate-len(words))...)) {
		t.Error("the downlink is not the words followed by silence")
	}
}

func near(spans []Span, from, to time.Duration) bool {
	const slack = 100 * time.Millisecond
	return len(spans) == 1 && (spans[0].From-from).Abs() <= slack && (spans[0].To-to).Abs() <= slack
}

func TestTheEarTimesTonesAndSpeechThroughCodecs(t *testing.T) {
	for name, coding := range map[string]struct {
		codec.Name
		codec.Mode
	}{"G.711": {codec.PCMA, 0}, "AMR 12.2": {codec.AMR, 7}, "AMR 7.4": {codec.AMR, 4}} {
		t.Run(name, func(t *testing.T) {
			encoder, decoder := codec.NewEncoder(coding.Name, false), codec.NewDecoder(coding.Name)
			defer encoder.Close()
			defer decoder.Close()
			through := func(f *inband.Frame) { decoder.Decode(f[:], encoder.Encode(nil, f[:], coding.Mode)) }

			c := newCall(Behaviour{NoModem: true})
			c.codec = through
			c.ivs.Push()
			c.run(5 * time.Second)
			c.cabin = Voice(120, 3*time.Second)
			c.run(5 * time.Second)
			if r := c.Report(); !near(r.Tones, 0, 2*time.Second) || !near(r.Speech, 5*time.Second, 8*time.Second) {
				t.Errorf("a push, then speech: %+v", r)
			}

			c = newCall(Behaviour{NoAck: true})
			c.codec = through
			c.ivs.Push()
			c.run(20 * time.Second)
			if r := c.Report(); len(r.Speech) != 0 || len(r.Tones) == 0 || r.Tones[len(r.Tones)-1].To < 19*time.Second {
				t.Errorf("a long transfer: tones %v, speech %v", r.Tones, r.Speech)
			}
		})
	}
}

func listenTo(sound []int16) Report {
	c := newCall(Behaviour{NoModem: true})
	c.cabin = sound
	c.run(time.Duration(len(sound)) * time.Second / inband.SampleRate)
	return c.Report()
}

func TestVoicesAndSteadyTonesAreNotTheModem(t *testing.T) {
	sounds := map[string][]int16{}
	for pitch := 80.0; pitch < 400; pitch += 20 {
		sounds[fmt.Sprint("voice at ", pitch)] = Voice(pitch, 3*time.Second)
	}
	for _, hertz := range []float64{182, 440, 500, 800, 1000} {
		tone := make([]int16, inband.SampleRate)
		for i := range tone {
			tone[i] = int16(8000 * math.Sin(2*math.Pi*hertz*float64(i)/inband.SampleRate))
		}
		sounds[fmt.Sprint("tone at ", hertz)] = tone
	}
	for name, sound := range sounds {
		if r := listenTo(sound); len(r.Tones) != 0 || len(r.Speech) != 1 {
			t.Errorf("%s Hz: %+v", name, r)
		}
	}
}

func TestRecordedSpeechIsNotTheModem(t *testing.T) {
	files, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "vectors/inband/negative"), "*speech*.wav"))
	if len(files) == 0 {
		t.Fatal("no recordings of speech")
	}
	for _, file := range files {
		sound, err := wav.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		if r := listenTo(sound.Mono()); len(r.Tones) != 0 || len(r.Speech) == 0 {
			t.Errorf("%s: %+v", filepath.Base(file), r)
		}
	}
}
