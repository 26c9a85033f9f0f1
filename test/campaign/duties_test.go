package campaign

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/msd"
)

// A duty is one of the four things that the unit owes the people in the car.
type duty string

const (
	callFollows duty = "1, every trigger ends in a voice call"
	noFalseCall duty = "2, no call without a trigger"
	rightMSD    duty = "3, the MSD is right and arrives"
	untracked   duty = "4, nobody is tracked"
)

// essentials are the cases without which a campaign has proved too little.
var essentials = []string{
	"trigger served only after the storm", "redial after a drop", "incident finished by the PSAP", "cancellation",
	"call-back answered in T9", "call-back refused after T9", "eCall-only unit off the network", "module reset",
	"MSD by INVITE", "MSD by the host's modem", "MSD by the module", "MSD on request",
	"restart in phase dialling", "restart in phase pausing", "restart in phase talking",
}

func (w *world) require(d duty, holds bool, format string, args ...any) {
	if !holds {
		complaint := fmt.Sprintf("duty %s: at %.3f s %s", d, w.clock(time.Now()), fmt.Sprintf(format, args...))
		w.locked(func() { w.broken = append(w.broken, complaint) })
	}
}

type trigger struct {
	kind   ecall.Trigger
	at     time.Time
	waived bool // it was cancelled, or its record destroyed
}

// A licence is a time in which help may be called: from a trigger until the
// incident is surely over.
type licence struct{ from, until time.Time }

func (w *world) license() { w.licences = append(w.licences, licence{from: time.Now()}) }

func (w *world) revoke() {
	for i, l := range w.licences {
		if l.until.IsZero() {
			w.licences[i].until = time.Now()
		}
	}
}

// A received MSD belongs to a call, unless it was made some time before that.
type received struct {
	octets []byte
	way    string
	call   *module.Call
	at     time.Time
}

func (w *world) receive(r received) {
	r.at = time.Now()
	w.meet("MSD by " + r.way)
	w.locked(func() { w.msds = append(w.msds, r) })
}

// isHelp reports whether an outgoing call is to those whom a crash should reach.
func (w *world) isHelp(c module.Call) bool {
	if w.rules.Live {
		return c.Emergency || c.Number == privateNumber
	}
	return c.Number == card.TestNumber
}

// served reports whether help was on the line at the trigger or after it. Whoever
// was on a call-back already counts only if they have asked for an MSD.
func (w *world) served(t *trigger) bool {
	return slices.ContainsFunc(w.calls(), func(c module.Call) bool {
		return !c.Answered.IsZero() && (c.Ended.IsZero() || !c.Ended.Before(t.at)) &&
			(w.isHelp(c) || c.Incoming && (!c.Answered.Before(t.at) || len(w.msdsOf(c)) > 0))
	})
}

func (w *world) msdsOf(c module.Call) (of []received) {
	w.locked(func() {
		of = slices.DeleteFunc(slices.Clone(w.msds), func(r received) bool { return r.call == nil || !r.call.Began.Equal(c.Began) })
	})
	return of
}

// calm ends all trouble. Whatever the unit still owes, it now has a way to give.
func (w *world) calm() {
	// The longest wait is an IMS call left ringing for X5, and then the longest pause.
	const patience = 7 * time.Minute
	synctest.Wait()
	w.note("CALM")
	calmed := time.Now()
	w.setMode(module.Normal)
	w.cover(module.Full)
	w.setMoods(module.Outcome{After: 60 * time.Millisecond}, answers, acknowledges)
	for _, t := range w.triggers {
		if t.kind.Emergency() && !t.waived && !w.served(t) {
			w.meet("trigger served only after the storm")
			w.require(callFollows, await(patience, func() bool { return w.served(t) }), "the trigger at %.3f s has had no call", w.clock(t.at))
		}
	}
	// Operators talk and hang up, until the unit has nothing more to say.
	dropped := w.oneIn(2)
	over := await(2*patience, func() bool {
		if c, up := w.connected(); up && w.sound() {
			w.attend(c, c.Began.After(calmed), &dropped)
			return false
		}
		state := w.unit.machine.Status().State
		return w.sound() && (state == ecall.Idle || state == ecall.Callback) && !slices.ContainsFunc(w.calls(), func(c module.Call) bool { return c.Ended.IsZero() })
	})
	w.require(noFalseCall, over, "the unit does not stop calling")
	w.revoke()
	w.afterwards()
}

