package rom

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"math"
	"math/bits"
	"slices"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/inband/fec"
	"github.com/ivsd/ivsd/internal/inband/recording"
	"github.com/ivsd/ivsd/msd"
)

// A trial is a reading of the source under which the recording's CRC holds.
type trial struct {
	*Import
	payload    []byte // taking each byte's first bit as the most significant
	versions   int    // that the recording has just as these tables would send them
	mismatches int    // among those
}

// Verify finds the tables and the orders with which the reference modem made a
// recording of its uplink. sent is the MSD in it, or nil if that is not known.
//
// The CRC alone proves too little. On a clean line it can hold although parity
// bits are wrong, so the MSD is encoded again and compared with the recording. And it
// covers the bits as they are sent, so it cannot show their order within a byte.
func (s *Source) Verify(channels [][]int16, sent []byte) (*Import, error) {
	var best *trial
	synced, tied := false, false
	for im := range s.readings() {
		tables, err := inband.ReadTables(bytes.NewReader(im.Tables.Marshal()))
		if err != nil {
			return nil, err
		}
		heard := recording.Hear(tables, recording.PSAP, channels)
		synced = synced || slices.ContainsFunc(heard.Events, func(e recording.Event) bool { return e.Kind == inband.Sync })
		if !synced {
			return nil, errors.New("the recording has no uplink sync frame: give one of what the reference IVS sends, from its start")
		}
		switch t := compare(im, tables, heard); {
		case t == nil:
		case best == nil || t.versions > best.versions || t.versions == best.versions && t.mismatches < best.mismatches:
			best, tied = t, false
		case t.versions == best.versions && t.mismatches == best.mismatches:
			tied = true
		}
	}
	switch {
	case best == nil:
		return nil, errors.New("the recording's CRC holds under none of the bit orders: check that it has a whole first redundancy version, " +
			"and that it is from the same release as the source. If so, this modem differs from the reference in some other way")
	case best.versions == 0:
		return nil, errors.New("the CRC holds, but these tables would not send what was recorded: " +
			"either the recording is damaged (take one with no codec in between), or the parity bits differ from the reference's")
	}
	order, err := byteOrder(best.payload, sent)
	if err != nil {
		return nil, err
	}
	best.Tables.Orders.MSD, best.Tables.Standing = order, fec.Verified
	if best.versions < fec.Versions {
		best.Notes = append(best.Notes, fmt.Sprintf("the recording confirms %d of the %d redundancy versions", best.versions, fec.Versions))
	}
	if tied {
		best.Notes = append(best.Notes, "this MSD fits more than one order of the twelve tail bits; a recording of another may settle it")
	}
	return best.Import, nil
}

// readings gives every choice of arrays and orders that a CRC or a waveform can
// tell apart. An interleaver may be stored as its inverse.
func (s *Source) readings() iter.Seq[*Import] {
	interleavers := slices.Clone(s.interleavers)
	for _, a := range s.interleavers {
		inverse := array{"the inverse of " + a.place, make([]int64, len(a.values))}
		for i, v := range a.values {
			inverse.values[v] = int64(i)
		}
		interleavers = addDistinct(interleavers, inverse)
	}
	return func(yield func(*Import) bool) {
		for _, scrambler := range s.scramblers {
			for _, interleaver := range interleavers {
				for _, versions := range s.versions {
					for _, orders := range fec.AllOrders() {
						if orders.MSD == fec.MSBFirst && !yield(assemble(scrambler, interleaver, versions, orders)) {
							return
						}
					}
				}
			}
		}
	}
}

// compare holds the first transfer that was heard against what tables would send.
// It returns nil if there was none.
func compare(im *Import, tables *inband.Tables, heard recording.Hearing) *trial {
	i := slices.IndexFunc(heard.Events, func(e recording.Event) bool { return e.Kind == inband.MSD })
	if i < 0 {
		return nil
	}
	var sync recording.Event
	for _, e := range heard.Events[:i] {
		if e.Kind == inband.Sync {
			sync = e
		}
	}
	t := &trial{Import: im, payload: heard.Events[i].MSD}
	one, _ := inband.Uplink(tables, t.payload, sync.Mode, 1) // all the arguments are the modem's own
	all, _ := inband.Uplink(tables, t.payload, sync.Mode, fec.Versions)
	length := (len(all) - len(one)) / (fec.Versions - 1)
	got := slices.Concat(heard.Samples[sync.Sample:], make([]int16, fec.Versions*length))
	for want := range slices.Chunk(all[len(one)-length:], length) {
		// A wrong interleaver changes a tenth of the first version's symbols.
		wrong := mismatches(want, got[t.versions*length:], sync.Inverted)
		if wrong > fec.VersionSymbols/20 {
			break
		}
		t.versions, t.mismatches = t.versions+1, t.mismatches+wrong
	}
	return t
}

// mismatches counts the symbols of want that got does not have.
func mismatches(want, got []int16, inverted bool) (count int) {
	const piece, symbolPeak = 16, 15000
	for at := 0; at < len(want); at += piece {
		w := want[at : at+piece]
		if !slices.Contains(w, symbolPeak) && !slices.Contains(w, -symbolPeak) {
			continue
		}
		var product, wantEnergy, gotEnergy, mean float64
		for _, v := range got[at : at+piece] {
			mean += float64(v) / piece
		}
		for i, v := range w {
			a, b := float64(v), float64(got[at+i])-mean
			product, wantEnergy, gotEnergy = product+a*b, wantEnergy+a*a, gotEnergy+b*b
		}
		if inverted {
			product = -product
		}
		if product <= 0.4*math.Sqrt(wantEnergy*gotEnergy) {
			count++
		}
	}
	return count
}

// byteOrder finds the order of bits within a byte that turns payload into the MSD
// that was sent, or into a valid one.
func byteOrder(payload, sent []byte) (fec.BitOrder, error) {
	reversed := make([]byte, len(payload))
	for i, b := range payload {
		reversed[i] = bits.Reverse8(b)
	}
	fits := func(b []byte) bool {
		if sent != nil {
			return bytes.Equal(bytes.TrimRight(b, "\x00"), bytes.TrimRight(sent, "\x00"))
		}
		_, err := msd.Decode(b)
		return err == nil
	}
	switch msb, lsb := fits(payload), fits(reversed); {
	case msb && lsb:
		return "", errors.New("the recorded MSD reads the same in both orders of a byte's bits: record another")
	case msb:
		return fec.MSBFirst, nil
	case lsb:
		return fec.LSBFirst, nil
	case sent != nil:
		return "", fmt.Errorf("the CRC holds, but the recording begins %X… or, with each byte reversed, %X…: check --msd", payload[:8], reversed[:8])
	}
	return "", fmt.Errorf("the CRC holds, but it cannot show the order of a byte's bits, and the payload is no valid MSD: "+
		"say with --msd what was sent (it begins %X… or %X…)", payload[:8], reversed[:8])
}
