package campaign

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/channel"
)

// sceneTime is the length of one stretch of sound without a modem in it.
const sceneTime = 30 * time.Second

// falseEvents plays one scene to both sides, and counts what they report.
func falseEvents(tables *inband.Tables, random *rand.Rand) int {
	ivs, psap := inband.NewIVS(tables), inband.NewPSAP(tables)
	psap.Request()
	var reply inband.Frame
	count := 0
	for frame := range slices.Chunk(scene(random), inband.FrameSamples) {
		count += len(ivs.Receive((*inband.Frame)(frame))) + len(psap.Process(&reply, (*inband.Frame)(frame)))
	}
	return count
}

// scene makes speech, tones and noise in turns of up to four seconds, over a
// noise floor. Every second scene has been through a codec with lost frames.
func scene(random *rand.Rand) []int16 {
	sound := make([]int16, 0, samples(sceneTime))
	s := synthesizer{random}
	sources := []func([]float64){s.speech, s.speech, s.speech, s.tones, s.siren, s.noise}
	for len(sound) < cap(sound) {
		turn := make([]float64, min(cap(sound)-len(sound), samples(time.Second)/4*(1+random.IntN(16))))
		sources[random.IntN(len(sources))](turn)
		peak := max(slices.Max(turn), -slices.Min(turn), 1e-9)
		level := 500 * math.Pow(100, random.Float64()) // up to 4 dB into clipping
		floor := level * math.Pow(10, s.between(-4, -1))
		for _, v := range turn {
			sound = append(sound, channel.Clip(v/peak*level+floor*random.NormFloat64()))
		}
	}
	if random.IntN(2) == 0 {
		c := line(random, Cell{Codec: channel.Codecs[random.IntN(len(channel.Codecs))], Erasures: ErasureRates[random.IntN(len(ErasureRates))]}, 0)
		defer c.Close()
		for frame := range slices.Chunk(sound, inband.FrameSamples) {
			c.Pass((*inband.Frame)(frame))
		}
	}
	return sound
}

type synthesizer struct{ *rand.Rand }

func (s synthesizer) between(low, high float64) float64 { return low + (high-low)*s.Float64() }

// speech is syllables: glottal pulses of a gliding pitch, or breath, through
// three formants. The pitches include the one at which the chips are spaced.
func (s synthesizer) speech(out []float64) {
	voice := s.between(70, 380)
	for len(out) > 0 {
		syllable := out[:min(len(out), int(s.between(400, 2400)))]
		out = out[len(syllable):]
		if s.IntN(6) == 0 {
			continue // a pause
		}
		formants := [...]resonator{
			newResonator(s.between(250, 900), s.between(60, 150)),
			newResonator(s.between(900, 2400), s.between(80, 250)),
			newResonator(s.between(2400, 3500), s.between(120, 400)),
		}
		voiced, pitch, glide, phase := s.IntN(4) > 0, voice*s.between(0.85, 1.15), s.between(-0.02, 0.02), 0.0
		for i := range syllable {
			v := 0.02 * s.NormFloat64()
			if phase += (pitch + glide*float64(i)) / inband.SampleRate; phase >= 1 && voiced {
				v, phase = v+1, phase-1
			}
			for f := range formants {
				v = formants[f].pass(v)
			}
			syllable[i] = v * math.Sin(math.Pi*float64(i)/float64(len(syllable)))
		}
	}
}

// tones is bursts of one or two of the frequencies of DTMF, of call progress and
// of the modem's own sync frame.
func (s synthesizer) tones(out []float64) {
	hertz := []float64{350, 425, 440, 500, 697, 770, 800, 852, 941, 1000, 1209, 1336, 1477, 1633, 2100}
	for len(out) > 0 {
		burst := out[:min(len(out), int(s.between(300, 6000)))]
		out = out[len(burst):]
		for range s.IntN(3) {
			step := 2 * math.Pi * hertz[s.IntN(len(hertz))] / inband.SampleRate
			for i := range burst {
				burst[i] += math.Sin(step * float64(i))
			}
		}
	}
}

// siren sweeps an overdriven tone through 500 and 800 Hz.
func (s synthesizer) siren(out []float64) {
	rate, phase := 2*math.Pi*s.between(0.2, 5)/inband.SampleRate, 0.0
	for i := range out {
		phase += 2 * math.Pi * (950 + 550*math.Sin(rate*float64(i))) / inband.SampleRate
		out[i] = math.Tanh(2 * math.Sin(phase))
	}
}

// noise is anything from hiss to rumble, with crackle.
func (s synthesizer) noise(out []float64) {
	memory, crackle, v := s.between(0, 0.99), s.between(0, 0.05), 0.0
	for i := range out {
		v = memory*v + s.NormFloat64()
		if out[i] = v; s.Float64() < crackle {
			out[i] += 20 * s.NormFloat64()
		}
	}
}

// A resonator is a two-pole filter.
type resonator struct{ a1, a2, y1, y2 float64 }

func newResonator(hertz, bandwidth float64) resonator {
	radius := math.Exp(-math.Pi * bandwidth / inband.SampleRate)
	return resonator{a1: 2 * radius * math.Cos(2*math.Pi*hertz/inband.SampleRate), a2: -radius * radius}
}

func (r *resonator) pass(x float64) float64 {
	r.y1, r.y2 = x+r.a1*r.y1+r.a2*r.y2, r.y1
	return r.y1
}
