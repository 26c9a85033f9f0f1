package inband

import "math"

// isSync decides whether a preamble begins a transfer, and in which mode. Unlike
// a feedback message a sync frame comes once, and lost speech frames may have
// taken any part of it. So the preamble, the tone before it and the symbols after
// it each give evidence.
func (r *receiver) isSync(p preamble, receiving bool) (Mode, bool) {
	var tone, data [len(formats)]float64
	for mode := range formats {
		f := &formats[mode]
		tone[mode] = toneShare(r.since(p.end - syncSamples)[:toneSamples], f.sync.toneHz)
		data[mode] = symbolShare(r.since(p.end)[:hold], f)
	}
	mode := Fast
	if tone[Robust]+data[Robust] > tone[Fast]+data[Fast] {
		mode = Robust
	}
	// The chips that a fragment lacks tell the two apart.
	_, head := r.matchChips(p.end, p.sign, 0, chipCount-fragmentChips)
	if receiving {
		return mode, head >= 0.6 && tone[mode] >= 0.5
	}
	return mode, p.correlation >= 0.6 && head >= 0.5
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

// symbolShare is the mean share of a symbol's energy that one pulse explains, for
// the signal x that follows a sync frame.
func symbolShare(x []int16, f *uplinkFormat) float64 {
	var total float64
	symbols := 0
	for at := f.blocks[0].frame * FrameSamples; at+f.samples+bandReach <= len(x); at += f.samples {
		var v [32]float64
		energy, peak := 1.0, 0.0
		for i := range f.samples {
			v[i] = float64(band(x[at+i-bandReach:]))
			energy += v[i] * v[i]
		}
		for slot := range f.slots {
			peak = max(peak, math.Abs(v[f.peak(slot)]))
		}
		total += peak * peak / energy
		symbols++
	}
	return total / float64(symbols)
}
