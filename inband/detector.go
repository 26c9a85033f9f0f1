package inband

import "math"

const (
	// bandReach is how far the band filter looks to either side of a sample.
	bandReach = 3
	// hold is how long a preamble waits for a better one. It covers the strongest
	// side lobes, 42 chips away, and the words of any message.
	hold = messageSamples - syncSamples
	// minPreamble is the correlation from which a preamble is looked at. Noise
	// reaches it many times a second: what follows the preamble decides.
	minPreamble = 0.4

	// detectorHistory reaches back over the chips and, from the end of the tracking
	// window, over a message's words.
	detectorHistory = 11 * FrameSamples
)

// A preamble is a place where the signal matches the chips.
type preamble struct {
	end         int64 // the sample after the last chip
	sign        int   // -1 if negated
	sum         int32 // of the chips, each by its sign; never negative
	correlation float32
}

// A detector finds preambles. It is all the work that a listening modem does.
type detector struct {
	raw      [2*bandReach + FrameSamples]int16
	filtered [detectorHistory]int16
	now      int64 // the sample after the last in filtered; the input is bandReach ahead

	// energy is the sum of squares of the last chipCount samples at chip spacing,
	// for each phase. Integers keep the running sums exact for ever.
	energy [chipSpacing]int64
	phase  int

	best preamble // none while sum is zero
}

func newDetector() detector { return detector{now: -bandReach} }

// since returns the filtered signal from a recent sample on.
func (d *detector) since(sample int64) []int16 {
	return d.filtered[detectorHistory-int(d.now-sample):]
}

// feed takes a frame. It returns a preamble once hold samples have followed it.
func (d *detector) feed(in *Frame) (found preamble, ok bool) {
	d.filter(in)
	const newest = detectorHistory - FrameSamples

	var sums [FrameSamples]int32
	correlate(&sums, d.filtered[newest-chipSpan:])
	entering := d.filtered[newest:][:FrameSamples]
	leaving := d.filtered[newest-chipSpan-chipSpacing:][:FrameSamples]
	for i, sum := range sums {
		in, out := int32(entering[i]), int32(leaving[i])
		d.energy[d.phase] += int64(in*in - out*out)
		energy := d.energy[d.phase]
		if d.phase++; d.phase == chipSpacing {
			d.phase = 0
		}
		const limit = int64(minPreamble*100*minPreamble*100) * chipCount / 10000
		if size := max(sum, -sum); size > d.best.sum && int64(sum)*int64(sum) > limit*energy {
			d.best = preamble{
				end: d.now - FrameSamples + int64(i) + 1, sign: int(sum / size), sum: size,
				correlation: float32(float64(size) / math.Sqrt(float64(energy)*chipCount)),
			}
		}
	}
	if d.best.sum == 0 || d.now < d.best.end+hold {
		return preamble{}, false
	}
	found, d.best = d.best, preamble{}
	return found, true
}

// filter keeps the middle of the band, where speech codecs preserve a pulse best,
// and removes the level on which the downlink's chips ride.
func (d *detector) filter(in *Frame) {
	copy(d.raw[:], d.raw[FrameSamples:])
	copy(d.raw[2*bandReach:], in[:])
	copy(d.filtered[:], d.filtered[FrameSamples:])
	out := d.filtered[detectorHistory-FrameSamples:]
	for i := range out {
		out[i] = band(d.raw[i:])
	}
	d.now += FrameSamples
}

// band is the filter's output for x[bandReach]. Its gain keeps it within 16 bits.
func band(x []int16) int16 {
	_ = x[2*bandReach]
	return int16((4*int32(x[3]) - int32(x[0]) - int32(x[1]) - int32(x[5]) - int32(x[6])) >> 3)
}

// correlate sets sums[i] to the sum of x[i], x[i+chipSpacing], …, each by its chip.
// It takes three chips at a time, to save loads and stores.
func correlate(sums *[FrameSamples]int32, x []int16) {
	for k := 0; k < chipCount; k += 3 {
		a, b, c := int32(chips[k]), int32(chips[k+1]), int32(chips[k+2])
		w := (*[FrameSamples + 2*chipSpacing]int16)(x[k*chipSpacing:])
		for i := range sums {
			sums[i] += a*int32(w[i]) + b*int32(w[i+chipSpacing]) + c*int32(w[i+2*chipSpacing])
		}
	}
}
