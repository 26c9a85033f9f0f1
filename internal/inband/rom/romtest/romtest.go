// Package romtest generates C source for the importer's tests. Its names and its
// layout are made up; only the sizes are those that TS 26.268 publishes.
package romtest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/internal/inband/fec"
)

// Tables returns valid tables that differ from the lab's.
func Tables(seed uint64, orders fec.Orders) *fec.Tables {
	random := rand.New(rand.NewPCG(seed, 0))
	t := fec.NewLab()
	t.Standing, t.Orders = fec.Unverified, orders
	for i, index := range random.Perm(fec.DataBits) {
		t.Scrambler[i], t.Interleaver[i] = uint8(random.IntN(2)), uint16(index)
	}
	for rv := range t.Versions {
		v := &t.Versions[rv]
		random.Shuffle(len(v), func(i, j int) { v[i], v[j] = v[j], v[i] })
	}
	return t
}

// Array writes one array, each value in the given format.
func Array[T uint8 | uint16 | int](name, format string, values []T) string {
	var text strings.Builder
	fmt.Fprintf(&text, "const Int16 %s[SIZE_%d] = {", name, len(values))
	for i, v := range values {
		if i%20 == 0 {
			text.WriteString("\n ")
		}
		fmt.Fprintf(&text, " "+format+",", v)
	}
	return text.String() + "\n};\n\n"
}

// Source writes the three tables among arrays of other sizes.
func Source(t *fec.Tables) string {
	var versions []uint16
	for _, v := range t.Versions {
		versions = append(versions, v[:]...)
	}
	return "/* Generated for a test. */\n#include \"defines.h\"\n\n" +
		Array("wave", "%d", slices.Repeat([]int{0, 20000, 0, -20000}, 400)) +
		Array("third", "%d", versions) +
		Array("schedule", "%d", slices.Repeat([]int{0, 1}, 33)) +
		Array("first", "0x%04x", t.Scrambler[:]) +
		Array("second", "%4d", t.Interleaver[:])
}
