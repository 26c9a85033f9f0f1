package inband

import "math"

const (
	// historySamples reaches from the second fast fragment, or the first robust one,
	// back over the sync frame.
	historySamples = 58 * FrameSamples
	// fragmentChip is the first of the preamble's chips that a fragment repeats.
	fragmentChip = chipCount - 1 - (fragmentSamples-fragmentSilence-1)/chipSpacing
)

// A history is the last second of the uplink.
type history struct {
	raw      [historySamples]int16
	filtered [historySamples]int16 // as the detector has it: bandReach behind raw
	now      int64                 // the sample after the last in raw
}

// add takes a frame that the detector has just been fed.
func (h *history) add(in *Frame, d *detector) {
	copy(h.raw[copy(h.raw[:], h.raw[FrameSamples:]):], in[:])
	copy(h.filtered[copy(h.filtered[:], h.filtered[FrameSamples:]):], d.since(d.now-FrameSamples))
	h.now += FrameSamples
}

// since returns the signal from a recent sample on.
func (h *history) since(sample int64) []int16 {
	return h.raw[historySamples-int(h.now-sample):]
}

// chipSums matches the chips from first up to stop of a preamble that ends at end.
//
//go:norace
func (h *history) chipSums(end int64, first, stop int) (sum int32, energy int64) {
	x := h.filtered[historySamples-int(h.now-bandReach-end)-1-chipSpan+first*chipSpacing:]
	for i, chip := range chips[first:stop] {
		sum += int32(chip) * int32(x[i*chipSpacing])
		energy += square(x[i*chipSpacing])
	}
	return sum, energy
}

// chips is the correlation of those chips with a preamble of the given sign.
func (h *history) chips(end int64, sign, first, stop int) float64 {
	sum, energy := h.chipSums(end, first, stop)
	return float64(sign*int(sum)) / math.Sqrt(float64(energy+1)*float64(stop-first))
}

// bestFragment tries n places for a fragment's end. A sign of 0 stands for either.
func (h *history) bestFragment(from int64, n, sign int) (best match) {
	for end := from; end < from+int64(n); end++ {
		if sum, energy := h.chipSums(end, fragmentChip, chipCount); sign*int(sum) >= 0 {
			best.improve(end, sum, chipCount-fragmentChip, energy)
		}
	}
	return best
}
