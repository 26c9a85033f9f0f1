package audio

import (
	"context"

	"github.com/ivsd/ivsd/internal/codec"
)

const (
	lineFrame = codec.NarrowBand / codec.FramesPerSecond
	// lineCushion is the frames of silence that a line starts with. The pump can be
	// that late before the module runs dry.
	lineCushion = 5
	// alsaCushion is more, because ALSA's plug-ins fetch their samples ahead of time.
	alsaCushion = 7
	// mostPerTick bounds the work that a flooding line can cause.
	mostPerTick = 8
)

// A Line is the module's voice path, at 8 kHz. It never drops or invents a sample:
// it hands over what came, and asks for frames at the pace at which they come.
//
// One goroutine calls Use, Tick, Receive and Send. None of them blocks.
type Line struct {
	pipe *pipe // nil for None
	pace pace
}

// NewLine returns a line of the kind ALSA, Serial or None. The baud rate is for
// Serial. health hears of changes, and must not block.
func NewLine(d Device, baud int, health func(error)) *Line {
	var by driver
	switch d.Kind {
	case ALSA:
		by = alsaDriver{name: d.Name, rate: codec.NarrowBand, cushion: alsaCushion, plays: true, captures: true}
	case Serial:
		by = serialDriver{path: d.Name, baud: baud}
	default:
		return &Line{}
	}
	return &Line{pipe: newPipe(by, codec.NarrowBand, true, true, health)}
}

// Run serves the device until ctx is done.
func (l *Line) Run(ctx context.Context) {
	if l.pipe != nil {
		l.pipe.run(ctx)
	}
	<-ctx.Done()
}

// Check has a line that is not in use looked at again. The result goes to health.
func (l *Line) Check() {
	if l.pipe != nil {
		l.pipe.kicks.Send()
	}
}

// Use opens or closes the device, in the background.
func (l *Line) Use(on bool) {
	if l.pipe != nil {
		l.pipe.use(on)
	}
}

// Tick is called every 20 ms. It gives the sample rate and the number of frames to
// Receive and to Send now, which is none while the device is not open.
func (l *Line) Tick() (rate, in, out int) {
	p := l.pipe
	if p == nil {
		return codec.NarrowBand, 0, 0
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.isOpen {
		l.pace = pace{}
		return codec.NarrowBand, 0, 0
	}
	in = min(p.captured.Len()/lineFrame, mostPerTick)
	out = min(l.pace.next(in, p.toPlay.Slack(lineFrame)), p.toPlay.Room()/lineFrame)
	if out == 0 { // else Send does it
		p.kicks.Send()
	}
	return codec.NarrowBand, in, out
}

// Receive gives the next frame from the module.
func (l *Line) Receive(frame []int16) {
	l.pipe.mu.Lock()
	defer l.pipe.mu.Unlock()
	l.pipe.captured.Pop(frame)
}

// Send queues a frame for the module.
func (l *Line) Send(frame []int16) {
	l.pipe.mu.Lock()
	l.pipe.toPlay.Push(frame)
	l.pipe.mu.Unlock()
	l.pipe.kicks.Send()
}

// SetModem does nothing: a line is always fit for the in-band modem.
func (*Line) SetModem(bool) {}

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
