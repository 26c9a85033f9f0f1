package fec

import "math"

const (
	steps = DataBits + tailSteps

	// maxIterations bounds the work of one attempt. Most end after two or three.
	maxIterations = 20
	// certain caps the odds on any bit, which keeps their products within float32.
	certain = 1e5
)

// Soft holds ln P(1)/P(0) for each coded bit; zero for a bit not received.
// Repeated bits are combined by adding.
type Soft [CodedBits]float32

// A Decoder is the work space of a turbo decoder. Its two halves run the BCJR
// algorithm on odds rather than logarithms, which is exact and needs only
// products and sums.
type Decoder struct {
	odds      [CodedBits]float32
	extrinsic [2][DataBits]float32
	forward   [steps][8]float32
}

// Decode returns the MSD as soon as an iteration satisfies the CRC.
func (d *Decoder) Decode(t *Tables, soft *Soft) (msd [MSDBytes]byte, ok bool) {
	for i, s := range soft {
		d.odds[i] = capOdds(float32(math.Exp(float64(s))))
	}
	for i := range DataBits {
		d.extrinsic[1][i] = 1
	}
	var previous [DataBits]uint8
	for range maxIterations {
		d.halfIteration(t, 0)
		d.halfIteration(t, 1)
		var data [DataBits]uint8
		for i := range data {
			if d.odds[i]*d.extrinsic[0][i]*d.extrinsic[1][i] > 1 {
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

// branch gives the odds on an encoder's input and output at one step, from the
// channel and the other half, and the input's index.
func (d *Decoder) branch(t *Tables, encoder, step int) (x, z float32, input int) {
	input, output := t.places(encoder, step)
	x = d.odds[input]
	if step < DataBits {
		x = capOdds(x * d.extrinsic[1-encoder][input])
	}
	return x, d.odds[output], input
}

// halfIteration writes out the trellis of advance. From each state, the branches
// for input 0 and input 1 lead to (with z where the output is 1):
//
//	0: 0, 1z   1: 2z, 3   2: 5z, 4   3: 7, 6z
//	4: 1, 0z   5: 3z, 2   6: 4z, 5   7: 6, 7z
func (d *Decoder) halfIteration(t *Tables, encoder int) {
	a := [8]float32{1}
	for step := range steps {
		d.forward[step] = a
		x, z, _ := d.branch(t, encoder, step)
		xz := x * z
		a = [8]float32{
			a[0] + a[4]*xz, a[4] + a[0]*xz, a[1]*z + a[5]*x, a[5]*z + a[1]*x,
			a[6]*z + a[2]*x, a[2]*z + a[6]*x, a[7] + a[3]*xz, a[3] + a[7]*xz,
		}
		normalize(&a)
	}
	b := [8]float32{1}
	for step := steps - 1; step >= 0; step-- {
		x, z, input := d.branch(t, encoder, step)
		if step < DataBits {
			a := &d.forward[step]
			zero := a[0]*b[0] + a[3]*b[7] + a[4]*b[1] + a[7]*b[6] + z*(a[1]*b[2]+a[2]*b[5]+a[5]*b[3]+a[6]*b[4])
			one := a[1]*b[3] + a[2]*b[4] + a[5]*b[2] + a[6]*b[5] + z*(a[0]*b[1]+a[3]*b[6]+a[4]*b[0]+a[7]*b[7])
			d.extrinsic[encoder][input] = capOdds(one / zero)
		}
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
