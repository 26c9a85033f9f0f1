// Package desk is the PSAP's operator on the audio of one call, whatever
// carries it: the in-band modem, a voice, an ear and a recorder.
package desk

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

const (
	frameTime = time.Second * inband.FrameSamples / inband.SampleRate

	t4 = 5 * time.Second  // EN 16062: with no INITIATION by then, the operator takes the call
	t8 = 20 * time.Second // EN 16062: likewise with no MSD so long after the first SEND MSD

	// The four bits of the AL-ACK (EN 16062).
	alAckPositive  = 0x0
	alAckClearDown = 0x2

	maxRecorded = 10 * 60 * inband.SampleRate // samples
	maxQueued   = 60 * inband.SampleRate      // samples
)

// ErrNoModem refuses what a PSAP without eCall cannot do.
var ErrNoModem = errors.New("this PSAP has no in-band modem: switch no_modem off")

// Behaviour is how the PSAP treats a call. The zero value does all as it should.
type Behaviour struct {
	NoModem   bool `toml:"no_modem"`   // a PSAP without eCall
	Pull      bool `toml:"pull"`       // ask for the MSD on answering, without waiting for the push
	NoAck     bool `toml:"no_ack"`     // NACK for as long as the IVS sends
	NoAppAck  bool `toml:"no_app_ack"` // send the link-layer ACK only
	ClearDown bool `toml:"clear_down"` // order clear-down in the AL-ACK
	Quiet     bool `toml:"quiet"`      // the operator says nothing unless given something to Speak
	// Headset, if set, seats a person at the desk in place of the built-in voice.
	Headset Headset
}

// A Headset is a person's ear and mouth.
type Headset interface {
	// Exchange plays one frame and fills another. It must not block.
	Exchange(hear, say []int16)
}

// Config describes a desk.
type Config struct {
	Behaviour
	Tables   *inband.Tables // nil for the lab tables
	Timeline *timeline.Timeline
	// OperatorFirst is for a call on which no push is expected, such as a
	// call-back: the operator speaks at once.
	OperatorFirst bool
	// OnMSD, if set, is called from Process with each MSD.
	OnMSD func(msd []byte)
}

// A Report is what the desk has heard.
type Report struct {
	MSDs    [][]byte // of 140 bytes each
	Tones   []Span   // the IVS's modem
	Speech  []Span   // any other sound
	Elapsed time.Duration
}

// A Desk serves one call. It is safe for concurrent use.
type Desk struct {
	cfg Config

	mu       sync.Mutex
	now      time.Duration // since the answer, counted in frames
	modem    *inband.PSAP
	exchange exchange
	asked    time.Duration // when the exchange began
	next     []func()      // what waits for an acknowledgement to end
	operator bool          // the call has been put through
	queued   []int16
	said     int // samples of the built-in voice
	ear      ear
	msds     [][]byte
	up, down []int16
}

// An exchange is how far the modem has got with a request.
type exchange int

const (
	idle        exchange = iota
	asking               // START or NACK goes out
	withholding          // the MSD is in, and NACK goes on
	confirming           // ACK or AL-ACK goes out
)

// New returns the desk for a call that has just been answered.
func New(cfg Config) *Desk {
	if cfg.Tables == nil {
		cfg.Tables = inband.LabTables()
	}
	d := &Desk{cfg: cfg, modem: inband.NewPSAP(cfg.Tables), operator: cfg.OperatorFirst || cfg.NoModem}
	d.ear.tell = func(name, text string) { d.tell(timeline.IVS, timeline.Voice, name, text) }
	if cfg.NoAck {
		d.modem.WithholdAcks()
	}
	if cfg.Pull && !cfg.NoModem {
		d.ask()
	}
	return d
}

// Process takes 20 ms of the uplink from in and puts 20 ms of the downlink in
// out. The caller sets the pace.
func (d *Desk) Process(in, out []int16) {
	if msd := d.process((*inband.Frame)(in), (*inband.Frame)(out)); msd != nil && d.cfg.OnMSD != nil {
		d.cfg.OnMSD(msd)
	}
}

func (d *Desk) process(in, out *inband.Frame) (msd []byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.ear.hear(in, d.now)
	d.up = record(d.up, in)
	clear(out[:])
	sending := d.modem.Sending()
	if !d.cfg.NoModem {
		msd = d.runModem(in, out)
	}
	person := d.consult(in)
	if !sending && !d.modem.Sending() {
		d.speak(out, &person)
	}
	d.down = record(d.down, out)
	d.now += frameTime
	return msd
}

func (d *Desk) runModem(in, out *inband.Frame) (msd []byte) {
	for _, e := range d.modem.Process(out, in) {
		switch {
		case e.Kind == inband.Pushed && d.exchange != asking:
			d.tell(timeline.IVS, timeline.Inband, "push", "INITIATION: this is an eCall")
			d.ask()
		case e.Kind == inband.Sync:
			d.tell(timeline.IVS, timeline.Inband, "sync", fmt.Sprintf("sync frame, %v mode", e.Mode))
		case e.Kind == inband.MSD && d.exchange == asking:
			msd = d.accept(e.RV)
		}
	}
	switch {
	case d.exchange == asking && d.now-d.asked >= t8:
		d.modem.Stop()
		d.tell(timeline.PSAP, timeline.Inband, "no-msd", "no MSD within T8; the operator takes the call")
	case d.exchange == withholding && !d.ear.tones.open:
		d.modem.Stop()
	}
	switch {
	case d.exchange == idle || d.modem.Sending():
	case len(d.next) > 0:
		step := d.next[0]
		d.next = d.next[1:]
		step()
	default:
		d.exchange, d.operator = idle, true
	}
	d.operator = d.operator || d.now >= t4 || d.ear.speech.open
	return msd
}

