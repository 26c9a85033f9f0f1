package campaign

import (
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/module"
)

// coverages has the rows of TS 23.167 table H.2, with and without CS and service.
var coverages = []module.Coverage{
	module.Full, module.Full, module.Full, module.CS, module.CS, module.None, module.None,
	module.Full &^ module.ECL, module.CS | module.PS | module.VoIMS, module.Full &^ module.VoIMS,
	module.CS | module.PS | module.EMS, module.Full &^ module.CS, module.Full &^ module.CS &^ module.ECL,
	module.Full | module.Limited, module.CS | module.Limited, module.Full | module.Roaming,
}

// blows are what a storm is made of. One that is listed twice is twice as likely.
var blows = []func(*world){
	(*world).anyTrigger, (*world).anyTrigger, (*world).anyTrigger, (*world).cancel,
	(*world).move, (*world).move, (*world).flap, (*world).changeMoods, (*world).changeMoods,
	(*world).drop, (*world).hangUp, (*world).askForMSD, (*world).callback, (*world).callback, (*world).handOver,
	(*world).resetModule, (*world).upsetModule, (*world).restart, (*world).restart,
}

// storm deals its blows at once, within a call's set-up, or some seconds apart.
func (w *world) storm() {
	if w.oneIn(2) {
		w.changeMoods()
	}
	firstTrigger := w.dice.IntN(4)
	for n := range 3 + w.dice.IntN(10) {
		if gap := oneOf(w, 0, 50*time.Millisecond, time.Second, time.Second, 5*time.Second, 5*time.Second, 30*time.Second); gap > 0 {
			time.Sleep(w.upTo(gap))
			synctest.Wait()
		}
		w.checkUntracked()
		if n == firstTrigger {
			w.anyTrigger()
		} else {
			oneOf(w, blows...)(w)
		}
	}
	if w.oneIn(10) {
		time.Sleep(150 * time.Second) // the trouble outlasts X1
	}
}

func (w *world) anyTrigger() {
	w.trigger(oneOf(w, ecall.Automatic, ecall.Automatic, ecall.Automatic, ecall.Manual, ecall.Manual, ecall.Test, ecall.Reconfiguration))
}

func (w *world) trigger(kind ecall.Trigger) {
	w.note("TRIGGER %s", kind)
	if err := w.unit.machine.Trigger(kind); err != nil {
		w.require(callFollows, !kind.Emergency(), "a trigger was refused: %v", err)
		return
	}
	w.triggers = append(w.triggers, &trigger{kind: kind, at: time.Now()})
	if kind.Emergency() {
		w.license()
	}
}

func (w *world) cancel() {
	w.note("CANCEL")
	if w.unit.machine.Cancel() != nil {
		return
	}
	w.meet("cancellation")
	for _, t := range w.triggers {
		t.waived = t.waived || t.kind != ecall.Automatic
	}
	// A module that cannot be told to hang up leaves a call that the unit may find again.
	if time.Sleep(time.Second); w.sound() {
		w.revoke()
	}
}

func (w *world) move() { w.cover(oneOf(w, coverages...)) }

func (w *world) cover(c module.Coverage) {
	w.note("COVERAGE %s", c)
	w.locked(func() { w.coverage = c })
	w.sim.SetCoverage(c)
	if c&module.PS == 0 {
		w.overIMS(ecall.Dropped)
	}
}

// flap is the edge of a cell.
func (w *world) flap() {
	there := oneOf(w, module.CS, module.Full)
	for range oneOf(w, 1, 1, 1, 2, 12) {
		w.cover(module.None)
		time.Sleep(time.Second)
		w.cover(there)
		time.Sleep(time.Second)
	}
}

// changeMoods decides how calls are treated from now on.
func (w *world) changeMoods() {
	cs := module.Outcome{
		Result: oneOf(w, module.Answer, module.Busy, module.Reject, module.NoAnswer, module.Drop, module.Clear),
		After:  oneOf(w, 60*time.Millisecond, 60*time.Millisecond, 300*time.Millisecond, 1500*time.Millisecond),
		Lasts:  time.Second + w.upTo(8*time.Second),
	}
	w.setMoods(cs, imsOutcome(w.dice.IntN(int(staysSilent)+1)), oneOf(w, acknowledges, acknowledges, noAppAck, noLinkAck, noModem))
}

