package fec

const (
	steps = DataBits + tailSteps

	// maxIterations bounds the work of one attempt. Most end after two or three.
	maxIterations = 16
	// certain caps the odds on any bit, which keeps their products within float32.
	certain = 1e5
)

// A Symbol holds the likelihood, above zero, of each value of three coded bits.
// The first bit is the most significant.
type Symbol [1 << SymbolBits]float32

// A Decoder is the work space of a turbo decoder. It has three parts that tell
// each other the odds on a 1: the BCJR algorithm for each encoder, and the
// symbols, in which what is known of two bits says much about the third. Odds
// rather than logarithms keep it exact with only products and sums.
type Decoder struct {
	fromSymbol [Versions * VersionBits]float32 // for each bit sent
	channel    [CodedBits]float64              // their product for each coded bit
	extrinsic  [2][CodedBits]float32           // from each encoder
	forward    [steps][8]float32
}

// Decode takes the symbols received so far, from the first of RV0 on, and returns
// the MSD as soon as an iteration satisfies the CRC.
func (d *Decoder) Decode(t *Tables, symbols []Symbol) (msd [MSDBytes]byte, ok bool) {
	for i := range d.fromSymbol {
		d.fromSymbol[i] = 1
	}
	for i := range CodedBits {
		d.channel[i], d.extrinsic[0][i], d.extrinsic[1][i] = 1, 1, 1
	}
	var previous [DataBits]uint8
	for range maxIterations {
		d.demap(t, symbols)
		d.halfIteration(t, 0)
		d.halfIteration(t, 1)
		var data [DataBits]uint8
		for i := range data {
			if d.belief(uint16(i)) > 1 {
				data[i] = 1
			}
		}
		if data == previous {
			break // it has settled on a wrong word
		}
		previous = data
		if msd, ok = t.unpack(&data); ok {
			break
		}
	}
	return msd, ok
}

func (d *Decoder) belief(bit uint16) float32 {
	return float32(d.channel[bit]) * d.extrinsic[0][bit] * d.extrinsic[1][bit]
}

// demap updates the odds that each symbol gives on its bits. A bit that was sent
// several times collects them all, which is the soft combining of TS 26.267.
func (d *Decoder) demap(t *Tables, symbols []Symbol) {
	for i := range symbols {
		p := &symbols[i]
		bits := (*[SymbolBits]uint16)(t.Versions[i/VersionSymbols][i%VersionSymbols*SymbolBits:])
		old := (*[SymbolBits]float32)(d.fromSymbol[i*SymbolBits:])
		a, b, c := capOdds(d.belief(bits[0])/old[0]), capOdds(d.belief(bits[1])/old[1]), capOdds(d.belief(bits[2])/old[2])
		p00, p01, p10, p11 := p[0]+c*p[1], p[2]+c*p[3], p[4]+c*p[5], p[6]+c*p[7]
		for k, odds := range [SymbolBits]float32{
			(p10 + b*p11) / (p00 + b*p01),
			(p01 + a*p11) / (p00 + a*p10),
			(p[1] + b*p[3] + a*(p[5]+b*p[7])) / (p[0] + b*p[2] + a*(p[4]+b*p[6])),
		} {
			d.channel[bits[k]] *= float64(odds / old[k])
			old[k] = odds
		}
	}
}

// branch gives the odds on an encoder's input and output at one step, from the
// channel and the other encoder, and the two bits' indices.
func (d *Decoder) branch(t *Tables, encoder, step int) (x, z float32, input, output int) {
	input, output = t.places(encoder, step)
	return capOdds(float32(d.channel[input]) * d.extrinsic[1-encoder][input]), capOdds(float32(d.channel[output])), input, output
}

// halfIteration writes out the trellis of advance. From each state, the branches
// for input 0 and input 1 lead to (with z where the output is 1):
//
//	0: 0, 1z   1: 2z, 3   2: 5z, 4   3: 7, 6z
//	4: 1, 0z   5: 3z, 2   6: 4z, 5   7: 6, 7z
//
//go:norace
func (d *Decoder) halfIteration(t *Tables, encoder int) {
	a := [8]float32{1}
	for step := range steps {
		d.forward[step] = a
		x, z, _, _ := d.branch(t, encoder, step)
		xz := x * z
		a = [8]float32{
			a[0] + a[4]*xz, a[4] + a[0]*xz, a[1]*z + a[5]*x, a[5]*z + a[1]*x,
			a[6]*z + a[2]*x, a[2]*z + a[6]*x, a[7] + a[3]*xz, a[3] + a[7]*xz,
		}
		normalize(&a)
	}
	b := [8]float32{1}
	for step := steps - 1; step >= 0; step-- {
		x, z, input, output := d.branch(t, encoder, step)
		a := &d.forward[step]
		// The paths through this step, by its input and output.
		p00 := a[0]*b[0] + a[3]*b[7] + a[4]*b[1] + a[7]*b[6]
		p01 := a[1]*b[2] + a[2]*b[5] + a[5]*b[3] + a[6]*b[4]
		p10 := a[1]*b[3] + a[2]*b[4] + a[5]*b[2] + a[6]*b[5]
		p11 := a[0]*b[1] + a[3]*b[6] + a[4]*b[0] + a[7]*b[7]
		d.extrinsic[encoder][input] = capOdds((p10 + z*p11) / (p00 + z*p01))
		d.extrinsic[encoder][output] = capOdds((p01 + x*p11) / (p00 + x*p10))
		xz := x * z
		b = [8]float32{
			b[0] + b[1]*xz, b[2]*z + b[3]*x, b[5]*z + b[4]*x, b[7] + b[6]*xz,
			b[1] + b[0]*xz, b[3]*z + b[2]*x, b[4]*z + b[5]*x, b[6] + b[7]*xz,
		}
		normalize(&b)
	}
}

// normalize scales the states' probabilities to a sum of one. The floor keeps
// them clear of denormal numbers, which are slow, and of 0/0.
//
//go:norace
func normalize(p *[8]float32) {
	const floor = 1e-15
	scale := 1 / (p[0] + p[1] + p[2] + p[3] + p[4] + p[5] + p[6] + p[7])
	for i := range p {
		p[i] = p[i]*scale + floor
	}
}

func capOdds(odds float32) float32 {
	switch {
	case odds > certain:
		return certain
	case odds < 1/certain:
		return 1 / certain
	}
	return odds
}
