// Package soundtest makes and measures signals for tests.
package soundtest

import (
	"math"
	"math/rand/v2"
)

// Tone is n samples of a sine wave.
func Tone(hertz float64, amplitude int16, rate, n int) []int16 {
	s := make([]int16, n)
	for i := range s {
		s[i] = int16(float64(amplitude) * math.Sin(2*math.Pi*hertz*float64(i)/float64(rate)))
	}
	return s
}

// Noise is n samples of white noise.
func Noise(seed uint64, amplitude int16, n int) []int16 {
	random := rand.New(rand.NewPCG(seed, 0))
	s := make([]int16, n)
	for i := range s {
		s[i] = int16(random.IntN(2*int(amplitude)+1) - int(amplitude))
	}
	return s
}

// Voice is n samples of a buzz whose pitch and loudness wander, which a voice
// activity detector takes for speech.
func Voice(rate, n int) []int16 {
	s := make([]int16, n)
	phase := 0.0
	for i := range s {
		t := float64(i) / float64(rate)
		phase += 2 * math.Pi * (140 + 30*math.Sin(2*math.Pi*1.3*t)) / float64(rate)
		sum := 0.0
		for harmonic := 2.0; harmonic <= 16; harmonic++ {
			sum += math.Sin(harmonic*phase) / harmonic
		}
		s[i] = int16(5000 * sum * (0.6 + 0.4*math.Sin(2*math.Pi*4*t)))
	}
	return s
}

// RMS is the signal's root mean square.
func RMS(s []int16) float64 { return math.Sqrt(dot(s, s) / float64(max(len(s), 1))) }

// Amplitude is the amplitude of the signal's part at one frequency.
func Amplitude(s []int16, hertz float64, rate int) float64 {
	var re, im float64
	for i, v := range s {
		sin, cos := math.Sincos(2 * math.Pi * hertz * float64(i) / float64(rate))
		re, im = re+float64(v)*cos, im+float64(v)*sin
	}
	return 2 * math.Hypot(re, im) / float64(max(len(s), 1))
}

// Likeness is the best normalised correlation, up to 1, between sent and a copy
// that is at most maxDelay samples late, and that delay.
func Likeness(sent, heard []int16, maxDelay int) (best float64, delay int) {
	sent = sent[:min(len(sent), len(heard)-maxDelay)]
	energy, theirs := dot(sent, sent), dot(heard[:len(sent)], heard)
	for d := range maxDelay + 1 {
		if d > 0 {
			gone, come := float64(heard[d-1]), float64(heard[d-1+len(sent)])
			theirs += come*come - gone*gone
		}
		if c := dot(sent, heard[d:]) / math.Sqrt(energy*theirs+1); c > best {
			best, delay = c, d
		}
	}
	return best, delay
}

// dot is where the tests spend their time, and the race detector makes it ten times slower.
//
//go:norace
func dot(a, b []int16) float64 {
	var sum int64
	for i := range a {
		sum += int64(a[i]) * int64(b[i])
	}
	return float64(sum)
}