func (w *world) setMoods(cs module.Outcome, ims imsOutcome, inBand inBandHabit) {
	w.note("PSAP: CS %+v, IMS outcome %d, in-band habit %d", cs, ims, inBand)
	w.sim.SetOutcomes(cs)
	w.locked(func() { w.imsScript, w.inBand = ims, inBand })
}

func (w *world) drop() {
	w.note("DROP")
	w.overIMS(ecall.Dropped)
	_ = w.sim.Release(module.TemporaryFailure) // there may be no call
}

// hangUp is the operator's. After speech, and if the unit can know of it, it ends the incident.
func (w *world) hangUp() {
	const moduleModemBusy = 25 * time.Second
	time.Sleep(time.Millisecond) // so that it is clear what came first
	w.note("HANG UP")
	c, up := w.connected()
	final := up && !c.Incoming && w.isHelp(c) && w.unit.voice.open() && w.sound() &&
		(!w.moduleModem || time.Since(c.Answered) > moduleModemBusy && time.Since(w.unit.born) > moduleModemBusy)
	if !w.overIMS(ecall.Cleared) && up {
		_ = w.sim.Release(module.NormalClearing) // the call may have been the other domain's
	}
	time.Sleep(time.Millisecond) // the news is on its way
	if final {
		w.meet("incident finished by the PSAP")
		w.revoke()
		time.Sleep(time.Second)
	}
}

func (w *world) askForMSD() {
	c, up := w.connected()
	if !up {
		return
	}
	w.note("MSD WANTED")
	if c.Incoming && len(w.licences) > 0 {
		w.license() // a call-back that asked for an MSD is redialled if it is lost
	}
	if !w.overIMS(ecall.MSDRequested) && w.unit.voice.open() {
		w.unit.machine.Hear(ecall.MSDAsked)
	}
}

func (w *world) callback() {
	overIMS := w.oneIn(3)
	if _, busy := w.connected(); busy {
		return
	}
	w.note("CALL-BACK, over IMS %t", overIMS)
	if overIMS {
		w.unit.machine.Ring(w.unit.newIMSCall())
	} else {
		_ = w.sim.Ring() // the car may be out of reach
	}
}

func (w *world) handOver() {
	if c, up := w.connected(); up && c.Emergency && w.sound() && w.sim.Handover() == nil {
		w.note("SRVCC")
		w.meet("SRVCC")
		synctest.Wait()
		w.cover(w.coverage &^ (module.PS | module.VoIMS | module.EMS | module.ECL))
	}
}

func (w *world) resetModule() {
	down := 500*time.Millisecond + w.upTo(8*time.Second)
	w.note("MODULE RESET, for %v", down)
	w.meet("module reset")
	oneOf(w, w.sim.Restart, w.sim.Unplug)(down)
	w.overIMS(ecall.Dropped)
	w.troubled, w.soundAgain = false, time.Now().Add(down+recovery)
}

func (w *world) upsetModule() { w.setMode(oneOf(w, module.Mute, module.Garbage, module.Normal)) }

func (w *world) setMode(mode module.Mode) {
	w.note("MODULE %s", mode)
	w.sim.SetMode(mode)
	if w.troubled {
		w.soundAgain = time.Now().Add(recovery)
	}
	w.troubled = mode != module.Normal
}

// recovery is the time that the driver is given to find a module well again.
const recovery = 30 * time.Second

// sound reports whether the unit has been hearing all that its module says.
func (w *world) sound() bool {
	const slowStart = 30 * time.Second
	return !w.troubled && time.Now().After(w.soundAgain) && (len(w.module.Quirks) == 0 || time.Since(w.unit.born) > slowStart)
}

func (w *world) restart() {
	down, loseRecord := oneOf(w, 0, 100*time.Millisecond, 2*time.Second, 20*time.Second), w.oneIn(8)
	w.note("KILL, for %v", down)
	w.meet("restart in phase " + w.unit.machine.Status().Phase)
	w.kill()
	if loseRecord {
		w.note("RECORD LOST")
		w.record, w.recordsLost = nil, true
		for _, t := range w.triggers {
			t.waived = true
		}
	}
	time.Sleep(down)
	w.start()
}
