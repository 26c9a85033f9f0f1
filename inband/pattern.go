package inband

// A pattern is a train of pulses to look for: where the positive and the negative
// ones lie, in samples from its start.
type pattern struct{ plus, minus []int }

func (p *pattern) add(at, sign int) {
	if sign > 0 {
		p.plus = append(p.plus, at)
	} else {
		p.minus = append(p.minus, at)
	}
}

var chipPattern, wordPatterns = func() (preamble pattern, words [len(codeWords)]pattern) {
	for k, chip := range chips {
		preamble.add(k*chipSpacing, int(chip))
	}
	for w := range words {
		for i := range wordSymbols {
			slot, sign := feedbackAlphabet.slot(word(w).symbol(i))
			words[w].add(i*feedbackAlphabet.samples+feedbackAlphabet.peak(slot), sign)
		}
	}
	return preamble, words
}()

// correlate sets sums[i] to the sum of the pattern's pulses, each by its sign, if
// it begins at x[i]. This is where a listening modem spends its time, so it works
// on eight sums at once and keeps them in registers.
func (p *pattern) correlate(sums *[FrameSamples]int32, x []int16) {
	for i := 0; i < FrameSamples; i += 8 {
		a0, a1, a2, a3, a4, a5, a6, a7 := sum8(x[i:], p.plus)
		b0, b1, b2, b3, b4, b5, b6, b7 := sum8(x[i:], p.minus)
		*(*[8]int32)(sums[i:]) = [8]int32{a0 - b0, a1 - b1, a2 - b2, a3 - b3, a4 - b4, a5 - b5, a6 - b6, a7 - b7}
	}
}

// sum8 is one of the few inner loops that are kept from the race detector, which
// would slow them until no test could run the modem in real time. Their callers
// touch the same memory, so a race still shows.
//
//go:norace
func sum8(x []int16, places []int) (s0, s1, s2, s3, s4, s5, s6, s7 int32) {
	for _, at := range places {
		v := (*[8]int16)(x[at : at+8])
		s0, s1, s2, s3 = s0+int32(v[0]), s1+int32(v[1]), s2+int32(v[2]), s3+int32(v[3])
		s4, s5, s6, s7 = s4+int32(v[4]), s5+int32(v[5]), s6+int32(v[6]), s7+int32(v[7])
	}
	return s0, s1, s2, s3, s4, s5, s6, s7
}
