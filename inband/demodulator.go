package inband

import "github.com/ivsd/ivsd/internal/inband/fec"

const (
	taps = 15 // of the equalizer
	// doubt is added to every likelihood: a codec can put a clean pulse in the wrong slot.
	doubt = 0.002
	// How far the demodulator reads after and before a block.
	demodulatorAfter  = taps/2 + 1
	demodulatorBefore = longestLag + bandReach
)

// matchedFilter is the pulse less its mean, which makes it deaf to hum.
var matchedFilter = func() (filter [taps]float32) {
	for i, v := range pulse {
		tap := float32(v) / float32(pulse[pulsePeak])
		filter[taps/2-pulsePeak+i] += tap
		for k := range filter {
			filter[k] -= tap / taps
		}
	}
	return filter
}()

// levels is the size of the pulse in each of a symbol's slots.
type levels [uplinkSlots]float32

// strongest is the size of the largest pulse.
func (l *levels) strongest() (size float32) {
	for _, v := range l {
		size = max(size, v, -v)
	}
	return size
}

// A demodulator turns a block of uplink symbols into likelihoods.
type demodulator struct {
	signal  [maxBlockSymbols*32 + 2*demodulatorAfter]float32
	levels  [maxBlockSymbols]levels
	quality qualityModel
	repeats repeatFinder
}

// run demodulates the symbols that begin at x[demodulatorBefore]. It returns by
// how many samples they were late: -1, 0 or 1.
func (d *demodulator) run(out []fec.Symbol, x []int16, a alphabet, polarity int) (drift int) {
	symbols := len(out)
	d.repeats.find(d.quality.repeated[:symbols], x, a.samples)
	x = x[demodulatorBefore-demodulatorAfter:][:symbols*a.samples+2*demodulatorAfter]
	var mean float32
	for _, v := range x {
		mean += float32(v) / float32(len(x))
	}
	for i, v := range x {
		d.signal[i] = (float32(v) - mean) * float32(polarity)
	}
	found := d.levels[:symbols]

	filter := matchedFilter
	var best float32
	for _, late := range [...]int{0, -1, 1} {
		if total := measure(found, d.signal[1+late:], a, &filter); total > best {
			drift, best = late, total
		}
	}
	signal := d.signal[1+drift:]
	measure(found, signal, a, &filter)
	d.quality.judge(found, FrameSamples/a.samples)
	if d.train(&filter, signal, a, symbols) {
		measure(found, signal, a, &filter)
		d.quality.judge(found, FrameSamples/a.samples)
	}

	for i := range out {
		for s, p := range d.quality.symbols[i] {
			out[i][s] = p + doubt
		}
	}
	return drift
}

// window is the part of the signal from which the filter measures one slot.
func window(signal []float32, a alphabet, symbol, slot int) *[taps]float32 {
	return (*[taps]float32)(signal[symbol*a.samples+a.peak(slot):])
}

// measure filters every slot, and returns the sum of each symbol's largest level.
//
//go:norace
func measure(found []levels, signal []float32, a alphabet, filter *[taps]float32) (total float32) {
	for i := range found {
		for slot := range found[i] {
			var level float32
			for k, v := range window(signal, a, i, slot) {
				level += v * filter[k]
			}
			found[i][slot] = level
		}
		total += found[i].strongest()
	}
	return total
}

// train replaces the filter by the one that, in the least-squares sense, best
// gives the symbols as they were last judged. That undoes what is linear in the
// channel, a fraction of a sample's delay included, and whitens the codec's noise.
//
//go:norace
func (d *demodulator) train(filter *[taps]float32, signal []float32, a alphabet, symbols int) bool {
	var system [taps][taps + 1]float32 // the normal equations, upper triangle
	for i := range symbols {
		p := &d.quality.symbols[i]
		for slot := range uplinkSlots {
			want := p[slot] - p[len(p)-1-slot]
			w := window(signal, a, i, slot)
			for row, v := range w {
				v *= d.quality.intact[i]
				for col := row; col < taps; col++ {
					system[row][col] += v * w[col]
				}
				system[row][taps] += v * want
			}
		}
	}
	for row := range system {
		system[row][row] *= 1.002 // keeps it solvable where the band is empty
	}
	for row := range system {
		pivot := &system[row]
		if pivot[row] < 1e-6 {
			return false
		}
		for below := row + 1; below < taps; below++ {
			factor := pivot[below] / pivot[row]
			for col := below; col <= taps; col++ {
				system[below][col] -= factor * pivot[col]
			}
		}
	}
	for row := taps - 1; row >= 0; row-- {
		rest := system[row][taps]
		for col := row + 1; col < taps; col++ {
			rest -= system[row][col] * filter[col]
		}
		filter[row] = rest / system[row][row]
	}
	return true
}
