package inband

import "math"

// A word's score is the mean cosine between its symbols and the signal. Noise
// scores 0 ± 0.09 and a clean word above 0.8.
const (
	minWord      = 0.25 // after a preamble
	expectedWord = 0.33 // with no preamble, at a place that another word or message points to
	reliableWord = 0.45
)

// A reception is a message as it was heard.
type reception struct {
	message
	end      int64 // of its preamble
	polarity int   // of the line
	score    float32
	anchored bool // found by its preamble
}

func (r reception) reliable() bool { return r.score >= reliableWord }

// messageEnd is the sample after the message.
func (r reception) messageEnd() int64 { return r.end + hold }

// after gives the likeliest message after a preamble. The place of the words shows
// whether a negated preamble is a higher-layer ACK or an inverted line.
func (d *detector) after(preamble match) reception {
	r := likelier(d.readPlain(preamble.end, preamble.sign), d.readHigher(preamble.end, -preamble.sign))
	r.anchored = true
	return r
}

// around gives the message that a word is part of: a higher-layer ACK if another
// word stands beside it.
func (d *detector) around(word match) reception {
	start := word.end - wordSamples
	higher := likelier(d.readHigher(start-highWordAt, word.sign), d.readHigher(start-lowWordAt, word.sign))
	if higher.score >= expectedWord {
		return higher
	}
	return d.readPlain(start-plainWordAt, word.sign)
}

// at gives the likeliest message on a line of known timing and polarity.
func (d *detector) at(end int64, polarity int) reception {
	return likelier(d.readPlain(end, polarity), d.readHigher(end, polarity))
}

func likelier(a, b reception) reception {
	if b.score > a.score {
		return b
	}
	return a
}

func (d *detector) readPlain(end int64, polarity int) reception {
	w, score := bestWord(d.since(end+plainWordAt), polarity)
	return reception{message: message{word: w}, end: end, polarity: polarity, score: score}
}

func (d *detector) readHigher(end int64, polarity int) reception {
	high, highScore := bestWord(d.since(end+highWordAt), polarity)
	low, lowScore := bestWord(d.since(end+lowWordAt), polarity)
	return reception{message: message{true, high, low}, end: end, polarity: polarity, score: min(highScore, lowScore)}
}

// bestWord scales each symbol by its own energy, so that a loud lost frame cannot
// outvote the good ones.
func bestWord(x []int16, polarity int) (best word, score float32) {
	var scores [len(codeWords)]float32
	for i := range wordSymbols {
		var level [feedbackSlots]float32
		var energy float32
		for slot := range level {
			at := i*feedbackAlphabet.samples + feedbackAlphabet.peak(slot)
			level[slot] = float32(x[at]) + (float32(x[at-1])+float32(x[at+1]))/2
			energy += level[slot] * level[slot]
		}
		scale := float32(polarity) / (wordSymbols * float32(math.Sqrt(float64(energy)+1)))
		for w := range scores {
			slot, sign := feedbackAlphabet.slot(word(w).symbol(i))
			scores[w] += float32(sign) * level[slot] * scale
		}
	}
	for w, s := range scores {
		if s > score {
			best, score = word(w), s
		}
	}
	return best, score
}
