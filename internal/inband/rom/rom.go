// Package rom takes the in-band modem's tables from the source attachment of
// TS 26.268. It finds them by size and properties, not by name.
//
// It has never seen that attachment: it is tested on generated files with tables
// of the published sizes.
package rom

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/internal/inband/fec"
)

// maxCandidates limits how many different arrays may fit one table.
const maxCandidates = 4

// A Source holds the arrays that could be each of the tables: one or more.
type Source struct {
	scramblers, interleavers, versions []array
}

// An Import is a set of tables and an account of it.
type Import struct {
	Tables                           *fec.Tables
	Scrambler, Interleaver, Versions string // where each was found
	Notes                            []string
}

// Read searches a C file, or a zip archive with C files in it.
func Read(name string, data []byte) (*Source, error) {
	var u unpacker
	if err := u.add(name, data, 0); err != nil {
		return nil, err
	}
	if len(u.arrays) == 0 {
		return nil, fmt.Errorf("%s holds no C arrays: give the zip of TS 26.268, or the ecall_rom.c from it", name)
	}
	all := slices.Concat(u.arrays, joinVersions(u.arrays))
	s := new(Source)
	for _, table := range []struct {
		to   *[]array
		what string
		size int
		fit  func([]int64) ([]int64, error)
	}{
		{&s.scramblers, "scrambling sequence", fec.DataBits, asScrambler},
		{&s.interleavers, "turbo interleaver", fec.DataBits, asInterleaver},
		{&s.versions, "table of redundancy versions", fec.Versions * fec.VersionBits, asVersions},
	} {
		var reasons []string
		for _, a := range all {
			if len(a.values) != table.size {
				if off := len(a.values) - table.size; max(off, -off) < table.size/10 {
					reasons = append(reasons, fmt.Sprintf("\n  %s has %d entries", a.place, len(a.values)))
				}
			} else if values, err := table.fit(a.values); err != nil {
				reasons = append(reasons, fmt.Sprintf("\n  %s: %v", a.place, err))
			} else {
				*table.to = addDistinct(*table.to, array{a.place, values})
			}
			if len(*table.to) > maxCandidates {
				return nil, fmt.Errorf("%s has more than %d arrays that could be the %s: give ecall_rom.c alone", name, maxCandidates, table.what)
			}
		}
		if len(*table.to) == 0 {
			return nil, fmt.Errorf("%s has no %s of %d entries: check that it is the whole, unchanged ecall_rom.c of TS 26.268%s",
				name, table.what, table.size, strings.Join(reasons[:min(len(reasons), 8)], ""))
		}
	}
	return s, nil
}

func addDistinct(list []array, a array) []array {
	if slices.ContainsFunc(list, func(b array) bool { return slices.Equal(a.values, b.values) }) {
		return list
	}
	return append(list, a)
}

// joinVersions makes one table of each eight arrays that have the size of a
// redundancy version, in the order of the source.
func joinVersions(all []array) (joined []array) {
	rows := slices.DeleteFunc(slices.Clone(all), func(a array) bool { return len(a.values) != fec.VersionBits })
	for group := range slices.Chunk(rows, fec.Versions) {
		table := array{place: fmt.Sprintf("%s and the next %d", group[0].place, len(group)-1)}
		for _, row := range group {
			table.values = append(table.values, row.values...)
		}
		joined = append(joined, table)
	}
	return joined
}

func asScrambler(values []int64) ([]int64, error) { return values, fec.CheckScrambler(values) }

// asInterleaver also takes a permutation that counts from one.
func asInterleaver(values []int64) ([]int64, error) {
	if slices.Min(values) == 1 && slices.Max(values) == fec.DataBits {
		values = slices.Clone(values)
		for i := range values {
			values[i]--
		}
	}
	if slices.IsSorted(values) {
		return nil, fmt.Errorf("its %d entries are in order", len(values))
	}
	return values, fec.CheckIndices(values, fec.DataBits, 1)
}

func asVersions(values []int64) ([]int64, error) {
	for rv := range fec.Versions {
		if err := fec.CheckVersion(values[rv*fec.VersionBits:][:fec.VersionBits]); err != nil {
			return nil, fmt.Errorf("version %d: %w", rv, err)
		}
	}
	return values, nil
}

// Guess gives unverified tables with the likeliest bit orders.
func (s *Source) Guess() (*Import, error) {
	for _, candidates := range [][]array{s.scramblers, s.interleavers, s.versions} {
		if len(candidates) > 1 {
			return nil, fmt.Errorf("both %s and %s fit the same table: give a recording of the reference modem, which will decide",
				candidates[0].place, candidates[1].place)
		}
	}
	return assemble(s.scramblers[0], s.interleavers[0], s.versions[0], fec.AllOrders()[0]), nil
}

func assemble(scrambler, interleaver, versions array, orders fec.Orders) *Import {
	t := &fec.Tables{Standing: fec.Unverified, Orders: orders}
	im := &Import{Tables: t, Scrambler: scrambler.place, Interleaver: interleaver.place, Versions: versions.place}
	for i := range fec.DataBits {
		t.Scrambler[i], t.Interleaver[i] = uint8(scrambler.values[i]), uint16(interleaver.values[i])
	}
	for rv := range t.Versions {
		version := t.Versions[rv][:]
		for i := range version {
			version[i] = uint16(versions.values[rv*fec.VersionBits+i])
		}
		distinct := slices.Compact(slices.Sorted(slices.Values(version)))
		if len(distinct) < len(version) {
			im.Notes = append(im.Notes, fmt.Sprintf("redundancy version %d sends some bits twice, which is not expected", rv))
		}
		if data, _ := slices.BinarySearch(distinct, fec.DataBits); rv%2 == 0 && data < fec.DataBits {
			im.Notes = append(im.Notes, fmt.Sprintf("redundancy version %d holds %d of the %d data bits, and is expected to hold all", rv, data, fec.DataBits))
		}
	}
	return im
}
