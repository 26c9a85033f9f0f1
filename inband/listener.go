package inband

// Timing rules of the feedback receiver.
const (
	trackingSamples = 240                          // a locked receiver follows a jump of this size at once
	agreeSamples    = 4                            // otherwise messages must keep their spacing this well
	sameMessage     = messageSamples - wordSamples // what lies closer is not the next
	relockMessages  = 2
	missesForLoss   = 3
	regainSamples   = 60 * FrameSamples // how long after a loss relockMessages suffice

	// lockEvidence is the mean score of the fewest messages that lock. Weaker ones take more.
	lockEvidence = 0.4
)

// A run is a series of messages in step with each other. The zero value is none.
type run struct {
	last     reception
	length   int
	equal    int     // how many of the latest are the same message
	reliable int     // how many of the latest are the same message, and reliable
	evidence float32 // the sum of the scores
	anchored bool    // a preamble has confirmed the timing

	due    int64 // where the next preamble should end
	misses int   // in a row
}

func (r *run) add(next reception) {
	if next.message != r.last.message {
		r.equal, r.reliable = 0, 0
	}
	r.last, r.due, r.misses = next, next.end+messageSamples, 0
	r.length++
	r.equal++
	if r.reliable++; !next.reliable() {
		r.reliable = 0
	}
	r.evidence += next.score
	r.anchored = r.anchored || next.anchored
}

func (r *run) expects(end, tolerance int64) bool { return r.length > 0 && within(end-r.due, tolerance) }

// overdue reports whether the detector has had its chance to find the next message.
func (r *run) overdue(now int64) bool {
	wait := int64(hold + trackingSamples)
	if !r.anchored {
		wait = plainWordAt + 2*wordSamples + agreeSamples
	}
	return r.length > 0 && now >= r.due+wait
}

// covers reports whether the run has this message already, found in another way.
// The code words are partly shifts of each other, so a word also has side lobes.
func (r *run) covers(again reception) bool {
	offset := again.end - r.last.end
	same := within(offset, wordSamples) && (r.last.reliable() || r.last.message == again.message)
	sideLobe := within(offset, sameMessage) && !again.anchored && again.score < r.last.score
	return r.length > 0 && (same || sideLobe)
}

// A listener locks to feedback messages and follows them. It finds a message by
// its preamble, or else by a word, or else by looking where one is due.
type listener struct {
	lockMessages int
	// push selects the IVS's push requests instead of the PSAP's messages. Each
	// side is deaf to its own kind, which comes back as echo.
	push bool

	run       run // the one that it is locked to
	candidate run // at another timing

	lastClear   int64 // the end of the last clear preamble, if not zero
	lastLocked  int64 // and of the last message in lock
	regainUntil int64
	news        news
}

// news is what one frame told a listener.
type news struct {
	locked  bool // to a new timing
	message bool // it is the last of the listener's run
	lost    bool
}

func (l *listener) locked() bool { return l.run.length > 0 }

// hopeful reports whether it is locked, or was a moment ago.
func (l *listener) hopeful(now int64) bool { return l.locked() || l.regainUntil > max(now, 0) }

// listen takes what the detector found in a frame.
func (l *listener) listen(d *detector, preamble, word match) news {
	l.news = news{}
	if preamble.found() {
		if preamble.correlation >= clearPreamble {
			l.lastClear = preamble.end
		}
		l.offer(d.after(preamble), minWord, trackingSamples)
	}
	if word.found() {
		if r := d.around(word); l.plausible(r) && (r.reliable() || r.higher || l.candidate.expects(r.end, agreeSamples)) {
			l.offer(r, expectedWord, agreeSamples)
		}
	}
	if l.await(d, &l.candidate); l.candidate.misses == missesForLoss {
		l.candidate = run{}
	}
	if l.await(d, &l.run); l.run.misses == missesForLoss {
		l.run, l.regainUntil, l.news.lost = run{}, d.now+regainSamples, true
	}
	return l.news
}

// plausible holds a message that was found by a word against all else that is
// known of the timing. Half of a higher-layer ACK looks like a whole START that
// is out of step, and so does an ACK with a lost frame.
func (l *listener) plausible(r reception) bool {
	if offset := r.end - l.lastClear; l.lastClear != 0 && within(offset, sameMessage) {
		return within(offset, agreeSamples)
	}
	return !l.hopeful(r.end) || (r.end-l.lastLocked+agreeSamples)%messageSamples <= 2*agreeSamples
}

// await looks for an overdue message where it should be, and failing that moves on.
func (l *listener) await(d *detector, r *run) {
	if r.anchored && r.overdue(d.now) {
		l.offer(d.at(r.due, r.last.polarity), expectedWord, agreeSamples)
	}
	if !r.overdue(d.now) {
		return
	}
	if r.misses++; r.expects(l.lastClear, agreeSamples) {
		r.misses = 0 // its word was lost, but the far end is still there
	}
	r.due += messageSamples
}

// offer adds a message to the run that it fits. The locked run follows a reliable
// one that is up to reach samples out of step.
func (l *listener) offer(r reception, minScore float32, reach int64) {
	c := &l.candidate
	switch {
	case r.score < minScore || r.is(wordSend) != l.push || l.run.covers(r) || c.covers(r):
		return
	case l.run.expects(r.end, agreeSamples) || l.run.expects(r.end, reach) && r.reliable():
		l.run.add(r)
		l.lastLocked, l.news.message = r.end, true
		return
	case c.expects(r.end, agreeSamples):
	case r.reliable() || r.score > c.last.score || r.higher && !c.anchored:
		*c = run{}
	default:
		return // a chance match must not break a run of real messages
	}
	c.add(r)
	if c.length >= l.lockMessages && c.evidence >= lockEvidence*float32(l.lockMessages) ||
		c.reliable >= relockMessages && l.hopeful(r.end) {
		l.run, l.candidate, l.lastLocked = *c, run{}, r.end
		l.news.locked, l.news.message = true, true
	}
}

func within(offset, limit int64) bool { return -limit <= offset && offset <= limit }
