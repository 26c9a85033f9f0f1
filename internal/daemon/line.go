package daemon

import (
	"github.com/ivsd/ivsd/hw/audio"
	"github.com/ivsd/ivsd/internal/codec"
)

// A lineLink is the module's voice line as a link of the pump.
type lineLink struct{ line *audio.Line }

func (l lineLink) Use(on bool)           { l.line.Use(on) }
func (l lineLink) Receive(frame []int16) { l.line.Receive((*audio.LineFrame)(frame)) }
func (l lineLink) Send(frame []int16)    { l.line.Send((*audio.LineFrame)(frame)) }

func (l lineLink) Tick() (rate, in, out int) {
	due := l.line.Tick()
	return codec.NarrowBand, due.Receive, due.Send
}

// SetModem has nothing to change: a line never drops or invents a sample.
func (lineLink) SetModem(bool) {}
