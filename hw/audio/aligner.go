package audio

import "math"

// An aligner notices that the port has lost a byte, which would turn the rest of the
// call into loud noise. The low byte of each sample is then the true high byte: small,
// of either sign, while the high byte takes any value. No real signal is like that.
type aligner struct {
	samples, smallLow, negativeLow, unclipped int
	highs                                     [256]bool
}

// slipped takes the bytes as they are read, and judges every 100 ms.
func (a *aligner) slipped(bytes []byte) bool {
	const small, variety = 48, 20 // samples that were G.711 have only 32 different low bytes
	for ; len(bytes) >= 2; bytes = bytes[2:] {
		a.samples++
		a.highs[bytes[1]] = true
		if high := int8(bytes[1]); high > math.MinInt8 && high < math.MaxInt8 {
			a.unclipped++
		}
		if low := int8(bytes[0]); low > -small && low < small {
			a.smallLow++
			if low < 0 {
				a.negativeLow++
			}
		}
	}
	if a.samples < 5*lineFrame {
		return false
	}
	seen := *a
	*a = aligner{}
	values := 0
	for _, taken := range seen.highs {
		if taken {
			values++
		}
	}
	return seen.smallLow > seen.samples*9/10 && seen.negativeLow > seen.samples/5 &&
		seen.unclipped > seen.samples*9/10 && values >= variety
}
