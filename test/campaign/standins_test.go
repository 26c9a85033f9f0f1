package campaign

import (
	"context"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/ipcan"
)

// An inBandHabit is how far the PSAP's in-band modem gets.
type inBandHabit int

const (
	acknowledges inBandHabit = iota
	noAppAck
	noLinkAck
	noModem
)

// A voice stands in for the voice pump, with the PSAP's modem at its far end.
// The world's lock guards it.
type voice struct {
	*unit
	position ecall.Position
	moves    int // of the switch
	attached int // far ends
}

func (*voice) HasModem() bool        { return true }
func (*voice) Announce(ecall.Prompt) {}

func (v *voice) attach() (detach func()) {
	v.w.locked(func() { v.attached++ })
	return func() { v.w.locked(func() { v.attached-- }) }
}

// open reports whether the cabin and a far end hear each other.
func (v *voice) open() (open bool) {
	v.w.locked(func() { open = v.position == ecall.Speech && v.attached > 0 })
	return open
}

func (v *voice) Switch(p ecall.Position) {
	if later := v.move(p); p == ecall.Push {
		later(600*time.Millisecond, noLinkAck, func() { v.machine.Hear(ecall.MSDAsked) })
	}
}

func (v *voice) SendMSD(octets []byte) {
	later := v.move(ecall.Muted)
	if c, up := v.w.connected(); up {
		v.w.receive(received{octets: octets, way: "the host's modem", call: &c})
	}
	later(1500*time.Millisecond, noAppAck, func() { v.machine.Hear(ecall.LinkAck) })
	later(2500*time.Millisecond, acknowledges, func() { v.machine.Hear(ecall.AppAck) })
}

// move returns a way to do something later, if the PSAP's habit is no worse than
// worst, and neither the switch has moved again nor the call ended.
func (v *voice) move(p ecall.Position) func(after time.Duration, worst inBandHabit, do func()) {
	var this int
	v.w.locked(func() {
		v.position, v.moves = p, v.moves+1
		this = v.moves
	})
	return func(after time.Duration, worst inBandHabit, do func()) {
		time.AfterFunc(after, func() {
			_, due := v.w.connected()
			v.w.locked(func() { due = due && v.moves == this && v.w.inBand <= worst })
			if due {
				do()
			}
		})
	}
}

// An imsOutcome is what the PSAP does with an INVITE.
type imsOutcome int

const (
	answers imsOutcome = iota
	answersWithoutAck
	refuses
	refusesWithAck
	ringsOn
	staysSilent
)

// An imsCall stands in for SIP and RTP. Its bearer is the real one.
type imsCall struct {
	*unit
	wanted context.Context
	unwant context.CancelFunc
	far    chan ecall.Report // what the far end does
	seen   module.Call       // under the world's lock
}

func (u *unit) newIMSCall() *imsCall {
	c := &imsCall{unit: u, far: make(chan ecall.Report, 16)}
	c.wanted, c.unwant = context.WithCancel(u.life)
	return c
}

func (c *imsCall) Domain() ecall.Domain { return ecall.IMS }
func (c *imsCall) HangUp()              { c.unwant() }

func (c *imsCall) SendMSD(octets []byte) {
	c.deliver(octets, "INFO")
	c.far <- ecall.Report{Event: ecall.MSDDelivered}
}

func (c *imsCall) deliver(octets []byte, way string) {
	var seen module.Call
	c.w.locked(func() { seen = c.seen })
	c.w.receive(received{octets: octets, way: way, call: &seen})
}

// Dial implements ecall.Dialer.
func (u *unit) Dial(req ecall.Request, report func(ecall.Report)) ecall.Call {
	c := u.newIMSCall()
	go func() { report(c.invite(req, report)) }()
	return c
}

