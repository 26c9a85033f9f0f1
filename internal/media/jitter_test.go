package media

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/soundtest"
)

// A path is a sender and a network. delays gives the delay of each copy of a packet that arrives.
type path struct {
	frames int
	still  bool
	delays func(frame int, r *rand.Rand) []time.Duration
}

type playout struct {
	Stats
	played, disorder int
	lastDelay        int // frames
}

// play sends G.711 frames that carry their number, starting just before both counters wrap.
func (p path) play(t *testing.T) (result playout) {
	w, r, arrivals := wire(t, Config{}, "8"), rand.New(rand.NewPCG(1, 1)), map[int][][]byte{}
	for i := range p.frames {
		for _, delay := range p.delays(i, r) {
			tick := int((time.Duration(i)*codec.FrameTime + delay) / codec.FrameTime)
			arrivals[tick] = append(arrivals[tick], packetOf(8, uint16(i-100), uint32(160*(i-200)), bytes.Repeat([]byte{byte(i >> 8), byte(i)}, 80)...))
		}
	}
	last := -1
	for tick := range p.frames + 200 {
		for _, packet := range arrivals[tick] {
			w.deliver(packet)
		}
		if frame := w.in.buffer.pop(p.still, tick%25 == 0); frame != nil {
			number := int(frame[0])<<8 | int(frame[1])
			if result.played++; number <= last {
				result.disorder++
			}
			last, result.lastDelay = number, tick-number
		}
	}
	result.Stats = w.Stats()
	return result
}

func ms(n ...int) (delays []time.Duration) {
	for _, v := range n {
		delays = append(delays, time.Duration(v)*time.Millisecond)
	}
	return delays
}

func TestJitterBuffer(t *testing.T) {
	const minute = 3000
	drift := func(ppm int) func(int, *rand.Rand) []time.Duration {
		return func(i int, r *rand.Rand) []time.Duration { return ms(1000 + i*ppm/50000 + r.IntN(10)) }
	}
	step := func(from, to int) func(int, *rand.Rand) []time.Duration {
		return func(i int, _ *rand.Rand) []time.Duration { return ms(map[bool]int{true: from, false: to}[i < 500]) }
	}
	jitter := func(most int) func(int, *rand.Rand) []time.Duration {
		return func(i int, r *rand.Rand) []time.Duration { return ms(min(i/youth, 1) * r.IntN(most)) }
	}
	stall := func(frames, every int) func(int, *rand.Rand) []time.Duration {
		return func(i int, _ *rand.Rand) []time.Duration {
			if left := every - i%every; left <= frames {
				return ms(20 * left)
			}
			return ms(0)
		}
	}
	for name, c := range map[string]struct {
		path
		shifts, unplayed, delay int // at most
	}{
		"60 ms of jitter":             {path{minute, false, jitter(61)}, 0, 0, 4},
		"200 ms of jitter":            {path{minute, false, jitter(200)}, 3, 20, 11},
		"120 ms of jitter, for modem": {path{minute, true, jitter(120)}, 0, minute / 5, 4},
		"slow sender":                 {path{20 * minute, false, drift(100)}, 2, 6, 62},
		"fast sender":                 {path{20 * minute, false, drift(-100)}, 3, 6, 50},
		"delay rises":                 {path{minute, false, step(0, 300)}, 1, 15, 20},
		"delay rises, for modem":      {path{minute, true, step(0, 300)}, 1, 15, 20},
		"delay falls":                 {path{minute, false, step(300, 0)}, 1, 15, 4},
		"delay falls, for modem":      {path{minute, true, step(300, 0)}, 0, 0, 19},
		"2 s of backlog, for modem":   {path{minute, true, stall(100, 2000)}, 1, 100, 4},
		"one stall of 1.2 s":          {path{minute, false, stall(60, 2000)}, 0, 60, 4},
		"a hiccup every 10 s":         {path{minute, false, stall(14, 500)}, 0, 60, 4},
	} {
		got := c.play(t)
		if got.disorder != 0 || got.Shifts > c.shifts || c.frames-got.played > c.unplayed || got.lastDelay > c.delay || got.Lost != 0 {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestLossAndDuplicatesAreCounted(t *testing.T) {
	got := path{frames: 1001, delays: func(i int, _ *rand.Rand) []time.Duration {
		return map[int][]time.Duration{0: ms(0), 1: ms(50), 2: nil, 3: ms(0, 30, 500)}[i%4]
	}}.play(t)
	if want := (playout{Stats{Codec: codec.PCMA, Received: 751, Lost: 250, Duplicates: 500}, 751, 0, startMargin}); got != want {
		t.Errorf("%+v", got)
	}
}

func TestG711PacketsOfAnyLength(t *testing.T) {
	var coded []byte
	for frame := range slices.Chunk(soundtest.Voice(8000, 9600), 160) {
		coded = codec.NewEncoder(codec.PCMU, false).Encode(coded, frame, 0)
	}
	want := make([]int16, len(coded))
	codec.PCMU.Expand(want, coded)
	for _, size := range []int{80, 160, 240, 1920} {
		w := wire(t, Config{}, "0")
		var heard []int16
		for sent := 0; len(heard) < len(want)+startMargin*160; heard = append(heard, w.step()...) {
			for ; sent <= len(heard) && sent < len(coded); sent += size {
				w.deliver(packetOf(0, uint16(sent/size), uint32(77+sent), coded[sent:sent+size]...))
			}
		}
		if !slices.Equal(heard[startMargin*160:], want) {
			t.Errorf("packets of %d samples do not come out sample for sample", size)
		}
	}
}

func TestRedundantAMRFramesFillGapsAndAreNotLate(t *testing.T) {
	w := wire(t, Config{}, "96 | a=rtpmap:96 AMR/8000 | a=fmtp:96 octet-align=1")
	played := 0
	for i := range 500 {
		if i%7 != 6 { // each packet has six frames, of which five were sent before
			w.deliver(packetOf(96, uint16(i), uint32(160*i), append([]byte{0xf0, 0x84, 0x84, 0x84, 0x84, 0x84, 0x04}, make([]byte, 6*12)...)...))
		}
		if w.in.buffer.pop(false, false) != nil {
			played++
		}
	}
	if got := w.Stats(); played != 500-startMargin || got.Late != 0 {
		t.Errorf("%d played, %+v", played, got)
	}
}
