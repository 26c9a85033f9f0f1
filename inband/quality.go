package inband

import (
	"math"
	"slices"

	"github.com/ivsd/ivsd/internal/inband/fec"
)

// A condition is one way in which the channel can treat a symbol: it scales the
// pulse by gain and adds noise to every slot, both relative to the block's usual
// pulse. With no gain the frame was lost, and the decoder at the far end made
// something up.
type condition struct {
	gain, noise float32
}

var conditions = [...]condition{
	{gain: 1, noise: 0.07},
	{gain: 0.95, noise: 0.16},
	{gain: 0.85, noise: 0.26},
	{gain: 0.75, noise: 0.4},
	{gain: 0.6, noise: 0.15},
	{gain: 0.5, noise: 0.26},
	{gain: 0.3, noise: 0.12},
	{noise: 0.05},
	{noise: 0.2},
	{noise: 0.5},
}

type perCondition [len(conditions)]float32

// A qualityModel finds the lost and the damaged frames in a block, knowing neither
// the codec nor where its frames begin. The condition is a hidden Markov chain
// that changes about once a frame, and the forward-backward algorithm weighs each
// symbol by what it and its neighbours look like.
type qualityModel struct {
	repeated [maxBlockSymbols]float32 // the input: how sure the repeatFinder is

	// The results: the probability of each symbol value, and that each symbol is
	// not from a lost frame.
	symbols [maxBlockSymbols]fec.Symbol
	intact  [maxBlockSymbols]float32

	scaled  [maxBlockSymbols]levels
	fit     [maxBlockSymbols]perCondition // the likelihood of each symbol's levels
	weights [maxBlockSymbols]perCondition // the probability of each condition
}

func (q *qualityModel) judge(found []levels, perFrame int) {
	q.scale(found)
	for i := range found {
		for c, cond := range conditions {
			q.fit[i][c] = 1e-20
			for _, p := range cond.likelihoods(&q.scaled[i]) {
				q.fit[i][c] += p
			}
		}
	}
	var share perCondition
	for c := range share {
		share[c] = 1 / float32(len(share))
	}
	for range 3 { // each pass learns how common each condition is on this line
		share = q.smooth(len(found), &share, 1/float32(perFrame))
	}

	for i := range found {
		q.symbols[i], q.intact[i] = fec.Symbol{}, 0
		for c, cond := range conditions {
			weight := q.weights[i][c] * (1 - q.repeated[i])
			if cond.gain == 0 || weight < 1e-4 {
				continue
			}
			q.intact[i] += weight
			for s, p := range cond.likelihoods(&q.scaled[i]) {
				q.symbols[i][s] += weight * p / q.fit[i][c]
			}
		}
		for s := range q.symbols[i] {
			q.symbols[i][s] += max(1-q.intact[i], 0) / (2 * uplinkSlots)
		}
	}
}

// scale divides the levels by the usual size of a pulse that came through.
func (q *qualityModel) scale(found []levels) {
	var buffer [maxBlockSymbols]float32
	sizes := buffer[:len(found)]
	for i := range found {
		sizes[i] = found[i].strongest()
	}
	slices.Sort(sizes)
	usual := sizes[len(sizes)*7/10] + 1e-9
	for i := range found {
		for slot, v := range found[i] {
			q.scaled[i][slot] = min(max(v/usual, -1.5), 1.5)
		}
	}
}

// likelihoods gives the density of the levels for each symbol value, up to a
// factor that is the same for all conditions.
func (c condition) likelihoods(l *levels) (p fec.Symbol) {
	var energy float32
	for _, v := range l {
		energy += v * v
	}
	variance := c.noise * c.noise
	density := func(distance float32) float32 {
		if exponent := distance / (2 * variance); exponent < 40 {
			return float32(math.Exp(-float64(exponent))) / (variance * variance)
		}
		return 0
	}
	if c.gain == 0 {
		p[0] = density(energy) * float32(len(p))
		return p
	}
	for slot, v := range l {
		p[slot] = density(energy + c.gain*(c.gain-2*v))
		p[len(p)-1-slot] = density(energy + c.gain*(c.gain+2*v))
	}
	return p
}

// smooth sets the weights, given that between two symbols the condition is drawn
// anew from share with the probability change. It returns the shares that it found.
func (q *qualityModel) smooth(symbols int, share *perCondition, change float32) (found perCondition) {
	belief := *share
	for i := range symbols {
		for c := range belief {
			belief[c] = ((1-change)*belief[c] + change*share[c]) * q.fit[i][c]
		}
		belief.normalize()
		q.weights[i] = belief
	}
	var later perCondition
	for c := range later {
		later[c], found[c] = 1, 1
	}
	for i := symbols - 1; i >= 0; i-- {
		var anew float32
		for c := range later {
			q.weights[i][c] *= later[c]
			later[c] *= q.fit[i][c]
		}
		q.weights[i].normalize()
		later.normalize()
		for c := range later {
			found[c] += q.weights[i][c]
			anew += share[c] * later[c]
		}
		for c := range later {
			later[c] = (1-change)*later[c] + change*anew
		}
	}
	found.normalize()
	return found
}

func (p *perCondition) normalize() {
	var sum float32
	for _, v := range p {
		sum += v
	}
	for c := range p {
		p[c] = p[c]/sum + 1e-12 // no denormal numbers: they are slow
	}
}
