package inband

import "math"

const (
	// bandReach is how far the band filter looks to either side of a sample.
	bandReach = 3
	// envelopeSamples is the time constant of the gain control.
	envelopeSamples = 32
	// hold is how long a preamble waits for a better one. It covers the strongest
	// side lobes, 42 chips away, and the words of any message.
	hold = messageSamples - syncSamples

	// The correlations from which a match is looked at. Noise reaches minPreamble
	// many times a second: what follows the preamble decides.
	minPreamble  = 0.4  // with the samples at the chips
	minWordMatch = 0.22 // with all the samples of the word

	// detectorHistory holds the chips, or a word with one to either side, for each
	// sample of a frame.
	detectorHistory = 11 * FrameSamples
)

// A match is a place where the signal looks like a pattern. The zero value is none.
type match struct {
	end         int64 // the sample after the pattern
	sign        int   // -1 if negated
	sum         int32 // of the pulses, each by its sign; never negative
	correlation float32
}

func (m match) found() bool { return m.sum > 0 }

// improve replaces m by a stronger match.
func (m *match) improve(end int64, sum int32, pulses, energy int64) {
	if size := max(sum, -sum); size > m.sum {
		*m = match{end, int(sum / size), size, float32(float64(size) / math.Sqrt(float64(pulses*energy)))}
	}
}

// take gives m up once it has stood for the given time.
func (m *match) take(now, wait int64) (taken match) {
	if now >= m.end+wait {
		taken, *m = *m, match{}
	}
	return taken
}

// A detector finds preambles and words.
//
// A word alone is enough to find a message. The downlink's preamble comes so
// close to full scale that, a few decibels too loud, it overflows an AMR-WB
// encoder and loses its signs, while the words come through.
type detector struct {
	raw      [2*bandReach + FrameSamples]int16
	envelope float32
	filtered [detectorHistory]int16
	now      int64 // the sample after the last in filtered; the input is bandReach ahead

	// Running sums of squares, which as integers stay exact for ever.
	chipEnergy [chipSpacing]int64 // of the last chipCount samples of each phase
	phase      int
	wordEnergy int64 // of the last wordSamples

	preamble, word match // the best that are waiting
}

func newDetector() detector { return detector{now: -bandReach} }

// since returns the filtered signal from a recent sample on.
func (d *detector) since(sample int64) []int16 {
	return d.filtered[detectorHistory-int(d.now-sample):]
}

// feed takes a frame. It returns a preamble or a word once the rest of its message is in.
func (d *detector) feed(in *Frame) (preamble, word match) {
	d.filter(in)
	first := d.now - FrameSamples
	d.findPreamble(first)
	d.findWord(first)
	return d.preamble.take(d.now, hold), d.word.take(d.now, wordSamples)
}

// findPreamble tries each preamble that would end in the frame beginning at first.
func (d *detector) findPreamble(first int64) {
	var sums [FrameSamples]int32
	chipPattern.correlate(&sums, d.since(first-chipSpan))
	entering, leaving := (*Frame)(d.since(first)), (*Frame)(d.since(first-chipSpan-chipSpacing))
	for i, sum := range sums {
		energy := &d.chipEnergy[d.phase]
		*energy += square(entering[i]) - square(leaving[i])
		if d.phase++; d.phase == chipSpacing {
			d.phase = 0
		}
		if float32(sum)*float32(sum) > minPreamble*minPreamble*chipCount*float32(*energy) {
			d.preamble.improve(first+int64(i)+1, sum, chipCount, *energy)
		}
	}
}

// findWord tries each word that would end in the frame beginning at first.
func (d *detector) findWord(first int64) {
	var energies [FrameSamples]int64
	var limits [FrameSamples]float32
	entering, leaving := (*Frame)(d.since(first)), (*Frame)(d.since(first-wordSamples))
	for i := range energies {
		d.wordEnergy += square(entering[i]) - square(leaving[i])
		energies[i], limits[i] = d.wordEnergy, minWordMatch*minWordMatch*wordSymbols*float32(d.wordEnergy)
	}
	var sums [FrameSamples]int32
	for w := range wordPatterns {
		wordPatterns[w].correlate(&sums, d.since(first+1-wordSamples))
		for i, sum := range &sums {
			if float32(sum)*float32(sum) > limits[i] {
				d.word.improve(first+int64(i)+1, sum, wordSymbols, energies[i])
			}
		}
	}
}

func square(v int16) int64 { return int64(int32(v) * int32(v)) }

// filter keeps the middle of the band, where speech codecs preserve a pulse best,
// which also removes the level on which the downlink's chips ride. Then it evens
// out the loudness, so that a pulse counts by how far it stands out, and the noise
// that a decoder makes up for a lost frame counts for little.
func (d *detector) filter(in *Frame) {
	copy(d.raw[:], d.raw[FrameSamples:])
	copy(d.raw[2*bandReach:], in[:])
	copy(d.filtered[:], d.filtered[FrameSamples:])
	out := d.filtered[detectorHistory-FrameSamples:]
	envelope := d.envelope
	for i := range out {
		v := band(d.raw[i:])
		envelope += (float32(max(v, -v)) + 1 - envelope) / envelopeSamples
		out[i] = int16(float32(v) / envelope * (math.MaxInt16 / envelopeSamples / 2))
	}
	d.envelope = envelope
	d.now += FrameSamples
}

// band is the filter's output for x[bandReach].
func band(x []int16) int32 {
	_ = x[2*bandReach]
	return 4*int32(x[3]) - int32(x[0]) - int32(x[1]) - int32(x[5]) - int32(x[6])
}
