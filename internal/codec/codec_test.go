package codec

import (
	"bytes"
	"encoding/binary"
	"math"
	"os/exec"
	"slices"
	"testing"

	"github.com/ivsd/ivsd/internal/soundtest"
	"github.com/ivsd/ivsd/internal/testenv"
)

func encodeAll(n Name, dtx bool, m Mode, pcm []int16) (frames [][]byte) {
	e := NewEncoder(n, dtx)
	defer e.Close()
	for frame := range slices.Chunk(pcm, n.FrameSamples()) {
		frames = append(frames, e.Encode(nil, frame, m))
	}
	return frames
}

func decodeAll(n Name, frames [][]byte) []int16 {
	d := NewDecoder(n)
	defer d.Close()
	pcm := make([]int16, len(frames)*n.FrameSamples())
	for i, frame := range frames {
		d.Decode(pcm[i*n.FrameSamples():], frame)
	}
	return pcm
}

func TestEveryModeCarriesSpeech(t *testing.T) {
	sizes := map[Name][]int{ // of stored frames, RFC 4867 5.3
		AMR:   {13, 14, 16, 18, 20, 21, 27, 32},
		AMRWB: {18, 24, 33, 37, 41, 47, 51, 59, 61},
		PCMA:  {160},
		PCMU:  {160},
	}
	for _, n := range Names {
		if got := int(n.TopMode()) + 1; got != len(sizes[n]) {
			t.Fatalf("%s has %d modes, want %d", n, got, len(sizes[n]))
		}
		for m, size := range sizes[n] {
			speech := soundtest.Voice(n.Rate(), n.Rate())
			frames := encodeAll(n, false, Mode(m), speech)
			if !slices.Equal(speech, soundtest.Voice(n.Rate(), n.Rate())) {
				t.Errorf("%s mode %d: the encoder changed its input", n, m)
			}
			if len(frames[9]) != size {
				t.Errorf("%s mode %d: %d bytes, want %d", n, m, len(frames[9]), size)
			}
			if like, _ := soundtest.Likeness(speech, decodeAll(n, frames), 120); like < 0.7 {
				t.Errorf("%s mode %d: likeness %.2f", n, m, like)
			}
		}
	}
}

func TestDTXCanBeSwitched(t *testing.T) {
	for _, n := range []Name{AMR, AMRWB} {
		e := NewEncoder(n, false)
		defer e.Close()
		for _, dtx := range []bool{true, false, true} {
			e.SetDTX(dtx)
			count := map[FrameType]int{}
			for range 50 {
				count[Header(e.Encode(nil, make([]int16, MaxSamples), 2)[0]).Type()]++
			}
			sid := FrameType(n.TopMode() + 1)
			if dtx && (count[NoData] < 30 || count[sid] < 4) || !dtx && count[2] != 50 {
				t.Errorf("%s, DTX %v: frame types of silence are %v", n, dtx, count)
			}
		}
	}
}

func TestLossIsBridgedThenFades(t *testing.T) {
	for _, n := range Names {
		size := n.FrameSamples()
		frames := encodeAll(n, false, n.TopMode(), soundtest.Tone(400, 8000, n.Rate(), 20*size))
		pcm := decodeAll(n, append(frames, make([][]byte, 30)...))
		if first := soundtest.Amplitude(pcm[20*size:21*size], 400, n.Rate()); first < 1000 {
			t.Errorf("%s: the first lost frame holds %.0f of the tone's 8000", n, first)
		}
		if last := soundtest.RMS(pcm[49*size:]); last > 400 {
			t.Errorf("%s: still at %.0f after 0.6 s of loss", n, last)
		}
	}
}

func TestDamagedFrameCountsAsLost(t *testing.T) {
	for _, n := range []Name{AMR, AMRWB} {
		frames := encodeAll(n, false, 3, soundtest.Voice(n.Rate(), n.Rate()/5))
		good := frames[5]
		frames[5] = nil
		want := decodeAll(n, frames)
		for _, bad := range [][]byte{good[:5], append([]byte{good[0] &^ byte(undamaged)}, good[1:]...), {12<<3 | 4}} {
			frames[5] = bad
			if !slices.Equal(decodeAll(n, frames), want) {
				t.Errorf("%s: frame %x was decoded", n, bad)
			}
		}
	}
}

func TestG711AgreesWithSox(t *testing.T) {
	ramp := make([]int16, 410*MaxFrame)
	for i := range ramp {
		ramp[i] = int16(min(i+math.MinInt16, math.MaxInt16))
	}
	for n, format := range map[Name]string{PCMA: "al", PCMU: "ul"} {
		frames := encodeAll(n, false, 0, ramp)
		sox := exec.Command(testenv.Program(t, "sox"), "-t", format, "-r8000", "-c1", "-", "-t", "s16", "-L", "-")
		sox.Stdin = bytes.NewReader(bytes.Join(frames, nil))
		raw, err := sox.Output()
		theirs := make([]int16, len(ramp))
		if _, short := binary.Decode(raw, binary.LittleEndian, theirs); err != nil || short != nil {
			t.Fatal(err, short)
		}
		if !slices.Equal(decodeAll(n, frames), theirs) {
			t.Errorf("%s: sox decodes differently", n)
		}
		for i, s := range ramp {
			if math.Abs(float64(theirs[i])-float64(s)) > 16+math.Abs(float64(s))/28 {
				t.Fatalf("%s: %d came back as %d", n, s, theirs[i])
			}
		}
	}
}

