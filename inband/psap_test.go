package inband

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/ivsd/ivsd/internal/testenv"
	"github.com/ivsd/ivsd/internal/wav"
)

// drifting resamples the signal as a clock that is off by ppm would.
func drifting(signal []int16, ppm float64) []int16 {
	return altered(signal, func(n int, _ float64) (sum float64) {
		at := float64(n)*(1+ppm/1e6) + 0.3
		for i := max(int(at)-7, 0); i < min(int(at)+9, len(signal)); i++ {
			x := math.Pi*(at-float64(i)) + 1e-9
			sum += float64(signal[i]) * math.Sin(x) / x * math.Cos(x/17)
		}
		return sum
	})
}

func TestPSAPReceivesOnPoorLines(t *testing.T) {
	for _, mode := range []Mode{Fast, Robust} {
		t.Run(mode.String(), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(1, 2))
			clean := uplink(t, mode, 3)
			version := formats[mode].versionSamples
			alter := func(f func(n int, v float64) float64) []int16 { return altered(clean, f) }
			wipe := func(from, to int) []int16 { return slices.Concat(clean[:from], silence(to-from), clean[to:]) }
			middle := syncSamples + version/2
			for _, c := range []struct {
				name   string
				signal []int16
				rv     int
			}{
				{"clean", clean, 0},
				{"late and inverted", slices.Concat(silence(12345), inverted(clean)), 0},
				{"40 dB down on an offset", alter(func(_ int, v float64) float64 { return v/100 + 4000 }), 0},
				{"clipped", alter(func(_ int, v float64) float64 { return 8 * v }), 0},
				{"in noise", alter(func(_ int, v float64) float64 { return v + 3500*random.NormFloat64() }), 0},
				{"under mains hum", alter(func(n int, v float64) float64 { return v/4 + 9000*math.Sin(2*math.Pi*50*float64(n)/SampleRate) }), 0},
				{"a faint tone in another phase", alter(func(n int, v float64) float64 {
					if n < toneSamples {
						return 900 * math.Cos(2*math.Pi*float64(n*formats[mode].sync.toneHz)/SampleRate)
					}
					return v
				}), 0},
				{"no tone", wipe(0, toneSamples), 0},
				{"a third of the preamble", wipe(toneSamples, syncSamples-500), 0},
				{"a slow clock", drifting(clean, -150), 0},
				{"a fast clock", drifting(clean, 150), 0},
				{"RV0 half lost", wipe(middle-version/4, middle+version/4), 1},
				{"a frame inserted", slices.Concat(clean[:middle], silence(FrameSamples), clean[middle:]), 1},
				{"a frame dropped", slices.Concat(clean[:middle], clean[middle+FrameSamples:]), 1},
				{"inverted on the way", slices.Concat(clean[:middle], inverted(clean[middle:])), 1},
				{"every fifth frame repeated", alter(func(n int, v float64) float64 {
					if n > syncSamples && n/FrameSamples%5 == 0 {
						return float64(clean[n-FrameSamples])
					}
					return v
				}), 1},
			} {
				events := hearAsPSAP(t, c.signal)
				if want := "sync:" + mode.String() + " msd"; story(events) != want || events[1].RV > c.rv {
					t.Errorf("%s: %v, want the MSD by RV%d", c.name, events, c.rv)
				}
			}
		})
	}
}

func TestPSAPCombinesVersionsInDeepNoise(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(3, 4))
	signal := altered(uplink(t, Fast, 8), func(n int, v float64) float64 {
		if frame := (n - syncSamples) / FrameSamples % 66; n > syncSamples && (frame < 16 || 21 < frame && frame < 37 || 42 < frame && frame < 59) {
			return v/4 + 4300*random.NormFloat64()
		}
		return v / 4
	})
	if events := hearAsPSAP(t, signal); story(events) != "sync:fast msd" || events[1].RV < 4 {
		t.Errorf("%v, want the MSD from a late version", events)
	}
}

func TestPSAPFollowsTheUplink(t *testing.T) {
	t.Parallel()
	fast, robust := uplink(t, Fast, 8), uplink(t, Robust, 1)
	others := *LabTables().code
	slices.Reverse(others.Scrambler[:])
	foreign, _ := Uplink(&Tables{&others}, testMSD[:], Fast, 8)
	for want, signal := range map[string][]int16{
		"":                               slices.Concat(say(5, start), fast[5000:], say(1, push)),
		"push push":                      slices.Concat(say(5, push), silence(4*messageSamples), say(2, push)),
		"push sync:fast msd":             slices.Concat(say(4, push)[:12000], fast[:12000]),
		"sync:fast sync:robust msd":      slices.Concat(fast[:8000], silence(restartShift), robust),
		"sync:fast lost sync:robust msd": slices.Concat(fast[:8000], silence(20000), robust),
		"sync:fast exhausted":            foreign,
	} {
		if got := story(hearAsPSAP(t, signal)); got != want {
			t.Errorf("%q, want %q", got, want)
		}
	}
}

