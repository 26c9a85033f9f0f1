// Package recording plays stored sound to one side of the in-band modem.
package recording

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/internal/wav"
)

// Open returns the channels of a WAV file at the modem's rate. A file named *.pcm
// or *.raw may also be bare 16-bit little-endian samples at that rate.
func Open(path string) ([][]int16, error) {
	data, err := textfile.ReadBinary(path, wav.MaxSize)
	if err != nil {
		return nil, err
	}
	if ext := strings.ToLower(filepath.Ext(path)); (ext == ".pcm" || ext == ".raw") && !bytes.HasPrefix(data, []byte("RIFF")) {
		samples := make([]int16, len(data)/2)
		_, err := binary.Decode(data, binary.LittleEndian, samples)
		return [][]int16{samples}, err
	}
	sound, err := wav.Read(bytes.NewReader(data))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", textfile.Escape(textfile.Name(path)), err)
	}
	return sound.Resample(inband.SampleRate).Channels, nil
}

// A Side is the end of the call that listens.
type Side string

// The sides.
const (
	PSAP Side = "psap"
	IVS  Side = "ivs"
)

// An Event is one of the modem's, with the payload if it is an MSD.
type Event struct {
	inband.Event
	MSD []byte
}

// A Hearing is what a side made of one channel.
type Hearing struct {
	Channel int // from 0
	Samples []int16
	Events  []Event
}

// MSD is the last that came, or nil.
func (h Hearing) MSD() []byte {
	for _, e := range slices.Backward(h.Events) {
		if e.MSD != nil {
			return e.MSD
		}
	}
	return nil
}

// Hear listens to each channel by itself, since a recorder may put one direction
// in each, and returns the one that had the most to say.
func Hear(tables *inband.Tables, side Side, channels [][]int16) (best Hearing) {
	for i, samples := range channels {
		h := Hearing{i, samples, listen(tables, side, samples)}
		gotMSD, hadMSD := h.MSD() != nil, best.MSD() != nil
		if i == 0 || gotMSD && !hadMSD || gotMSD == hadMSD && len(h.Events) > len(best.Events) {
			best = h
		}
	}
	return best
}

// runOutFrames of silence let the modem finish a block that the file cuts short.
const runOutFrames = 40

func listen(tables *inband.Tables, side Side, samples []int16) (events []Event) {
	process := listenAsPSAP(tables)
	if side == IVS {
		process = listenAsIVS(tables)
	}
	for at := 0; at < len(samples)+runOutFrames*inband.FrameSamples; at += inband.FrameSamples {
		var frame inband.Frame
		copy(frame[:], samples[min(at, len(samples)):])
		for _, e := range process(&frame) {
			// A recording answers nobody, and its end is no loss of signal.
			if e.Kind == inband.Abandoned || e.Kind == inband.Lost && e.Sample > int64(len(samples)) {
				continue
			}
			e.Sample = min(e.Sample, int64(len(samples)))
			events = append(events, e)
		}
	}
	return events
}

// listenAsPSAP wants an MSD at all times.
func listenAsPSAP(tables *inband.Tables) func(*inband.Frame) []Event {
	psap := inband.NewPSAP(tables)
	return func(frame *inband.Frame) (events []Event) {
		psap.Request()
		for _, e := range psap.Process(frame, frame) {
			event := Event{Event: e}
			if e.Kind == inband.MSD {
				msd := psap.MSD()
				event.MSD = msd[:]
			}
			events = append(events, event)
		}
		return events
	}
}

// listenAsIVS answers each request, so that restarts and ACKs take their course.
func listenAsIVS(tables *inband.Tables) func(*inband.Frame) []Event {
	ivs := inband.NewIVS(tables)
	return func(frame *inband.Frame) (events []Event) {
		for _, e := range ivs.Receive(frame) {
			if e.Kind == inband.Request {
				_ = ivs.Send(nil) // only an MSD that is too long fails
			}
			events = append(events, Event{Event: e})
		}
		return events
	}
}
