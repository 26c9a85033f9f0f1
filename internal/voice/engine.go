package voice

import (
	"log/slog"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/fifo"
)

// speechRoom bounds the speech that waits between the link's pace and the cabin's.
const speechRoom = 16 * codec.MaxSamples

// An engine is the part of the pump that belongs to Run's goroutine. It works at
// the link's sample rate, so wide-band speech stays wide and narrow-band speech
// is not resampled.
type engine struct {
	cfg       Config
	now       orders // those in force
	rate      int
	modem     *modem // nil if the host has none
	modemOn   bool   // as the link was last told
	announcer announcer
	echo      *codec.EchoCanceller // nil until there is speech to clean

	toSpeaker, toLink  fifo.Queue
	line, speaker, mic [codec.MaxSamples]int16
}

func newEngine(cfg Config, log *slog.Logger) *engine {
	e := &engine{cfg: cfg, rate: codec.WideBand, toSpeaker: fifo.New(speechRoom), toLink: fifo.New(speechRoom)}
	if cfg.Tables != nil {
		e.modem = newModem(cfg.Tables, cfg.Hear, log)
	}
	return e
}

// obey puts the orders into force and reports whether there is anything to pump.
func (e *engine) obey(o orders) bool {
	was := e.now
	e.now = o
	relinked := o.attachments != was.attachments
	if relinked {
		e.relink(was.link)
	}
	if moved := o.moves != was.moves; moved || relinked {
		if o.position != was.position || relinked {
			e.toSpeaker.Clear()
			e.toLink.Clear()
		}
		if e.modem != nil {
			e.modem.move(o, moved)
		}
	}
	if o.announcements != was.announcements {
		e.announcer.begin(o.prompt)
	}

	call, announcing := o.position != ecall.Off, e.announcer.busy()
	if o.test.running() && (call || announcing || o.link != nil) {
		o.test.end(errBusy)
	}
	listening := call || o.test.running()
	e.cfg.Cabin.Use(listening || announcing, listening)
	return listening || announcing || o.link != nil
}

func (e *engine) relink(old Link) {
	if old != nil {
		old.SetModem(false)
		old.Use(false)
	}
	e.modemOn = false
	e.setRate(codec.WideBand)
	if e.modem != nil {
		e.modem.reset()
	}
	if e.now.link != nil {
		e.now.link.Use(true)
	}
}

func (e *engine) setRate(rate int) {
	e.rate = rate
	e.toSpeaker.Clear()
	e.toLink.Clear()
	if e.echo != nil {
		e.echo.Close()
		e.echo = nil
	}
}

// frame moves 20 ms. The modem sees every frame of the link as it is, once; only
// speech goes through the queues, where a frame may be dropped or silence put in.
func (e *engine) frame() {
	link := e.now.link
	if link == nil {
		e.serveCabin(false)
		return
	}
	rate, in, out := link.Tick()
	if rate != e.rate {
		e.setRate(rate)
	}
	line := e.line[:rate/codec.FramesPerSecond]
	speech := e.now.position == ecall.Speech
	modem := e.modem != nil && e.now.position != ecall.Off

	if on := modem && (!speech || e.modem.hearing()); on != e.modemOn {
		e.modemOn = on
		link.SetModem(on)
	}
	for range in {
		link.Receive(line)
		if modem && e.modem.listen(line) {
			clear(line)
		}
		if speech {
			e.toSpeaker.Push(line)
		}
	}
	e.serveCabin(speech)
	for range out {
		if modem && !speech {
			e.modem.speak(line)
		} else {
			e.toLink.Pop(line)
		}
		link.Send(line)
	}
	e.toLink.Trim(len(line))
}

func (e *engine) serveCabin(speech bool) {
	speaker, mic := e.speaker[:e.rate/codec.FramesPerSecond], e.mic[:e.rate/codec.FramesPerSecond]
	e.toSpeaker.Pop(speaker)
	e.toSpeaker.Trim(len(speaker))
	e.announcer.mix(speaker)
	switch test := e.now.test; {
	case speech:
		e.cfg.Cabin.Exchange(speaker, mic)
		if e.cfg.EchoCancel {
			if e.echo == nil {
				e.echo = codec.NewEchoCanceller(e.rate)
			}
			e.echo.Cancel(mic, speaker)
		}
		e.toLink.Push(mic)
	case test.running():
		test.play(speaker)
		e.cfg.Cabin.Exchange(speaker, mic)
		test.listen(mic)
	default:
		e.cfg.Cabin.Exchange(speaker, nil)
	}
}
