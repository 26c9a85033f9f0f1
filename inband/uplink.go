package inband

import (
	"errors"
	"fmt"

	"github.com/ivsd/ivsd/internal/inband/fec"
)

// The uplink is one sync frame and then redundancy versions, back to back. Each
// has three blocks of data, and a piece of the preamble after each block lets
// the PSAP check its timing.
//
//	| silence | data | fragment | silence | data | fragment | silence | data | fragment | silence |
const (
	uplinkSlots     = 4
	maxBlockSymbols = 160
	fragmentSamples = 4 * FrameSamples
	fragmentSilence = 64 // the rest of a fragment is the end of the preamble
)

// A block is a run of data symbols within a redundancy version.
type block struct{ frame, firstSymbol, symbols int }

// An uplinkFormat is the waveform of one mode.
type uplinkFormat struct {
	alphabet
	sync           syncFrame
	blocks         [3]block
	versionSamples int
}

var formats = [...]uplinkFormat{
	Fast: {
		alphabet:       alphabet{samples: 16, slots: uplinkSlots, lead: 3},
		sync:           syncFrame{toneHz: 500, chip: 20000},
		blocks:         [3]block{{1, 0, 150}, {22, 150, 150}, {43, 300, 160}},
		versionSamples: 66 * FrameSamples,
	},
	Robust: {
		alphabet:       alphabet{samples: 32, slots: uplinkSlots, lead: 5},
		sync:           syncFrame{toneHz: 800, chip: 20000},
		blocks:         [3]block{{2, 0, 150}, {40, 150, 150}, {78, 300, 160}},
		versionSamples: 116 * FrameSamples,
	},
}

// ErrTooLong is the error for an MSD of more than [MSDBytes].
var ErrTooLong = errors.New("MSD too long")

// A transmitter makes the uplink for one MSD.
type transmitter struct {
	code *fec.Tables
	word fec.Codeword
	mode Mode
	next int // sample, counted from the sync frame's first; silence while negative
}

// load encodes msd, filled up with zeros.
func (t *transmitter) load(msd []byte) error {
	if len(msd) > MSDBytes {
		return fmt.Errorf("%w: %d bytes, and the in-band modem carries %d", ErrTooLong, len(msd), MSDBytes)
	}
	var padded [MSDBytes]byte
	copy(padded[:], msd)
	t.code.Encode(&t.word, &padded)
	return nil
}

// render writes the next samples. After the last redundancy version comes the first.
func (t *transmitter) render(out []int16) {
	f := &formats[t.mode]
	for i := range out {
		switch n := t.next; {
		case n < 0:
			out[i] = 0
		case n < syncSamples:
			out[i] = f.sync.sample(n)
		default:
			n -= syncSamples
			out[i] = t.versionSample(n/f.versionSamples, n%f.versionSamples)
		}
		if t.next++; t.next == syncSamples+fec.Versions*f.versionSamples {
			t.next = syncSamples
		}
	}
}

func (t *transmitter) versionSample(rv, n int) int16 {
	f := &formats[t.mode]
	for _, b := range f.blocks {
		inData := n - b.frame*FrameSamples
		inFragment := inData - b.symbols*f.samples
		switch {
		case inData >= 0 && inFragment < 0:
			symbol := 0
			for _, index := range t.code.Versions[rv][fec.SymbolBits*(b.firstSymbol+inData/f.samples):][:fec.SymbolBits] {
				symbol = symbol<<1 | int(t.word[index])
			}
			return f.sample(symbol, inData%f.samples)
		case inFragment >= fragmentSilence && inFragment < fragmentSamples:
			return f.sync.sample(syncSamples - fragmentSamples + inFragment)
		}
	}
	return 0
}

// Uplink returns what an IVS sends for msd if nothing stops it: a sync frame and
// the given number of redundancy versions, from 1 to 8.
func Uplink(tables *Tables, msd []byte, mode Mode, versions int) ([]int16, error) {
	if mode != Fast && mode != Robust {
		return nil, fmt.Errorf("unknown mode %d", mode)
	}
	if versions < 1 || versions > fec.Versions {
		return nil, fmt.Errorf("%d redundancy versions: want 1 to %d", versions, fec.Versions)
	}
	t := transmitter{code: tables.code, mode: mode}
	if err := t.load(msd); err != nil {
		return nil, err
	}
	samples := make([]int16, syncSamples+versions*formats[mode].versionSamples)
	t.render(samples)
	return samples, nil
}