// attend is an operator's work on one call. One call of a run may be dropped.
func (w *world) attend(c module.Call, fresh bool, dropped *bool) {
	const longestTransfer = 30 * time.Second // T5, T7 and T6
	still := func() bool {
		now, up := w.connected()
		return up && now.Began.Equal(c.Began)
	}
	if c.Emergency || !c.Incoming && (fresh || w.isHelp(c) && !w.recordsLost && w.unit.machine.Status().State == ecall.Connected) {
		w.require(callFollows, await(longestTransfer, func() bool { return w.unit.voice.open() || !still() }), "a call is up, but speech is not open")
	}
	if fresh && !c.Incoming && !c.BuiltInModem && still() {
		var got bool
		w.locked(func() { got = slices.ContainsFunc(w.msds, func(r received) bool { return !r.at.Before(c.Began) }) })
		w.require(rightMSD, got, "speech is open, but the PSAP has had no MSD")
	}
	if fresh && c.Emergency && !*dropped && still() && len(w.calls()) <= 3 { // more calls may have earned a pause
		*dropped = true
		w.meet("redial after a drop")
		w.drop()
		time.Sleep(time.Second)
		w.require(callFollows, await(15*time.Second, func() bool { _, up := w.connected(); return up }), "a dropped call was not redialled")
		return
	}
	if w.moduleModem && !c.Incoming {
		time.Sleep(time.Until(c.Answered.Add(21 * time.Second))) // T7: the bench's module has no audio here, so it reports nothing
	}
	w.hangUp()
}

// afterwards follows the unit through T9 and T10.
func (w *world) afterwards() {
	calls := w.calls()
	if n := len(calls); n > 0 && !w.recordsLost && w.card.Subscribed() {
		if last := calls[n-1]; last.Emergency && !last.Answered.IsZero() && !last.EndedByHost && time.Since(last.Ended) < 5*time.Second {
			w.meet("call-back answered in T9")
			time.Sleep(time.Until(last.Ended.Add(w.t9 * 56 / 60)))
			w.require(callFollows, w.answersCallback(), "a call-back in T9 was not answered")
		}
	}
	ended := time.Now()
	time.Sleep(w.t9 * 63 / 60)
	if w.oneIn(4) {
		w.restart()
		time.Sleep(10 * time.Second)
	}
	w.meet("call-back refused after T9")
	w.require(untracked, !w.answersCallback(), "a call was answered after T9")
	time.Sleep(max(time.Until(ended.Add(w.t10)), 0) + 10*time.Second)
	w.checkHidden()
	var kept bool
	w.locked(func() { kept = w.record != nil })
	w.require(untracked, !kept && w.unit.machine.Status().Incident == nil, "the incident is remembered after T10")
}

func (w *world) answersCallback() bool {
	w.note("CALL-BACK")
	if w.sim.Ring() != nil {
		return false
	}
	time.Sleep(2 * time.Second)
	_, up := w.connected()
	heard := up && w.unit.voice.open()
	_ = w.sim.Release(module.NormalClearing) // the unit may have refused it
	time.Sleep(time.Second)
	return heard
}

// checkUntracked holds at any time before the first trigger.
func (w *world) checkUntracked() {
	if len(w.triggers) == 0 && w.sound() && time.Since(w.unit.born) > 10*time.Second {
		w.checkHidden()
	}
}

