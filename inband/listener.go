package inband

import "math"

// A word's score is the mean cosine between its symbols and the signal. Noise
// scores 0 ± 0.09 and a clean word above 0.8.
const (
	minWord      = 0.25
	reliableWord = 0.45
)

// Timing rules of the feedback receiver.
const (
	trackingSamples = 240 // a locked receiver follows a jump of this size at once
	agreeSamples    = 4   // before lock, messages must keep their spacing this well
	relockMessages  = 2
	missesForLoss   = 3
	regainSamples   = 60 * FrameSamples // how long after a loss relockMessages suffice
)

// A reception is a message as it was heard.
type reception struct {
	message
	end      int64 // of its preamble
	polarity int   // of the line
	score    float32
}

func (r reception) reliable() bool { return r.score >= reliableWord }

// messageEnd is the sample after the message.
func (r reception) messageEnd() int64 { return r.end + hold }

// read gives the likeliest message after a preamble. The place of the words shows
// whether a negated preamble is a higher-layer ACK or an inverted line.
func (d *detector) read(p preamble) reception {
	plain, higher := d.readPlain(p.end, p.sign), d.readHigher(p.end, -p.sign)
	if higher.score > plain.score {
		return higher
	}
	return plain
}

func (d *detector) readPlain(end int64, polarity int) reception {
	w, score := bestWord(d.since(end+plainWordAt), polarity)
	return reception{message{word: w}, end, polarity, score}
}

func (d *detector) readHigher(end int64, polarity int) reception {
	high, highScore := bestWord(d.since(end+highWordAt), polarity)
	low, lowScore := bestWord(d.since(end+lowWordAt), polarity)
	return reception{message{true, high, low}, end, polarity, min(highScore, lowScore)}
}

// bestWord scales each symbol by its own energy, so that a loud lost frame cannot
// outvote the good ones.
func bestWord(x []int16, polarity int) (best word, score float32) {
	const a, slots = 32, 8
	var scores [len(codeWords)]float32
	for i := range wordSymbols {
		var level [slots]float32
		var energy float32
		for slot := range level {
			at := i*a + feedbackAlphabet.peak(slot)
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

// A run is a series of messages in step with each other.
type run struct {
	last     reception
	length   int
	equal    int // how many of the latest are the same message
	reliable int // how many of the latest are the same message, and reliable
}

// offset is how much later than due the message came.
func (r *run) offset(next reception) int64 { return next.end - r.last.end - messageSamples }

func (r *run) add(next reception) {
	if next.message != r.last.message {
		r.equal, r.reliable = 0, 0
	}
	r.last = next
	r.length++
	r.equal++
	if r.reliable++; !next.reliable() {
		r.reliable = 0
	}
}

// A listener locks to feedback messages and follows them.
type listener struct {
	lockMessages int
	// push selects the IVS's push requests instead of the PSAP's messages. Each
	// side is deaf to its own kind, which comes back as echo.
	push bool

	locked      bool
	run         run // while locked
	candidate   run // at another timing
	misses      int
	regainUntil int64
}

// news is what one frame told a listener.
type news struct {
	locked  bool // just now
	message bool // it is the last of the listener's run
	lost    bool
}

// listen takes what the detector made of a frame.
func (l *listener) listen(d *detector, p preamble, found bool) news {
	due := l.run.last.end + int64(l.misses+1)*messageSamples
	if found {
		if r := d.read(p); l.wants(r) && r.score >= minWord {
			if l.locked && within(r.end-due, agreeSamples) || l.locked && r.reliable() && within(r.end-due, trackingSamples) {
				return l.follow(r)
			}
			if l.acquire(r) {
				return news{locked: true, message: true}
			}
		}
	}
	if !l.locked || d.now < due+hold+trackingSamples {
		return news{}
	}
	// The preamble was lost, but the words may have come through.
	r := d.readPlain(due, l.run.last.polarity)
	if higher := d.readHigher(due, l.run.last.polarity); higher.score > r.score {
		r = higher
	}
	if l.wants(r) && r.reliable() {
		return l.follow(r)
	}
	if l.misses++; l.misses < missesForLoss {
		return news{}
	}
	l.locked, l.regainUntil = false, d.now+regainSamples
	return news{lost: true}
}

func (l *listener) wants(r reception) bool { return r.is(wordSend) == l.push }

func (l *listener) follow(r reception) news {
	l.run.add(r)
	l.misses = 0
	return news{message: true}
}

// acquire adds r to the candidate run and reports whether that has become the lock.
func (l *listener) acquire(r reception) bool {
	c := &l.candidate
	if c.length > 0 && !within(c.offset(r), agreeSamples) {
		if c.offset(r) < 0 && r.score < c.last.score {
			return false // a chance match must not break a run of real messages
		}
		*c = run{}
	}
	c.add(r)
	need := l.lockMessages
	if l.locked || r.end < l.regainUntil {
		need = relockMessages
	}
	if c.length < need {
		return false
	}
	l.locked, l.run, l.candidate, l.misses = true, *c, run{}, 0
	return true
}

func within(offset, limit int64) bool { return -limit <= offset && offset <= limit }