func (d *Desk) ask() {
	d.modem.Request()
	d.exchange, d.asked = asking, d.now
	d.tell(timeline.PSAP, timeline.Inband, "start", "SEND MSD")
}

func (d *Desk) accept(rv int) []byte {
	msd := d.modem.MSD()
	d.msds = append(d.msds, msd[:])
	d.cfg.Timeline.Add(timeline.Event{
		From: timeline.IVS, To: timeline.PSAP, Layer: timeline.Inband, Name: "msd", MSD: msd[:],
		Text: fmt.Sprintf("MSD, CRC right in redundancy version %d, %.1f s after SEND MSD", rv, (d.now - d.asked).Seconds()),
	})
	if d.cfg.NoAck {
		d.exchange = withholding
		return msd[:]
	}
	d.exchange = confirming
	d.tell(timeline.PSAP, timeline.Inband, "ll-ack", "link-layer ACK")
	if !d.cfg.NoAppAck {
		d.next = append(d.next, func() { d.confirm(d.cfg.ClearDown) })
	}
	return msd[:]
}

func (d *Desk) confirm(clearDown bool) {
	d.exchange = confirming
	if clearDown {
		d.modem.Acknowledge(alAckClearDown)
		d.tell(timeline.PSAP, timeline.Inband, "clear-down", "AL-ACK: clear down")
		return
	}
	d.modem.Acknowledge(alAckPositive)
	d.tell(timeline.PSAP, timeline.Inband, "al-ack", "AL-ACK: MSD accepted")
}

// consult lets the person at the desk hear the line, but for the modem's
// signals, and returns what they say.
func (d *Desk) consult(in *inband.Frame) (said inband.Frame) {
	if d.cfg.Headset == nil {
		return said
	}
	var heard inband.Frame
	if d.operator && d.exchange == idle && !d.ear.tones.open {
		heard = *in
	}
	d.cfg.Headset.Exchange(heard[:], said[:])
	return said
}

func (d *Desk) speak(out, person *inband.Frame) {
	switch {
	case len(d.queued) > 0:
		d.queued = d.queued[copy(out[:], d.queued):]
	case d.operator && d.cfg.Headset != nil:
		*out = *person
	case d.operator && !d.cfg.Quiet:
		voice := operatorVoice()
		d.said = (d.said + copy(out[:], voice[d.said:])) % len(voice)
	}
}

func (d *Desk) tell(from timeline.Party, layer timeline.Layer, name, text string) {
	to := timeline.PSAP
	if from == timeline.PSAP {
		to = timeline.IVS
	}
	d.cfg.Timeline.Add(timeline.Event{From: from, To: to, Layer: layer, Name: name, Text: text, Minor: name == "sync"})
}

// record appends a frame. A full recording loses its older half.
func record(line []int16, frame *inband.Frame) []int16 {
	if len(line) == maxRecorded {
		line = line[:copy(line, line[maxRecorded/2:])]
	}
	return append(line, frame[:]...)
}

// RequestMSD starts asking for an MSD.
func (d *Desk) RequestMSD() error { return d.useModem(d.ask) }

// ClearDown starts the AL-ACK that orders the IVS to hang up.
func (d *Desk) ClearDown() error {
	return d.useModem(func() {
		d.modem.Stop()
		d.confirm(true)
	})
}

// useModem acts at once, or after the acknowledgements that are still due.
func (d *Desk) useModem(action func()) error {
	if d.cfg.NoModem {
		return ErrNoModem
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.exchange == confirming {
		d.next = append(d.next, action)
	} else {
		action()
	}
	return nil
}

// Speak queues 8 kHz audio, a minute at most, to be played while the modem is
// silent and ahead of the built-in voice.
func (d *Desk) Speak(samples []int16) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.queued = append(d.queued, samples...)
	d.queued = d.queued[max(0, len(d.queued)-maxQueued):]
}

// Report tells what has been heard so far.
func (d *Desk) Report() Report {
	d.mu.Lock()
	defer d.mu.Unlock()
	return Report{
		MSDs: slices.Clone(d.msds), Elapsed: d.now,
		Tones: slices.Clone(d.ear.tones.spans), Speech: slices.Clone(d.ear.speech.spans),
	}
}

// Recording is the line so far; of a long call, its last five to ten minutes.
func (d *Desk) Recording() (up, down []int16) { return d.Tail(maxRecorded) }

// Tail is the last n samples of the line, or all if there are fewer.
func (d *Desk) Tail(n int) (up, down []int16) {
	d.mu.Lock()
	defer d.mu.Unlock()
	from := len(d.up) - min(max(n, 0), len(d.up))
	return slices.Clone(d.up[from:]), slices.Clone(d.down[from:])
}
