package inband

import (
	"math"

	"github.com/ivsd/ivsd/internal/inband/fec"
)

const (
	// receiverHistory holds the longest block with room to either side.
	receiverHistory = 36 * FrameSamples

	fragmentChips = (fragmentSamples-fragmentSilence-1)/chipSpacing + 1
	// Correlations of a fragment that confirm the timing, and that move it.
	fragmentHolds = 0.4
	fragmentMoves = 0.75
	// fragmentsForLoss is how many may fail in a row, with no good data between.
	fragmentsForLoss = 4
)

// A receiver turns the uplink after a sync frame into an MSD.
type receiver struct {
	code *fec.Tables
	raw  [receiverHistory]int16
	now  int64 // the sample after the last in raw

	mode     Mode
	polarity int
	origin   int64 // the start of RV0, as tracking has moved it
	block    int   // counted from the first of RV0
	checking bool  // the block's data is in, and its fragment comes next
	failures int   // of fragments, in a row

	demodulator demodulator
	soft        fec.Soft
	decoder     fec.Decoder
}

func (r *receiver) feed(in *Frame) {
	copy(r.raw[:], r.raw[FrameSamples:])
	copy(r.raw[receiverHistory-FrameSamples:], in[:])
	r.now += FrameSamples
}

// since returns the signal from a recent sample on.
func (r *receiver) since(sample int64) []int16 {
	return r.raw[receiverHistory-int(r.now-sample):]
}

func (r *receiver) begin(p preamble, mode Mode) {
	r.mode, r.polarity, r.origin = mode, p.sign, p.end
	r.block, r.checking, r.failures = 0, false, 0
	clear(r.soft[:])
}

// step does the work that the newest frame makes possible. Any event ends the
// reception; with an MSD event, msd has been written.
func (r *receiver) step(msd *[MSDBytes]byte) (Event, bool) {
	f := &formats[r.mode]
	rv, b := r.block/len(f.blocks), f.blocks[r.block%len(f.blocks)]
	start := r.origin + int64(rv*f.versionSamples+b.frame*FrameSamples)
	end := start + int64(b.symbols*f.samples)
	places := r.code.Versions[rv][symbolBits*b.firstSymbol:][:symbolBits*b.symbols]

	if !r.checking && r.now >= end+demodulatorReach {
		r.checking = true
		drift := r.demodulator.run(r.since(start-demodulatorReach), f.alphabet, b.symbols, r.polarity)
		r.origin += int64(drift)
		r.combine(places, 1)
		if r.block >= len(f.blocks)-1 { // anything less than RV0 has too few bits
			if decoded, ok := r.decoder.Decode(r.code, &r.soft); ok {
				*msd = decoded
				return Event{Kind: MSD, Sample: end, Mode: r.mode, RV: rv}, true
			}
		}
	}
	if end += fragmentSamples; r.checking && r.now >= end+trackingSamples+bandReach {
		r.checking = false
		r.track(end, places)
		switch r.block++; {
		case r.failures == fragmentsForLoss:
			return Event{Kind: Lost, Sample: end}, true
		case r.block == fec.Versions*len(f.blocks):
			return Event{Kind: Exhausted, Sample: end}, true
		}
	}
	return Event{}, false
}

// combine adds the last block's soft bits to those received before.
func (r *receiver) combine(places []uint16, weight float32) {
	for i, place := range places {
		r.soft[place] += weight * r.demodulator.soft[i]
	}
}

// track checks the timing against the fragment that should stop at end.
func (r *receiver) track(end int64, places []uint16) {
	best, bestSum, bestCorrelation := 0, 0.0, 0.0
	for shift := -trackingSamples; shift <= trackingSamples; shift++ {
		sum, correlation := r.matchChips(end+int64(shift), r.polarity, chipCount-fragmentChips, chipCount)
		if correlation >= fragmentHolds && sum > bestSum && (correlation >= fragmentMoves || within(int64(shift), 1)) {
			best, bestSum, bestCorrelation = shift, sum, correlation
		}
	}
	if r.failures++; bestCorrelation > 0 || r.demodulator.good() {
		r.failures = 0
	}
	if !within(int64(best), 1) {
		r.origin += int64(best)
	}
	if !within(int64(best), 3) {
		// The signal jumped somewhere in the block. Symbols read from the wrong
		// place look as good as any, so the whole block has to go.
		r.combine(places, -1)
	}
}

// matchChips correlates the chips from first up to stop of a preamble that ends at end.
func (r *receiver) matchChips(end int64, sign, first, stop int) (sum, correlation float64) {
	x := r.since(end - 1 - int64((chipCount-1-first)*chipSpacing) - bandReach)
	energy := 1.0
	for i, chip := range chips[first:stop] {
		v := float64(band(x[i*chipSpacing:]))
		sum += v * float64(sign*int(chip))
		energy += v * v
	}
	return sum, sum / math.Sqrt(energy*float64(stop-first))
}
