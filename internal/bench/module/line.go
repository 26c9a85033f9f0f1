package module

import (
	"encoding/binary"
	"io"
	"sync/atomic"
	"time"

	"github.com/ivsd/ivsd/inband"
)

const (
	frameTime = 20 * time.Millisecond
	// lineFrames is what each direction of the line can hold.
	lineFrames = 100
	// patience is how long the call waits for an uplink frame that is late. A
	// real line would carry a gap, but the bench shares its processors with the
	// daemon, and a busy machine should not look like a broken modem.
	patience = 500 * time.Millisecond
)

// A FarEnd is the other party of a call.
type FarEnd interface {
	// Process takes 20 ms of the uplink at 8 kHz, and gives as much downlink.
	Process(in, out []int16)
}

// A line is the voice path between the module and its host.
type line struct {
	up, down chan inband.Frame
	stalled  atomic.Bool
}

func newLine() *line {
	return &line{up: make(chan inband.Frame, lineFrames), down: make(chan inband.Frame, lineFrames)}
}

// ServeLine carries the voice path over stream, as 16-bit little-endian samples
// at 8 kHz. The module closes the stream when it is closed itself.
func (m *Module) ServeLine(stream io.ReadWriteCloser) {
	m.running.Go(func() {
		<-m.closed
		_ = stream.Close() // only to end the two loops below
	})
	m.running.Go(func() {
		var frame inband.Frame
		for binary.Read(stream, binary.LittleEndian, frame[:]) == nil {
			offer(m.line.up, frame)
			for m.line.stalled.Load() && !m.isClosed() {
				time.Sleep(patience)
			}
		}
	})
	m.running.Go(func() {
		for {
			select {
			case frame := <-m.line.down:
				if binary.Write(stream, binary.LittleEndian, frame[:]) != nil {
					return
				}
			case <-m.closed:
				return
			}
		}
	})
}

func offer(queue chan<- inband.Frame, frame inband.Frame) {
	select {
	case queue <- frame:
	default:
	}
}

func (m *Module) startAudio(c *Call) {
	if m.cfg.FarEnd == nil {
		return
	}
	for len(m.line.up) > 0 { // from before the answer
		select {
		case <-m.line.up:
		default:
		}
	}
	var modem *builtInModem
	if c.BuiltInModem {
		modem = m.newBuiltInModem(c)
	}
	far := m.cfg.FarEnd(*c)
	m.running.Go(func() { m.carry(c, far, modem) })
}

// carry moves a frame each way every 20 ms, and catches up when it was held up.
func (m *Module) carry(c *Call, far FarEnd, modem *builtInModem) {
	var up, down inband.Frame
	flowing := false
	for due := time.Now(); ; due = due.Add(frameTime) {
		select {
		case <-time.After(time.Until(due)):
		case <-c.over:
			return
		case <-m.closed:
			return
		}
		up, flowing = m.line.next(flowing, c.over)

		m.mu.Lock()
		if m.call != c {
			m.mu.Unlock()
			return
		}
		open := (m.usbVoice.on || !m.dialect.usbVoice) && !m.line.stalled.Load()
		if !open {
			up = inband.Frame{}
		}
		if modem != nil {
			modem.process(&up, &down)
		}
		m.mu.Unlock()

		if open {
			offer(m.line.down, down)
		}
		far.Process(up[:], down[:])
	}
}

// next is the host's next frame, or silence if the host is not sending.
func (l *line) next(flowing bool, over <-chan struct{}) (frame inband.Frame, got bool) {
	select {
	case frame = <-l.up:
		return frame, true
	default:
	}
	if flowing {
		select {
		case frame = <-l.up:
			return frame, true
		case <-time.After(patience):
		case <-over:
		}
	}
	return frame, false
}
