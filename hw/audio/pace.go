package audio

import "github.com/ivsd/ivsd/internal/codec"

// A pace sends one frame a tick and trims that by the module's clock, which shows
// in the number of frames that come. Sending does not wait for each of them, so
// the uplink stays even when the downlink comes in bursts, or not at all.
type pace struct {
	settled  bool // balance counts from a second in which the line ran
	balance  int  // frames in less frames out
	withhold int  // ticks

	// Over this second.
	ticks, received, sum int
}

// next takes the frames that came in this tick, and the frames that the device
// has not wanted for a second.
func (p *pace) next(in, slack int) (out int) {
	const second, margin = codec.FramesPerSecond, 3 * codec.FramesPerSecond / 2
	if slack > 0 {
		*p = pace{withhold: slack}
	}
	if p.withhold > 0 {
		p.withhold--
		return 0
	}
	out = 1
	p.balance += in - 1
	p.ticks, p.received, p.sum = p.ticks+1, p.received+in, p.sum+p.balance
	if p.ticks < second {
		return out
	}
	running := p.received > second*3/4 && p.received < second*5/4
	switch {
	case !running || !p.settled:
		p.balance -= p.sum / second
	case p.sum > margin:
		out, p.balance = 2, p.balance-1
	case p.sum < -margin:
		out, p.balance = 0, p.balance+1
	}
	*p = pace{settled: running, balance: p.balance}
	return out
}
