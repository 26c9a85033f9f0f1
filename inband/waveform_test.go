package inband

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/ivsd/ivsd/internal/inband/fec"
	"github.com/ivsd/ivsd/internal/testenv"
)

func TestWaveformsNeverChange(t *testing.T) {
	all := slices.Concat(uplink(t, Fast, 8), uplink(t, Robust, 8),
		say(1, start), say(1, nack), say(1, ack), say(1, push), say(1, higherAck(0b1001)))
	if got := fmt.Sprintf("%d %.8x", len(all), sha256.Sum256(fmt.Append(nil, all))); got != "253120 8537680ce9039f4f" {
		t.Errorf("length and hash %s", got)
	}
}

// facts are the standard's numbers, written down apart from this package.
type facts map[string][]int16

func readFacts(t *testing.T) facts {
	f := facts{}
	for _, name := range []string{"constants.json", "recalled-unverified.json"} {
		text, err := os.ReadFile(testenv.Shared(t, "reference/inband/"+name))
		var raw map[string]json.RawMessage
		if err := errors.Join(err, json.Unmarshal(text, &raw)); err != nil {
			t.Fatal(err)
		}
		for key, value := range raw {
			var numbers []int16
			if json.Unmarshal(value, &numbers) == nil {
				f[key] = numbers
			}
		}
	}
	return f
}

func (f facts) preamble(direction string) []int16 {
	levels := f[direction+"_levels_plus_minus_rest"]
	preamble := slices.Repeat(levels[2:], 1568)
	for k, chip := range f["preamble_chips"] {
		preamble[int(f["first_chip_sample"][0])+22*k] = levels[(1-chip)/2]
	}
	return preamble
}

func (f facts) symbol(direction, mode string, value int) []int16 {
	base := f[direction+"_symbol0"+mode]
	cut := len(base) - int(f[direction+"_rotation"+mode][value])
	symbol := slices.Concat(base[cut:], base[:cut])
	if f[direction+"_sign"][value] < 0 {
		return inverted(symbol)
	}
	return symbol
}

func TestUplinkIsSampleExact(t *testing.T) {
	f := readFacts(t)
	var word fec.Codeword
	LabTables().code.Encode(&word, &testMSD)
	for _, mode := range []Mode{Fast, Robust} {
		preamble := f.preamble("uplink")
		want := slices.Clone(preamble)
		for _, version := range LabTables().code.Versions {
			bits := version[:]
			for i, length := range f["layout_frames_"+mode.String()] {
				switch end := len(want) + 160*int(length); i % 3 {
				case 0:
					want = append(want, silence(end-len(want))...)
				case 1:
					for ; len(want) < end; bits = bits[3:] {
						want = append(want, f.symbol("uplink", "_"+mode.String(), int(4*word[bits[0]]+2*word[bits[1]]+word[bits[2]]))...)
					}
				case 2:
					want = slices.Concat(want, silence(64), preamble[1568-576:])
				}
			}
		}
		got := uplink(t, mode, 8)
		if !slices.Equal(got[512:], want) {
			t.Errorf("%v mode differs", mode)
		}
		if period := []int{16, 10}[mode]; !slices.Equal(got[:512-period], got[period:512]) || got[1] <= 0 || got[period-1] >= 0 {
			t.Errorf("the tone of %v mode has no period of %d samples", mode, period)
		}
	}
}

func TestMessagesAreSampleExact(t *testing.T) {
	f := readFacts(t)
	var words [4][]int16
	for w, name := range []string{"word_start", "word_nack", "word_ack", "word_3"} {
		for _, digit := range f[name] {
			words[w] = append(words[w], f.symbol("downlink", "", int(digit))...)
		}
		want := slices.Concat(f.preamble("downlink"), silence(480), words[w], silence(160))
		if !slices.Equal(say(1, message{word: word(w)})[512:], want) {
			t.Errorf("%s differs", name)
		}
	}
	for bits := range uint8(16) {
		want := slices.Concat(inverted(f.preamble("downlink")), silence(160), words[bits/4], words[bits%4])
		if !slices.Equal(say(1, higherAck(bits))[512:], want) {
			t.Errorf("higher-layer ACK %04b differs", bits)
		}
	}
}

func TestUplinkRefusesWhatCannotBeSent(t *testing.T) {
	if _, err := Uplink(LabTables(), make([]byte, 141), Fast, 1); !errors.Is(err, ErrTooLong) {
		t.Errorf("141 bytes: %v", err)
	}
	for versions, mode := range map[int]Mode{0: Fast, 9: Robust, 1: 2} {
		if _, err := Uplink(LabTables(), nil, mode, versions); err == nil {
			t.Errorf("%d versions in %v were accepted", versions, mode)
		}
	}
}