func TestPSAPIsDeafToItsEcho(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(5, 6))
	for bits := range uint8(16) {
		echo := slices.Concat(silence(11*int(bits)), say(3, message{word: word(bits % 3)}), say(3, higherAck(bits)))
		// Noise hides a faint tone, which otherwise gives a message away.
		echo = altered(without(0, toneSamples, echo), func(_ int, v float64) float64 { return v + 200*float64(bits)*random.NormFloat64() })
		if events := hearAsPSAP(t, echo); len(events) > 0 {
			t.Errorf("%d: %v", bits, events)
		}
	}
}

func TestPSAPAnswers(t *testing.T) {
	t.Parallel()
	asking := slices.Concat(say(1, start), say(3, nack))
	for name, c := range map[string]struct {
		withhold bool
		onMSD    func(*PSAP)
		want     []int16
	}{
		"with ACKs":          {false, func(*PSAP) {}, slices.Concat(say(5, ack), silence(6*messageSamples))},
		"with both kinds":    {false, func(m *PSAP) { m.Acknowledge(9) }, slices.Concat(say(5, ack), say(5, higherAck(9)), silence(messageSamples))},
		"never":              {true, func(*PSAP) {}, say(11, nack)},
		"with a new request": {false, (*PSAP).Request, say(11, start)},
	} {
		m := NewPSAP(LabTables())
		if c.withhold {
			m.WithholdAcks()
		}
		m.Request()
		var sent []int16
		for _, frame := range frames(slices.Concat(silence(1000), uplink(t, Fast, 5)))[:15*20] {
			if slices.ContainsFunc(m.Process(frame, frame), func(e Event) bool { return e.Kind == MSD }) {
				c.onMSD(m)
			}
			sent = append(sent, frame[:]...)
		}
		if !slices.Equal(sent, slices.Concat(asking, c.want)) {
			t.Errorf("%s: other messages were sent", name)
		}
		if m.Stop(); m.Sending() {
			t.Errorf("%s: still sending after Stop", name)
		}
	}
}

func TestPSAPStopsAfter500Starts(t *testing.T) {
	t.Parallel()
	m := NewPSAP(LabTables())
	m.Request()
	var events []Event
	var out, in Frame
	for m.Sending() {
		events = append(events, m.Process(&out, &in)...)
	}
	if story(events) != "abandoned" || events[0].Sample/messageSamples != 500 {
		t.Errorf("got %#v", events)
	}
}

func TestNothingIsAllocated(t *testing.T) {
	ivs, psap := NewIVS(LabTables()), NewPSAP(LabTables())
	var up, down Frame
	delivered := 0
	allocations := testing.AllocsPerRun(1, func() {
		ivs.Reset()
		ivs.Push()
		psap.Request()
		for psap.Sending() {
			for _, e := range ivs.Process(&up, &down) {
				switch e.Kind {
				case Request:
					send(ivs)
				case LinkAck:
					delivered++
				}
			}
			psap.Process(&down, &up)
		}
	})
	if allocations != 0 || delivered != 2 {
		t.Errorf("%v allocations in each of %d transfers", allocations, delivered)
	}
}

func TestRecordingsWithoutAModemRaiseNoEvent(t *testing.T) {
	t.Parallel()
	files, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "vectors/inband/negative"), "*.wav"))
	if len(files) == 0 {
		t.Fatal("no recordings")
	}
	for _, file := range files {
		sound, err := wav.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		events, sent := hearAsIVS(sound.Mono(), send)
		if events = append(events, hearAsPSAP(t, sound.Mono())...); len(events) > 0 || slices.Max(sent) != 0 {
			t.Errorf("%s: %v", filepath.Base(file), events)
		}
	}
}

// FuzzLine splices pieces of real signals, so that it reaches the receivers' states.
// Each four bytes give a piece's place, length and gain.
func FuzzLine(f *testing.F) {
	source := slices.Concat(uplink(f, Fast, 1), uplink(f, Robust, 1), say(4, start), say(2, ack), say(2, higherAck(6)), say(2, push), silence(16384))
	f.Add([]byte{0, 0, 255, 32})
	f.Add([]byte{0x90, 0x83, 255, 224, 0, 0, 60, 127, 0x80, 0x31, 200, 1})
	f.Fuzz(func(t *testing.T, script []byte) {
		var signal []int16
		for ; len(script) >= 4 && len(signal) < 60000; script = script[4:] {
			piece := source[binary.LittleEndian.Uint16(script):]
			gain := float64(int8(script[3])) / 32
			signal = append(signal, altered(piece[:min(len(piece), 61*int(script[2]))], func(_ int, v float64) float64 { return gain * v })...)
		}
		hearAsPSAP(t, signal)
		events, _ := hearAsIVS(signal, send)
		for _, e := range events {
			if e.Sample < 0 || e.Sample > int64(len(signal)+messageSamples) {
				t.Errorf("%v at sample %d of %d", e, e.Sample, len(signal))
			}
		}
	})
}
