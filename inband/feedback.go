package inband

// Feedback messages steer the IVS. Its push request has the same form.
//
//	frames:            13          1      2      1      2      1
//	START, NACK, ACK | sync          | silence | word        | silence |
//	higher-layer ACK | sync, negated | | high word | low word          |
const (
	messageSamples = 20 * FrameSamples
	wordSymbols    = 15
	feedbackSlots  = 8
	wordSamples    = 3 * FrameSamples

	// Where the words begin, after the sync frame.
	plainWordAt = 3 * FrameSamples
	highWordAt  = 1 * FrameSamples
	lowWordAt   = highWordAt + wordSamples
)

var feedbackAlphabet = alphabet{samples: 32, slots: feedbackSlots}

// A word is one of four code words, and stands for two bits in a higher-layer ACK.
type word uint8

const (
	wordStart word = iota
	wordNack
	wordAck
	wordSend
)

// codeWords is TS 26.267 table 3. Each hex digit is a symbol, sent from the left.
var codeWords = [...]uint64{0xA72F29841FAB376, 0x4C41FD66ED27179, 0x97A8C41FAB37693, 0xDBE9397946107EA}

func (w word) symbol(i int) int { return int(codeWords[w] >> (4 * (wordSymbols - 1 - i)) & 0xF) }

// sample is the n-th from the word's start, and zero outside it.
func (w word) sample(n int) int16 {
	if n < 0 || n >= wordSamples {
		return 0
	}
	return feedbackAlphabet.sample(w.symbol(n/feedbackAlphabet.samples), n%feedbackAlphabet.samples)
}

// A message is one word, or with higher set the two of a higher-layer ACK.
type message struct {
	higher    bool
	word, low word
}

func higherAck(bits uint8) message { return message{true, word(bits >> 2 & 3), word(bits & 3)} }

func (m message) bits() uint8 { return uint8(m.word<<2 | m.low) }

func (m message) is(w word) bool { return m == message{word: w} }

// render writes the frame that begins at sample from of the message.
func (m message) render(out *Frame, from int) {
	for i := range out {
		n := from + i
		switch after := n - syncSamples; {
		case after < 0 && m.higher:
			out[i] = -feedbackSync.sample(n)
		case after < 0:
			out[i] = feedbackSync.sample(n)
		case m.higher:
			out[i] = m.word.sample(after-highWordAt) + m.low.sample(after-lowWordAt)
		default:
			out[i] = m.word.sample(after - plainWordAt)
		}
	}
}
