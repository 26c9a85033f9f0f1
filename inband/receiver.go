package inband

import "github.com/ivsd/ivsd/internal/inband/fec"

const (
	// Correlations of a fragment that confirm the timing, and that move it.
	fragmentHolds = 0.45
	fragmentMoves = 0.8
	// fragmentReach is how far off a fragment is looked for: past its side lobes,
	// 12 and 15 chips away, so that a lock to one of them is put right.
	fragmentReach = 16 * chipSpacing
	// fragmentsForLoss is how many may fail in a row.
	fragmentsForLoss = 4
)

// A receiver turns the uplink after a sync frame into an MSD.
type receiver struct {
	code *fec.Tables

	transfer      // its origin moves as the timing is tracked
	block    int  // counted from the first of RV0
	checking bool // the block's data is in, and its fragment comes next
	failures int  // of fragments, in a row

	demodulator demodulator
	symbols     [fec.Versions * fec.VersionSymbols]fec.Symbol
	decoder     fec.Decoder
}

func (r *receiver) begin(t transfer) {
	r.transfer, r.block, r.checking, r.failures = t, 0, false, 0
}

// step takes in a block or a fragment if one is complete. Any event ends the
// reception; with an MSD event, msd has been written.
func (r *receiver) step(h *history, msd *[MSDBytes]byte) (Event, bool) {
	f := &formats[r.mode]
	rv, b := r.block/len(f.blocks), f.blocks[r.block%len(f.blocks)]
	start := r.origin + int64(rv*f.versionSamples+b.frame*FrameSamples)
	end := start + int64(b.symbols*f.samples)
	received := r.symbols[:rv*fec.VersionSymbols+b.firstSymbol+b.symbols]
	latest := received[len(received)-b.symbols:]

	switch {
	case !r.checking && h.now >= end+demodulatorAfter:
		r.checking = true
		r.origin += int64(r.demodulator.run(latest, h.since(start-demodulatorBefore), f.alphabet, r.polarity))
		if len(received) < fec.VersionSymbols { // fewer bits than the MSD has
			break
		}
		if decoded, ok := r.decoder.Decode(r.code, received); ok {
			*msd = decoded
			return Event{Kind: MSD, Sample: end, Mode: r.mode, RV: rv}, true
		}
	case r.checking && h.now >= end+fragmentSamples+fragmentReach+bandReach:
		r.checking = false
		end += fragmentSamples
		r.track(h, end, latest)
		switch r.block++; {
		case r.failures == fragmentsForLoss:
			return Event{Kind: Lost, Sample: end}, true
		case r.block == fec.Versions*len(f.blocks):
			return Event{Kind: Exhausted, Sample: end}, true
		}
	}
	return Event{}, false
}

// track checks the timing against the fragment that should stop at end. The
// demodulator follows a drift of one sample a block by itself.
func (r *receiver) track(h *history, end int64, latest []fec.Symbol) {
	near := h.bestFragment(end-1, 3, r.polarity)
	far := h.bestFragment(end-fragmentReach, 2*fragmentReach+1, 0)
	switch jump := far.end - end; {
	case far.correlation >= fragmentMoves && far.sum > near.sum+near.sum/4:
		intact := within(jump, 2) && far.sign == r.polarity
		r.origin, r.polarity, r.failures = r.origin+jump, far.sign, 0
		if !intact {
			// The signal jumped somewhere in the block. Symbols read from the
			// wrong place look as good as any, so the whole block has to go.
			for i := range latest {
				latest[i] = fec.Symbol{1, 1, 1, 1, 1, 1, 1, 1}
			}
		}
	case near.correlation >= fragmentHolds:
		r.failures = 0
	default:
		r.failures++
	}
}