func (w *world) checkHidden() {
	var position ecall.Position
	w.locked(func() { position = w.unit.voice.position })
	w.require(untracked, position == ecall.Off, "the microphone is %s with no incident", position)
	if w.card.ECallOnly {
		w.meet("eCall-only unit off the network")
		// Telit's module keeps the 12 h itself.
		w.require(untracked, !w.sim.Registered() || w.module.Dialect == module.Telit && len(w.triggers) > 0, "an eCall-only unit is registered")
	}
}

// judge goes through all that the network has seen.
func (w *world) judge() {
	for _, c := range w.calls() {
		w.judgeCall(c)
	}
	var secrets []string
	var previous *received
	for _, r := range w.msds {
		w.judgeMSD(r, previous)
		previous, secrets = &r, append(secrets, hex.EncodeToString(r.octets))
	}
	var log string
	w.locked(func() { log = strings.ToLower(w.log.String()) })
	for _, secret := range append(secrets, strings.ToLower(vin), card.IMSI, module.IMEI) {
		w.require(untracked, !strings.Contains(log, secret), "the log holds %s", secret)
	}
}

func (w *world) judgeCall(c module.Call) {
	at := w.clock(c.Began)
	triggered := len(w.triggers) > 0 && !c.Began.Before(w.triggers[0].at)
	licensed := slices.ContainsFunc(w.licences, func(l licence) bool { return !c.Began.Before(l.from) && c.Began.Before(l.until.Add(1)) })
	switch {
	case c.Incoming:
		w.require(untracked, triggered || c.Answered.IsZero(), "a call at %.3f s was answered before any trigger", at)
	case c.HandedOver:
	case c.Emergency || c.Number == privateNumber:
		w.require(noFalseCall, w.rules.Live && licensed, "the call for help at %.3f s has no trigger", at)
	default:
		asked := slices.ContainsFunc(w.triggers, func(t *trigger) bool { return !t.kind.Emergency() && !c.Began.Before(t.at) })
		w.require(noFalseCall, asked || !w.rules.Live && licensed, "the call to %s at %.3f s has no trigger", c.Number, at)
	}
}

func (w *world) judgeMSD(r received, previous *received) {
	m, err := msd.Decode(r.octets)
	check := func(holds bool, what string) {
		w.require(rightMSD, holds, "the MSD by %s at %.3f s %s: %+v", r.way, w.clock(r.at), what, m)
	}
	check(err == nil && m.VIN == vin && m.VehicleType == "M1" && m.Storage == msd.Diesel, "is not this car's")
	check(!m.Location.Known() && !m.PositionCanBeTrusted, "guesses a position")

	// The timestamp names the trigger that began the incident, to the second.
	since := slices.DeleteFunc(slices.Clone(w.triggers), func(t *trigger) bool {
		return msd.TimestampOf(t.at) < m.Timestamp || t.at.After(r.at)
	})
	if m.Timestamp == 0 {
		w.meet("call found with no record")
		return
	}
	check(len(since) > 0 && msd.TimestampOf(since[0].at) == m.Timestamp, "has the time of no trigger")
	isCrash := func(t *trigger) bool { return t.kind == ecall.Automatic }
	check(!m.AutomaticActivation || slices.ContainsFunc(since, isCrash), "claims a crash")
	for len(since) > 1 && msd.TimestampOf(since[1].at) == m.Timestamp {
		since = since[1:] // that one may belong to the incident before
	}
	crash := slices.IndexFunc(since, isCrash)
	if r.call == nil {
		return
	}
	if !r.call.Incoming {
		check(m.TestCall == (!w.rules.Live || !w.isHelp(*r.call)), "has the wrong test flag")
		if crash >= 0 && w.isHelp(*r.call) && r.at.After(since[crash].at) && !since[crash].waived && w.rules.Live {
			check(m.AutomaticActivation, "hides a crash")
		}
	}
	if r.way == "INFO" && previous != nil && previous.call != nil && previous.call.Began.Equal(r.call.Began) {
		w.meet("MSD on request")
		before, _ := msd.Decode(previous.octets) // it has been judged
		check(m.MessageIdentifier == before.MessageIdentifier+1 && m.Timestamp == before.Timestamp, "does not follow the one before")
	}
}
