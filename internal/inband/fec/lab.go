package fec

import (
	"math/rand/v2"
	"slices"
)

// NewLab generates tables of the standard's shape. They are not the standard's:
// only a modem with the same tables understands them. Recordings and peers
// depend on every entry, so a test pins the checksum.
func NewLab() *Tables {
	t := &Tables{Standing: Lab, Orders: AllOrders()[0]}
	random := dice{rand.NewPCG(112, 26267)}
	for i := range t.Scrambler {
		t.Scrambler[i] = uint8(random.below(2))
	}
	spreadInterleaver(&t.Interleaver, random)

	parity := t.parityQueue()
	for rv := range t.Versions {
		version := t.Versions[rv][:0]
		fresh := VersionBits
		if rv%2 == 0 {
			fresh -= DataBits
			for i := range uint16(DataBits) {
				version = append(version, i)
			}
		}
		version = append(version, parity[:fresh]...)
		parity = slices.Concat(parity[fresh:], parity[:fresh])

		// A lost speech frame must cost bits from all over the trellis. After
		// RV0, which is decoded whole, the bits that help most go first.
		if rv == 0 {
			random.shuffle(version)
			continue
		}
		slices.Reverse(version)
		slices.Reverse(version[:fresh])
		for part := range slices.Chunk(version[:fresh], VersionBits/3) {
			random.shuffle(part)
		}
		random.shuffle(version[fresh:])
	}
	return t
}

// parityQueue lists the parity and tail bits so that every prefix is spread
// evenly over both encoders' steps.
func (t *Tables) parityQueue() []uint16 {
	// Ten shares no factor with the feedback's period of seven, so a puncturing
	// pattern cannot hide a low-weight input.
	const period = 10
	var queue []uint16
	for round, phase := range [period]int{5, 0, 7, 2, 9, 4, 1, 6, 3, 8} {
		for step := phase; step < DataBits+tailSteps; step += period {
			for encoder := range 2 {
				_, output := t.places(encoder, step)
				queue = append(queue, uint16(output))
			}
		}
		if round == 0 {
			for i := range 2 * tailSteps {
				input, _ := t.places(i%2, DataBits+i/2)
				queue = append(queue, uint16(input))
			}
		}
	}
	return queue
}

// spreadInterleaver makes an S-random permutation: bits that are close for one
// encoder are far apart for the other.
func spreadInterleaver(p *[DataBits]uint16, random dice) {
	const spread = 18
	for i := range p {
		p[i] = uint16(i)
	}
	random.shuffle(p[:])
	fits := func(at, end int) bool {
		for i := max(at-spread, 0); i <= min(at+spread, end); i++ {
			if gap := int(p[i]) - int(p[at]); i != at && -spread <= gap && gap <= spread {
				return false
			}
		}
		return true
	}
	for i := range p {
		for !fits(i, i) {
			j := random.below(DataBits)
			p[i], p[j] = p[j], p[i]
			if j < i && !fits(j, i) {
				p[i], p[j] = p[j], p[i]
			}
		}
	}
}

// dice draws on PCG alone, whose output no Go release may change.
type dice struct{ source *rand.PCG }

func (d dice) below(n int) int { return int(d.source.Uint64() % uint64(n)) }

func (d dice) shuffle(s []uint16) {
	for i := len(s) - 1; i > 0; i-- {
		j := d.below(i + 1)
		s[i], s[j] = s[j], s[i]
	}
}
