package desk

import (
	"math"
	"sync"
	"time"

	"github.com/ivsd/ivsd/inband"
)

var operatorVoice = sync.OnceValue(func() []int16 { return Voice(190, 3*time.Second) })

// vowels holds the first two formants of a, e, i, o and u, in hertz.
var vowels = [...][2]float64{{730, 1190}, {530, 1840}, {300, 2290}, {570, 840}, {330, 870}}

// Voice makes a sound like a person who utters vowels, at 8 kHz. Speech codecs
// and voice detectors take it for speech, which they do not do for a tone.
func Voice(pitchHz float64, length time.Duration) []int16 {
	const (
		syllable  = inband.SampleRate * 3 / 10
		formantBW = 120.0 // hertz
		level     = 3000
	)
	samples := make([]int16, length*inband.SampleRate/time.Second)
	var phase float64
	for i := range samples {
		seconds := float64(i) / inband.SampleRate
		pitch := pitchHz * (1 + 0.12*math.Sin(2*math.Pi*seconds/1.5))
		phase += 2 * math.Pi * pitch / inband.SampleRate
		var sum float64
		for harmonic := 1.0; harmonic*pitch < 3400 && harmonic < 64; harmonic++ {
			var gain float64
			for n, formant := range vowels[i/syllable%len(vowels)] {
				gain += 1 / math.Hypot(1, (harmonic*pitch-formant)/formantBW) / float64(1+2*n)
			}
			// The phases differ so that the harmonics do not add up to clicks.
			sum += gain * math.Sin(harmonic*phase+harmonic*harmonic)
		}
		envelope := math.Sqrt(math.Sin(math.Pi * float64(i%syllable) / syllable))
		samples[i] = int16(level * envelope * sum)
	}
	return samples
}
