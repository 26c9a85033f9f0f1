package channel

import (
	"math"
	"slices"
	"testing"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/soundtest"
)

func through(cfg Config, signal []int16) []int16 {
	c := New(cfg)
	defer c.Close()
	signal = slices.Clone(signal)
	for frame := range slices.Chunk(signal, inband.FrameSamples) {
		c.Pass((*inband.Frame)(frame))
	}
	return signal
}

func TestEveryCodecCarriesSpeechInItsOwnWay(t *testing.T) {
	speech := soundtest.Voice(inband.SampleRate, inband.SampleRate)
	seen := map[float64]Codec{}
	for _, codec := range Codecs {
		heard := through(Config{Codec: codec, DelayBefore: 30, DelayAfter: 170}, speech)
		if like, delay := soundtest.Likeness(speech, heard, 340); like < 0.7 || delay < 200 {
			t.Errorf("%s: likeness %.2f after %d samples", codec, like, delay)
		}
		if other, same := seen[soundtest.RMS(heard)]; same {
			t.Errorf("%s sounds just like %s", codec, other)
		}
		seen[soundtest.RMS(heard)] = codec
	}
}

func TestGainsClipAndInvert(t *testing.T) {
	level := slices.Repeat([]int16{16000}, inband.FrameSamples)
	got := through(Config{Codec: G711, GainBefore: 12, GainAfter: -6.02, Inverted: true}, level)[0]
	if math.Abs(float64(got)+16384) > 400 {
		t.Errorf("got %d, want half of full scale, negative", got)
	}
}

func TestErasuresHaveTheirRate(t *testing.T) {
	noise := soundtest.Noise(1, 8000, 1000*inband.FrameSamples)
	clean, lossy := through(Config{Codec: G711}, noise), through(Config{Codec: G711, Erasures: 0.2}, noise)
	lost := 0
	for at := 0; at < len(noise); at += inband.FrameSamples {
		if *(*inband.Frame)(clean[at:]) != *(*inband.Frame)(lossy[at:]) {
			lost++
		}
	}
	if lost < 160 || lost > 240 {
		t.Errorf("%d of 1000 frames were lost", lost)
	}
}
