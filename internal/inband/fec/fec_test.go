package fec

import (
	"bytes"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

var lab = NewLab()

func someMSD(seed byte) (msd [MSDBytes]byte) {
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(msd[:])
	return msd
}

func TestLabTablesNeverChange(t *testing.T) {
	if err := lab.Check(); err != nil {
		t.Fatal(err)
	}
	if got := lab.Checksum(); got != "bfac3298" {
		t.Errorf("checksum %s: recordings and peers with the old lab tables no longer work", got)
	}
}

func TestLabVersionsCoverTheCode(t *testing.T) {
	sent := map[uint16]bool{}
	for rv, version := range lab.Versions {
		distinct := slices.Compact(slices.Sorted(slices.Values(version[:])))
		if len(distinct) != VersionBits || rv%2 == 0 && distinct[DataBits-1] != DataBits-1 {
			t.Errorf("RV%d repeats a bit, or lacks a data bit", rv)
		}
		for _, bit := range version {
			sent[bit] = true
		}
	}
	if len(sent) != CodedBits {
		t.Errorf("%d of %d coded bits are ever sent", len(sent), CodedBits)
	}
}

// The code once more, as polynomials and recurrences.
func TestEncodeFollowsThePolynomials(t *testing.T) {
	msd := someMSD(1)
	var word Codeword
	lab.Encode(&word, &msd)

	generator := new(big.Int)
	for _, degree := range []int{28, 26, 24, 23, 18, 17, 16, 15, 14, 11, 8, 4, 3, 0} {
		generator.SetBit(generator, degree, 1)
	}
	data := new(big.Int)
	for i := range 1148 {
		data.SetBit(data, 1147-i, uint(word[i]^lab.Scrambler[i]))
	}
	if new(big.Int).Rsh(data, 28).Cmp(new(big.Int).SetBytes(msd[:])) != 0 {
		t.Error("the data bits do not begin with the MSD")
	}
	for data.BitLen() > 28 {
		data.Xor(data, new(big.Int).Lsh(generator, uint(data.BitLen()-29)))
	}
	if data.Sign() != 0 {
		t.Errorf("the generator leaves the remainder %x", data)
	}

	var interleaved []uint8
	for _, i := range lab.Interleaver {
		interleaved = append(interleaved, word[i])
	}
	for encoder, c := range []struct{ input, parity []uint8 }{
		{word[:1151], word[1154:2305]},
		{append(interleaved, word[1151:1154]...), word[2305:]},
	} {
		a := make([]uint8, 3)
		for k, x := range c.input {
			a = append(a, x^a[k+1]^a[k])
			if c.parity[k] != a[k+3]^a[k+2]^a[k] {
				t.Fatalf("encoder %d: parity bit %d is wrong", encoder+1, k)
			}
		}
		if !bytes.HasSuffix(a, []byte{0, 0, 0}) {
			t.Errorf("encoder %d is not terminated", encoder+1)
		}
	}
}

// received is the symbols of some redundancy versions, with a share of them lost.
func received(tables *Tables, msd *[MSDBytes]byte, versions int, lost float64) (symbols []Symbol) {
	var word Codeword
	tables.Encode(&word, msd)
	random := rand.New(rand.NewPCG(1, 1))
	for _, version := range tables.Versions[:versions] {
		for bits := range slices.Chunk(version[:], SymbolBits) {
			s := Symbol{1, 1, 1, 1, 1, 1, 1, 1}
			if random.Float64() >= lost {
				s[word[bits[0]]<<2|word[bits[1]]<<1|word[bits[2]]] = 500
			}
			symbols = append(symbols, s)
		}
	}
	return symbols
}

func TestEachVersionRepairsMore(t *testing.T) {
	msd := someMSD(2)
	var d Decoder
	for versions, lost := range map[int]float64{1: 0.08, 2: 0.5, 4: 0.7, 8: 0.83} {
		if got, ok := d.Decode(lab, received(lab, &msd, versions, lost)); !ok || got != msd {
			t.Errorf("%d versions do not make up for %.0f %% lost", versions, 100*lost)
		}
		if _, ok := d.Decode(lab, received(lab, &msd, versions, 1-0.7/float64(versions))); ok {
			t.Errorf("%d versions decode from fewer bits than the MSD has", versions)
		}
	}
}

func TestEveryOrderIsACodeOfItsOwn(t *testing.T) {
	seen := map[[3]Codeword]bool{}
	var d Decoder
	for _, orders := range AllOrders() {
		tables := *lab
		tables.Orders = orders
		var words [3]Codeword
		for i := range words {
			msd := someMSD(byte(i))
			tables.Encode(&words[i], &msd)
			if got, ok := d.Decode(&tables, received(&tables, &msd, 2, 0.3)); !ok || got != msd {
				t.Errorf("%v: the MSD does not come back", orders)
			}
		}
		seen[words] = true
	}
	if len(seen) != 16 {
		t.Errorf("%d different codes, want 16", len(seen))
	}
}

func TestDamageNeverChangesTheTablesUnnoticed(t *testing.T) {
	want := *lab
	want.Standing = Verified
	text := want.Marshal()
	if got, err := Parse(text); err != nil || *got != want {
		t.Fatalf("the file does not give the tables back: %v", err)
	}
	rapid.Check(t, func(t *rapid.T) {
		damaged := bytes.Clone(text)
		at := rapid.IntRange(0, len(text)-1).Draw(t, "at")
		damaged[at] = rapid.SampledFrom([]byte("0123456789,[]\"- l\x00")).Draw(t, "byte")
		if got, err := Parse(damaged); err == nil && *got != want {
			t.Fatal("other tables were read")
		}
	})
}

func TestFileErrorsNameTheCause(t *testing.T) {
	verified := *lab
	verified.Standing = Verified
	text := string(verified.Marshal())
	edit := func(from, to string) string { return strings.Replace(text, from, to, 1) }
	for cause, file := range map[string]string{
		"not a table file":        "const int a[] = {1};",
		"larger than":             text + strings.Repeat(" ", MaxFileSize),
		"unexpected end":          text[:len(text)/2],
		"line 8: this number -1":  edit(`"scrambler":[`, `"scrambler":[-1,`),
		"reads version 1":         edit(`"version":1`, `"version":2`),
		`unknown field "colour"`:  edit(`"checksum"`, `"colour":1,"checksum"`),
		"have 1149, 1148 and 8":   edit(`"scrambler":[`, `"scrambler":[1,`),
		"version 0 has 1381":      edit(`[[`, `[[1,`),
		"unknown orders":          edit("grouped", "sideways"),
		"none of lab":             edit("verified", "blessed"),
		"checksum does not match": edit("msb-first", "lsb-first"),
	} {
		if _, err := Parse([]byte(file)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestOrdersOfUnverifiedTablesMayBeEdited(t *testing.T) {
	got, err := Parse(bytes.ReplaceAll(lab.Marshal(), []byte(MSBFirst), []byte(LSBFirst)))
	if err != nil || got.Orders != (Orders{LSBFirst, LSBFirst, TailGrouped}) {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(lab.Marshal())
	f.Add([]byte(`{"format":"ivsd-inband-tables","version":1,"orders":{},"redundancy_versions":[[1],null]}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		tables, err := Parse(text)
		if err != nil {
			return
		}
		tables.Encode(new(Codeword), new([MSDBytes]byte))
		if again, err := Parse(tables.Marshal()); err != nil || *again != *tables {
			t.Errorf("tables that were read do not survive writing: %v", err)
		}
	})
}

func BenchmarkNewLab(b *testing.B) {
	for b.Loop() {
		NewLab()
	}
}
