package inband

import "math"

// Unlike a feedback message, the uplink's sync frame comes once, and lost speech
// frames may take any part of it. So the tone, the preamble, the symbols after it
// and the first fragments each give evidence.
//
// The limits lie above what hours of speech, tones and noise reach together, and
// below what AMR 4.75 leaves of the signal.
const (
	clearTone     = 0.5  // share of the energy
	clearSymbols  = 0.2  // likewise
	clearPreamble = 0.58 // correlation that suffices with a clear tone and clear symbols
	surePreamble  = 0.72 // and that suffices alone
	// sureHalves must hold both for the chips of a fragment and for the others,
	// which a fragment amid data does not achieve.
	sureHalves = 0.55

	// A preamble and a fragment are weighed together in standard deviations of noise.
	sureTogether = 8.5
	toneWorth    = 1.7
)

// A transfer is the timing and the form of an uplink.
type transfer struct {
	origin   int64 // the sample after the sync frame
	polarity int
	mode     Mode
}

// syncAt judges a preamble as soon as the first symbols have followed it.
func (h *history) syncAt(p match) (transfer, bool) {
	var tone, symbols [len(formats)]float64
	for mode := range formats {
		f := &formats[mode]
		first := f.blocks[0].frame * FrameSamples
		tone[mode] = h.toneBefore(p.end, f)
		symbols[mode] = h.symbolShare(p.end+int64(first), (hold-first)/f.samples, f)
	}
	t := transfer{p.end, p.sign, Fast}
	if tone[Robust]+symbols[Robust] > tone[Fast]+symbols[Fast] {
		t.mode = Robust
	}
	if p.correlation >= clearPreamble && tone[t.mode] >= clearTone && symbols[t.mode] >= clearSymbols {
		return t, true
	}
	halves := min(h.chips(p.end, p.sign, 0, fragmentChip), h.chips(p.end, p.sign, fragmentChip, chipCount))
	return t, p.correlation >= surePreamble && halves >= sureHalves
}

// syncBeforeFragment looks for a fragment that has just passed, and from
// there back to a sync frame that was too damaged to be recognized by itself.
func (h *history) syncBeforeFragment() (transfer, bool) {
	later := h.now - bandReach - fragmentReach
	fragment := h.bestFragment(later-FrameSamples, FrameSamples, 0)
	if fragment.correlation < fragmentHolds || h.bestFragment(later, fragmentReach, 0).sum > fragment.sum {
		return transfer{}, false
	}
	for mode := range formats {
		f := &formats[mode]
		for _, b := range f.blocks {
			start := fragment.end - int64(fragmentSamples+b.symbols*f.samples)
			t := transfer{start - int64(b.frame*FrameSamples), fragment.sign, Mode(mode)}
			if h.now-t.origin > historySamples-syncSamples {
				break
			}
			evidence := h.chips(t.origin, t.polarity, 0, chipCount)*math.Sqrt(chipCount) +
				float64(fragment.correlation)*math.Sqrt(chipCount-fragmentChip)
			if evidence >= sureTogether-toneWorth && evidence+toneWorth*h.toneBefore(t.origin, f) >= sureTogether &&
				h.symbolShare(start, b.symbols, f) >= clearSymbols && !h.toneBetween(t.origin, fragment.end) {
				return t, true
			}
		}
	}
	return transfer{}, false
}

// toneBefore is the toneShare of a sync frame that ends at end.
func (h *history) toneBefore(end int64, f *uplinkFormat) float64 {
	return toneShare(h.since(end - syncSamples)[:toneSamples], f.sync.toneHz)
}

// toneBetween reports whether another sync frame has begun, in which case what
// looks like a fragment is part of its preamble.
func (h *history) toneBetween(from, to int64) bool {
	x := h.since(from)[:to-from]
	return max(toneShare(x, formats[Fast].sync.toneHz), toneShare(x, formats[Robust].sync.toneHz)) >= clearTone
}

// toneShare is the largest share of the energy that lies at hz in any 20 ms of x.
func toneShare(x []int16, hz int) (best float64) {
	const quarter = len(sine) / 4
	for ; len(x) >= FrameSamples; x = x[FrameSamples/5:] {
		var re, im, sum, energy float64
		for i, sample := range x[:FrameSamples] {
			v, phase := float64(sample), i*hz/100
			re += v * float64(sine[(phase+quarter)%len(sine)])
			im += v * float64(sine[phase%len(sine)])
			sum += v
			energy += v * v
		}
		energy -= sum * sum / FrameSamples
		best = max(best, 2*(re*re+im*im)/(toneAmplitude*toneAmplitude*FrameSamples*(energy+1)))
	}
	return best
}

// symbolShare is the mean share of a symbol's energy that lies in its strongest
// slot. Robust symbols are twice as long, and are scaled to compare with fast ones.
func (h *history) symbolShare(start int64, symbols int, f *uplinkFormat) float64 {
	var total float64
	for i := range symbols {
		x := h.since(start + int64(i*f.samples) - bandReach)
		energy, peak := 1.0, 0.0
		for n := range f.samples {
			energy += float64(band(x[n:])) * float64(band(x[n:]))
		}
		for slot := range f.slots {
			peak = max(peak, math.Abs(float64(band(x[f.peak(slot):]))))
		}
		total += peak * peak / energy
	}
	return total / float64(symbols) * math.Sqrt(float64(f.samples)/float64(formats[Fast].samples))
}
