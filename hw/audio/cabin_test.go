package audio

import (
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/soundtest"
	"github.com/ivsd/ivsd/internal/voice"
	"github.com/ivsd/ivsd/internal/wav"
)

func TestParseDevice(t *testing.T) {
	for text, want := range map[string]Device{
		"none": {None, ""}, " NONE ": {None, ""}, "ALSA: hw:CARD=Mod,0": {ALSA, "hw:CARD=Mod,0"}, "wav:a b.wav": {WAV, "a b.wav"},
	} {
		if got, err := ParseDevice(text, ALSA, WAV); got != want || err != nil {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "default", "alsa", "alsa:", "hw:0", "serial:/dev/ttyS0", "none:x"} {
		want := `"` + text + `" is not a sound device: write "alsa:NAME", "wav:FILE" or "none"`
		if got, err := ParseDevice(text, ALSA, WAV); got.Kind != None || err == nil || err.Error() != want {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
}

func TestFileIsTheMicrophone(t *testing.T) {
	path, speech := filepath.Join(t.TempDir(), "mic.wav"), soundtest.Voice(8000, 500)
	synctest.Test(t, func(t *testing.T) {
		var h health
		run(t, NewCabin(Device{WAV, path}, nil, h.report).Run)
		if synctest.Wait(); !errors.Is(h.last(), fs.ErrNotExist) {
			t.Errorf("with no file: %v", h.last())
		}
		if err := wav.WriteFile(path, wav.Sound{Rate: 8000, Channels: [][]int16{speech}}); err != nil {
			t.Fatal(err)
		}
		cabin := NewCabin(Device{WAV, path}, nil, h.report)
		run(t, cabin.Run)
		synctest.Wait()
		for size, file := range map[int][]int16{160: speech, 320: codec.Convert(speech, 8000, 16000)} {
			cabin.Use(true, true)
			heard := make([]int16, 5*size)
			for mic := range slices.Chunk(heard, size) {
				cabin.Exchange(make([]int16, size), nil)
				cabin.Exchange(make([]int16, size), mic)
			}
			if !slices.Equal(heard, slices.Repeat(file, 2)[:len(heard)]) {
				t.Errorf("frames of %d: not the file from its start, repeated", size)
			}
			cabin.Use(false, false)
		}
	})
}

func TestMicrophoneKeepsNothingFromBeforeSpeech(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mic := &card{rate: 16016}
		cabin := &Cabin{
			speaker: newPipe(&card{absent: errors.New("no speaker")}, codec.WideBand, true, false, func(error) {}),
			mic:     newPipe(mic, codec.WideBand, false, true, func(error) {}),
		}
		run(t, cabin.Run)
		cabin.Use(true, true)
		var clock voice.Clock
		speaker, heard := make([]int16, 320), make([]int16, 320)
		for tick := 0; tick < 10000 && clock.Wait(nil); tick++ {
			if tick < 500 {
				cabin.Exchange(speaker, nil)
				continue
			}
			cabin.Exchange(speaker, heard)
			synctest.Wait()
			if age := (int(mic.source.last) - int(heard[0]) + 30000) % 30000; heard[0] == 0 || age > 5*320 {
				t.Fatalf("tick %d: sample %d is %d old", tick, heard[0], age)
			}
		}
	})
}

func TestNoLineIsSilent(t *testing.T) {
	line, frame := NewLine(Device{Kind: None}, 0, nil), LineFrame{1}
	line.Use(true)
	line.Send(&frame)
	if line.Receive(&frame); frame != (LineFrame{}) || line.Tick() != (Due{}) {
		t.Errorf("got %v, and %+v is due", frame, line.Tick())
	}
}

func TestMissingDevicesNeedNoHealthFunction(t *testing.T) {
	absent := filepath.Join(t.TempDir(), "absent")
	synctest.Test(t, func(t *testing.T) {
		line := NewLine(Device{Serial, absent}, 0, nil)
		run(t, line.Run)
		run(t, NewCabin(Device{WAV, absent}, nil, nil).Run)
		line.Use(true)
		if synctest.Wait(); line.Tick() != (Due{}) {
			t.Error("frames are due on a missing line")
		}
	})
}

func TestLineAllocatesNothing(t *testing.T) {
	p, _, _ := serialLine(t)
	frame := new(LineFrame)
	if allocs := testing.AllocsPerRun(20, func() {
		p.clock.Wait(nil)
		p.line.Tick()
		p.line.Receive(frame)
		p.line.Send(frame)
	}); allocs != 0 {
		t.Errorf("%v allocations a frame", allocs)
	}
}
