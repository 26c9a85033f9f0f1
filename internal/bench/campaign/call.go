package campaign

import (
	"math/rand/v2"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/channel"
)

const (
	frameTime   = time.Second * inband.FrameSamples / inband.SampleRate
	messageTime = 20 * frameTime
	acksTime    = 13 * messageTime // five of each kind, with time to spare
	oneWay      = 105 * time.Millisecond

	// EN 16062: how long the IVS pushes, and how long it sends.
	t3 = 2 * time.Second
	t7 = 20 * time.Second
)

func samples(d time.Duration) int { return int(d * inband.SampleRate / time.Second) }

// line draws one direction of a call. Its gain, from -12 to +12 dB, lies before or
// after the codec; but +12 dB before it is a cell of its own, Overdriven.
func line(random *rand.Rand, cell Cell, alignment int) *channel.Channel {
	cfg := channel.Config{
		Codec: cell.Codec, Erasures: float64(cell.Erasures) / 100, Seed: random.Uint64(),
		DTX: random.IntN(2) == 0, Inverted: random.IntN(2) == 0,
		DelayBefore: alignment, DelayAfter: samples(oneWay) - alignment,
	}
	switch gain, before := float64(6*(random.IntN(5)-2)), random.IntN(2) == 0; {
	case cell.Overdriven:
		cfg.GainBefore = 12
	case before && gain < 12:
		cfg.GainBefore = gain
	default:
		cfg.GainAfter = gain
	}
	return channel.New(cfg)
}

// An outcome is how one call went.
type outcome struct {
	delivered  bool          // the right MSD, within T7 of the first START
	wrong      bool          // an MSD or a higher-layer ACK other than the one sent
	acked      bool          // the IVS heard both kinds of ACK
	pushMissed bool          // the PSAP had to ask unprompted
	uplink     time.Duration // from the first sync sample to the MSD, less the way there
	total      time.Duration // from the first START sample to the MSD
}

// A call is both modems in closed loop. What a modem writes during one frame
// enters the line during the next, as it would in real time.
type call struct {
	ivs  *inband.IVS
	psap *inband.PSAP
	msd  [inband.MSDBytes]byte
	bits uint8

	now, asked, sent time.Duration // the last two are zero until they happen
	linkAck, done    bool
	outcome
}

func runCall(tables *inband.Tables, cell Cell, random *rand.Rand, push bool) outcome {
	c := call{ivs: inband.NewIVS(tables), psap: inband.NewPSAP(tables), bits: uint8(random.IntN(16))}
	for i := range c.msd {
		c.msd[i] = byte(random.Uint32())
	}
	uplink := line(random, cell, random.IntN(inband.FrameSamples))
	defer uplink.Close()
	downlink := line(random, cell, random.IntN(inband.FrameSamples))
	defer downlink.Close()

	pull := frameTime
	if push {
		c.ivs.Push()
		pull = t3 + messageTime
	}
	var up, down inband.Frame
	for !c.done {
		c.now += frameTime
		if c.now == pull && c.asked == 0 {
			c.pushMissed = push
			c.ask(c.now)
		}
		uplink.Pass(&up)
		downlink.Pass(&down)
		atPSAP := up
		c.vehicle(c.ivs.Receive(&down))
		c.ivs.Transmit(&up)
		c.centre(c.psap.Process(&down, &atPSAP))

		if c.delivered {
			c.done = c.done || c.now > c.asked+c.total+acksTime
		} else {
			c.done = c.done || c.now >= c.asked+t7
		}
	}
	return c.outcome
}

func (c *call) ask(firstSample time.Duration) {
	c.psap.Request()
	c.asked = firstSample
}

func (c *call) vehicle(events []inband.Event) {
	for _, e := range events {
		switch e.Kind {
		case inband.Request:
			_ = c.ivs.Send(c.msd[:]) // it has the right length
			if c.sent == 0 {
				c.sent = c.now
			}
		case inband.LinkAck:
			c.linkAck = true
		case inband.HigherAck:
			c.wrong = c.wrong || e.Bits != c.bits || !c.delivered
			c.acked, c.done = c.linkAck, true
		}
	}
}

func (c *call) centre(events []inband.Event) {
	for _, e := range events {
		switch {
		case e.Kind == inband.Pushed && c.asked == 0:
			c.ask(c.now + frameTime)
		case e.Kind == inband.MSD && c.psap.MSD() != c.msd:
			c.wrong, c.done = true, true
		case e.Kind == inband.MSD:
			c.delivered, c.uplink, c.total = true, c.now-c.sent-oneWay, c.now-c.asked
			c.psap.Acknowledge(c.bits)
		}
	}
}

// locksInTime reports whether an IVS hears the request by the end of the third START,
// which follow some silence. It closes the channel.
func locksInTime(tables *inband.Tables, downlink *channel.Channel, lead time.Duration) bool {
	ivs, psap := inband.NewIVS(tables), inband.NewPSAP(tables)
	defer downlink.Close()
	var frame, silence inband.Frame
	for now := time.Duration(0); now < lead+4*messageTime; now += frameTime {
		switch now - lead {
		case 0:
			psap.Request()
		case 3 * messageTime:
			psap.Stop()
		}
		psap.Process(&frame, &silence)
		downlink.Pass(&frame)
		for _, e := range ivs.Receive(&frame) {
			if e.Kind == inband.Request {
				return true
			}
		}
	}
	return false
}