func TestResamplerGivesWholeFrames(t *testing.T) {
	for from, to := range map[int]int{NarrowBand: WideBand, WideBand: NarrowBand} {
		r := NewResampler(from, to)
		defer r.Close()
		out := make([]int16, to)
		done := 0
		for frame := range slices.Chunk(soundtest.Tone(3000, 10000, from, from), from/FramesPerSecond) {
			n := r.Resample(out[done:done+to/FramesPerSecond], frame)
			if done += n; n != to/FramesPerSecond {
				t.Fatalf("%d to %d Hz: a frame of %d samples", from, to, n)
			}
		}
		if a := soundtest.Amplitude(out, 3000, to); a < 9800 {
			t.Errorf("%d to %d Hz: 3 kHz is left at %.0f of 10000", from, to, a)
		}
	}
}

func TestConvertKeepsTiming(t *testing.T) {
	for _, from := range []int{8000, 11025, 16000, 22050, 44100, 48000} {
		src := make([]int16, 3*from)
		src[2*from] = 30000
		dst := Convert(src, from, NarrowBand)
		if peak := slices.Index(dst, slices.Max(dst)); len(dst) != 24000 || peak != 16000 {
			t.Errorf("from %d Hz: %d samples with the click at %d, want 24000 and 16000", from, len(dst), peak)
		}
		tone := Convert(soundtest.Tone(1000, 10000, from, from), from, NarrowBand)
		if end := soundtest.RMS(tone[len(tone)-16:]); end < 6000 {
			t.Errorf("from %d Hz: the last 2 ms are at %.0f", from, end)
		}
	}
}

func TestEchoGoesAndSpeechStays(t *testing.T) {
	for _, rate := range []int{NarrowBand, WideBand} {
		e := NewEchoCanceller(rate)
		defer e.Close()
		speaker, mic, delay := soundtest.Noise(1, 8000, 8*rate), make([]int16, 8*rate), rate*160/1000
		clear(speaker[6*rate:])
		for i := delay + 30; i < len(mic); i++ {
			mic[i] = speaker[i-delay]/2 - speaker[i-delay-30]/5
		}
		occupant := soundtest.Voice(rate, rate)
		copy(mic[7*rate:], occupant)
		before := soundtest.RMS(mic[5*rate : 6*rate])
		for i := 0; i < len(mic); i += rate / FramesPerSecond {
			e.Cancel(mic[i:], speaker[i:])
		}
		if loss := 20 * math.Log10(before/(soundtest.RMS(mic[5*rate:6*rate])+1)); loss < 20 {
			t.Errorf("%d Hz: the echo is down by only %.0f dB", rate, loss)
		}
		if kept := soundtest.RMS(mic[7*rate:]) / soundtest.RMS(occupant); kept < 0.7 {
			t.Errorf("%d Hz: %.2f of the occupant's level is left", rate, kept)
		}
	}
}

func TestFramesAllocateNothing(t *testing.T) {
	for _, n := range Names {
		e, d, r := NewEncoder(n, true), NewDecoder(n), NewResampler(n.Rate(), WideBand)
		echo := NewEchoCanceller(n.Rate())
		pcm, out, coded := soundtest.Voice(n.Rate(), n.FrameSamples()), make([]int16, MaxSamples), make([]byte, 0, MaxFrame)
		if allocs := testing.AllocsPerRun(20, func() {
			d.Decode(out, e.Encode(coded, pcm, 2))
			d.Conceal(out)
			r.Resample(out, pcm)
			echo.Cancel(out, pcm)
		}); allocs != 0 {
			t.Errorf("%s: %v allocations a frame", n, allocs)
		}
		e.Close()
		d.Close()
		r.Close()
		echo.Close()
	}
}

func FuzzDecode(f *testing.F) {
	for i, n := range Names {
		f.Add(uint8(i), bytes.Join(encodeAll(n, true, n.TopMode(), soundtest.Voice(n.Rate(), n.Rate()/10)), nil))
	}
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		n := Names[int(which)%len(Names)]
		frames := slices.Collect(slices.Chunk(data, 61))
		good := encodeAll(n, false, n.TopMode(), soundtest.Voice(n.Rate(), n.Rate()/5))
		if pcm := decodeAll(n, append(frames, good...)); soundtest.RMS(pcm[len(pcm)-n.FrameSamples():]) < 100 {
			t.Error("the decoder stays silent after bad frames")
		}
	})
}

func BenchmarkEncode(b *testing.B) {
	for _, n := range Names {
		b.Run(string(n), func(b *testing.B) {
			e, speech, coded := NewEncoder(n, true), soundtest.Voice(n.Rate(), n.Rate()), make([]byte, 0, MaxFrame)
			defer e.Close()
			for i := 0; b.Loop(); i++ {
				e.Encode(coded, speech[i%FramesPerSecond*n.FrameSamples():], n.TopMode())
			}
		})
	}
}

func BenchmarkEchoCanceller(b *testing.B) {
	e, speaker, mic := NewEchoCanceller(WideBand), soundtest.Noise(1, 8000, MaxSamples), make([]int16, MaxSamples)
	defer e.Close()
	for b.Loop() {
		copy(mic, speaker)
		e.Cancel(mic, speaker)
	}
}
