package inband

import "math"

// The lags, in samples, from which decoders copy the past into a lost frame: a
// pitch period, or a whole frame.
const (
	shortestLag = 18
	longestLag  = FrameSamples
)

// A frame that correlates this well with its past may be, or surely is, a copy.
const mayRepeat, sureRepeat = 0.75, 0.9

// A repeatFinder finds frames that a decoder or a jitter buffer made up by
// repeating the signal. Their pulses look as good as real ones, but real symbols
// are random and do not repeat for a whole frame.
type repeatFinder struct {
	signal [longestLag + maxBlockSymbols*32]float32
	energy [longestLag + maxBlockSymbols*32 + 1]float64 // of the signal before each sample
}

// find sets how sure it is of each symbol being a copy, from 0 to 1. The symbols
// begin at x[demodulatorBefore].
func (r *repeatFinder) find(repeated []float32, x []int16, symbolSamples int) {
	for i := range longestLag + len(repeated)*symbolSamples {
		v := float32(band(x[i:]))
		r.signal[i], r.energy[i+1] = v, r.energy[i]+float64(v*v)
	}
	// The best correlation of the frame that begins with each symbol.
	var best, products [maxBlockSymbols]float32
	span := FrameSamples / symbolSamples
	for lag := shortestLag; lag <= longestLag; lag++ {
		var sum float32
		for i := range repeated {
			at := longestLag + i*symbolSamples
			products[i] = dot(r.signal[at:at+symbolSamples], r.signal[at-lag:])
			if sum += products[i]; i+1 < span {
				continue
			}
			first, from, to := i+1-span, at-(span-1)*symbolSamples, at+symbolSamples
			if sum > 0 {
				energies := (r.energy[to]-r.energy[from])*(r.energy[to-lag]-r.energy[from-lag]) + 1
				best[first] = max(best[first], float32(float64(sum)/math.Sqrt(energies)))
			}
			sum -= products[first]
		}
	}
	clear(repeated)
	for first := range len(repeated) - span + 1 {
		// Frames that overlap a copy correlate too, but less than the copy itself.
		const slack = 0.02
		if first > 0 && best[first] < best[first-1]-slack || first+1 < len(best) && best[first] < best[first+1]-slack {
			continue
		}
		sure := min((best[first]-mayRepeat)/(sureRepeat-mayRepeat), 1)
		for i := range span {
			repeated[first+i] = max(repeated[first+i], sure)
		}
	}
}

// dot takes a multiple of four samples.
//
//go:norace
func dot(a, b []float32) float32 {
	var s0, s1, s2, s3 float32
	for ; len(a) >= 4 && len(b) >= 4; a, b = a[4:], b[4:] {
		s0, s1, s2, s3 = s0+a[0]*b[0], s1+a[1]*b[1], s2+a[2]*b[2], s3+a[3]*b[3]
	}
	return s0 + s1 + s2 + s3
}
