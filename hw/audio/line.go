package audio

import (
	"context"

	"github.com/ivsd/ivsd/internal/codec"
)

// A LineFrame is 20 ms at 8 kHz.
type LineFrame = [160]int16

const (
	lineFrame = len(LineFrame{})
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
// Serial. health, if set, hears what is wrong and nil when that is over. It must
// not block.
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

// Due is how many frames a line has to give and to take in one tick.
type Due struct{ Receive, Send int }

// Tick is called every 20 ms, and then Receive and Send as often as it says. Nothing
// is due while the device is not open.
func (l *Line) Tick() Due {
	p := l.pipe
	if p == nil {
		return Due{}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.isOpen {
		l.pace = pace{}
		return Due{}
	}
	in := min(p.captured.Len()/lineFrame, mostPerTick)
	out := min(l.pace.next(in, p.toPlay.Slack(lineFrame)), p.toPlay.Room()/lineFrame)
	if out == 0 { // else Send does it
		p.kicks.Send()
	}
	return Due{Receive: in, Send: out}
}

// Receive gives the next frame from the module, or silence if there is none.
func (l *Line) Receive(frame *LineFrame) {
	if l.pipe == nil {
		clear(frame[:])
		return
	}
	l.pipe.mu.Lock()
	defer l.pipe.mu.Unlock()
	l.pipe.captured.Pop(frame[:])
}

// Send queues a frame for the module.
func (l *Line) Send(frame *LineFrame) {
	if l.pipe == nil {
		return
	}
	l.pipe.mu.Lock()
	l.pipe.toPlay.Push(frame[:])
	l.pipe.mu.Unlock()
	l.pipe.kicks.Send()
}