func (c *imsCall) invite(req ecall.Request, report func(ecall.Report)) ecall.Report {
	const emergRequest = 10 * time.Second
	kind, to, asked := ipcan.NormalBearer, module.Call{Number: card.TestNumber}, time.Now()
	switch req.Service {
	case ecall.ToEmergency:
		kind, to = ipcan.EmergencyBearer, module.Call{Emergency: true}
	case ecall.ToPrivate:
		to.Number = req.To.Number
	}
	setUp, cancel := context.WithTimeout(c.wanted, emergRequest)
	defer cancel()
	bearer, err := c.Open(setUp, kind)
	if err != nil {
		return ecall.Report{Event: ecall.Failed, Detail: err.Error()}
	}
	defer bearer.Release()
	outcome, reached := c.begin(to)
	if !reached {
		return ecall.Report{Event: ecall.Failed, Detail: "no route"}
	}
	if req.MSDInSIP && asked.Equal(time.Now()) {
		c.deliver(req.MSD, "INVITE")
	} else if req.MSDInSIP {
		c.w.receive(received{octets: req.MSD, way: "a delayed INVITE"})
	}

	reply := ecall.Report{Event: ecall.Answered, Transfer: ecall.ByHost}
	switch after := 300 * time.Millisecond; outcome {
	case ringsOn:
		report(ecall.Report{Event: ecall.Alerting})
	case staysSilent:
		time.AfterFunc(emergRequest, func() { c.far <- ecall.Report{Event: ecall.Failed} })
	case refuses, refusesWithAck:
		reply = ecall.Report{Event: ecall.Failed, Acknowledged: outcome == refusesWithAck && req.MSDInSIP}
		fallthrough
	default:
		if outcome == answers && req.MSDInSIP {
			reply.Transfer = ecall.BySIP
		}
		time.AfterFunc(after, func() { c.far <- reply })
	}
	return c.follow(bearer.Events, report)
}

// begin shows the call to the network, if there is one.
func (c *imsCall) begin(seen module.Call) (outcome imsOutcome, reached bool) {
	c.w.locked(func() {
		if reached = c.w.coverage&module.PS != 0 && c.wanted.Err() == nil; reached {
			outcome, c.seen = c.w.imsScript, seen
			c.seen.Began = time.Now()
			c.w.imsCalls = append(c.w.imsCalls, c)
		}
	})
	return outcome, reached
}

func (c *imsCall) Answer(report func(ecall.Report)) {
	if _, reached := c.begin(module.Call{Incoming: true}); !reached {
		report(ecall.Report{Event: ecall.Failed})
		return
	}
	c.far <- ecall.Report{Event: ecall.Answered, Transfer: ecall.ByHost}
	go func() { report(c.follow(nil, report)) }()
}

func (c *imsCall) follow(bearer <-chan ipcan.BearerEvent, report func(ecall.Report)) ecall.Report {
	defer c.w.locked(func() { c.seen.Ended = time.Now() })
	for {
		select {
		case <-c.wanted.Done():
			return ecall.Report{Event: ecall.Dropped}
		case e := <-bearer:
			switch e {
			case ipcan.HandoverDone:
				return ecall.Report{Event: ecall.HandedOver}
			case ipcan.BearerLost:
				return ecall.Report{Event: ecall.Dropped, Detail: "bearer lost"}
			}
		case r := <-c.far:
			switch r.Event {
			case ecall.Failed, ecall.Cleared, ecall.Dropped:
				return r
			case ecall.Answered:
				c.w.locked(func() { c.seen.Answered = time.Now() })
				defer c.voice.attach()()
			}
			report(r)
		}
	}
}

// overIMS has the far end of the IMS call do something, if there is such a call.
func (w *world) overIMS(e ecall.CallEvent) (done bool) {
	w.locked(func() {
		for _, c := range w.imsCalls {
			if c.seen.Ended.IsZero() && (e == ecall.Dropped || !c.seen.Answered.IsZero()) {
				c.far <- ecall.Report{Event: e}
				done = true
			}
		}
	})
	return done
}
