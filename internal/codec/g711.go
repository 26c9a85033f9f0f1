package codec

import (
	"math"

	"github.com/zaf/g711"
)

func (n Name) compress(dst []byte, pcm []int16) []byte {
	law := g711.EncodeUlawFrame
	if n == PCMA {
		law = g711.EncodeAlawFrame
	}
	for _, s := range pcm {
		dst = append(dst, law(max(s, -math.MaxInt16))) // the library negates its input
	}
	return dst
}

// Expand decodes len(pcm) samples of PCMA or PCMU.
func (n Name) Expand(pcm []int16, coded []byte) {
	law := g711.DecodeUlawFrame
	if n == PCMA {
		law = g711.DecodeAlawFrame
	}
	for i := range pcm {
		pcm[i] = law(coded[i])
	}
}

// In samples at 8 kHz.
const (
	shortestPitch = 40
	longestPitch  = 120
	pitchWindow   = 160
	fadeOut       = 480
)

// A concealer bridges lost G.711 frames by repeating the last pitch period and
// fading it out, after G.711 appendix I. Unlike that, it never alters a frame
// that did arrive, which suits the in-band modem.
type concealer struct {
	history [pitchWindow + longestPitch]int16
	pitch   int
	made    int // samples made up since the last good frame
}

func (c *concealer) remember(pcm []int16) {
	kept := copy(c.history[:], c.history[len(pcm):])
	copy(c.history[kept:], pcm)
	c.made = 0
}

func (c *concealer) fill(pcm []int16) {
	if c.made == 0 {
		c.pitch = c.findPitch()
	}
	period := c.history[len(c.history)-c.pitch:]
	for i := range pcm {
		pcm[i] = int16(int(period[c.made%c.pitch]) * (fadeOut - c.made) / fadeOut)
		c.made = min(c.made+1, fadeOut)
	}
}

// findPitch returns the lag at which the history differs least from itself.
func (c *concealer) findPitch() int {
	best, least := shortestPitch, math.MaxInt
	for lag := shortestPitch; lag <= longestPitch; lag++ {
		difference := 0
		for i := longestPitch; i < len(c.history); i++ {
			d := int(c.history[i]) - int(c.history[i-lag])
			difference += max(d, -d)
		}
		if difference < least {
			best, least = lag, difference
		}
	}
	return best
}
