package ecall

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

var (
	rowA      = Coverage{CS: true, PS: true, VoIMS: true, EMS: true, ECL: Yes}
	csOnly    = Coverage{CS: true}
	imsOnly   = Coverage{PS: true, VoIMS: true, EMS: true, ECL: Yes}
	noService = Coverage{Limited: true}
	live      = Settings{Live: true}
)

// A car is a Machine among recording parts, in a synctest bubble. Each action
// returns when the machine has come to rest.
type car struct {
	t    *testing.T
	m    *Machine
	stop func()

	mu sync.Mutex
	parts
}

type parts struct {
	calls    []*fakeCall
	position Position
	prompt   Prompt
	inBand   []string // the MSDs given to the modem
	noModem  bool
	noMSD    bool
	attached bool
	awaiting bool
	memory   *Memory
	saves    int
	outcomes []Outcome
}

func bubble(t *testing.T, s Settings, c Coverage, body func(*car)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		v := newCar(t, s, nil, 0)
		v.cover(c)
		body(v)
	})
}

func newCar(t *testing.T, s Settings, mem *Memory, ago time.Duration) *car {
	v := &car{t: t, parts: parts{position: Off}}
	v.m = New(Config{
		Settings: s, IMS: fakeDialer{v, IMS}, CS: fakeDialer{v, CS}, Voice: v, Vehicle: v, Network: v,
		Observe: func(_ Note, s Status) {
			if s.Incident != nil && s.Incident.Outcome != "" {
				v.set(func() { v.outcomes = append(v.outcomes, s.Incident.Outcome) })
			}
		},
		Remember: func(m *Memory) { v.set(func() { v.memory, v.saves = m, v.saves+1 }) },
	})
	if mem != nil {
		v.m.Restore(*mem, ago)
	}
	ctx, cancel := context.WithCancel(t.Context())
	v.stop = func() { cancel(); synctest.Wait() }
	go v.m.Run(ctx)
	synctest.Wait()
	return v
}

// restart kills the daemon and starts another after the given time.
func (v *car) restart(after time.Duration, c Coverage) *car {
	v.stop()
	time.Sleep(after)
	next := newCar(v.t, v.m.cfg.Settings, v.seen().memory, after)
	next.cover(c)
	return next
}

func (v *car) set(change func()) {
	v.mu.Lock()
	defer v.mu.Unlock()
	change()
}

func (v *car) seen() parts {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.parts
}

func (v *car) HasModem() bool        { return !v.seen().noModem }
func (v *car) Switch(p Position)     { v.set(func() { v.position = p }) }
func (v *car) Announce(p Prompt)     { v.set(func() { v.prompt = p }) }
func (v *car) StayAttached(on bool)  { v.set(func() { v.attached = on }) }
func (v *car) AwaitCallback(on bool) { v.set(func() { v.awaiting = on }) }
func (v *car) Now() time.Time        { return time.Now() }

func (v *car) SendMSD(msd []byte) {
	v.set(func() { v.position, v.inBand = Muted, append(v.inBand, string(msd)) })
}

// MSD spells out the header, with the timestamp in seconds of the bubble's clock.
func (v *car) MSD(h MSDHeader) []byte {
	if v.seen().noMSD {
		return nil
	}
	kind := map[bool]string{true: "automatic", false: "manual"}[h.Automatic]
	if h.Test {
		kind += " test"
	}
	return fmt.Appendf(nil, "#%d %s at %d", h.MessageID, kind, h.Timestamp.Unix()-bubbleEpoch)
}

const bubbleEpoch = 946684800

type fakeDialer struct {
	car    *car
	domain Domain
}

func (d fakeDialer) Dial(req Request, report func(Report)) Call {
	c := &fakeCall{car: d.car, domain: d.domain, req: req, report: report, at: time.Now()}
	d.car.set(func() { d.car.calls = append(d.car.calls, c) })
	return c
}

type fakeCall struct {
	car    *car
	domain Domain
	req    Request
	at     time.Time
	report func(Report)
	hungUp bool
	msds   []string
}

func (c *fakeCall) Domain() Domain             { return c.domain }
func (c *fakeCall) HangUp()                    { c.car.set(func() { c.hungUp = true }) }
func (c *fakeCall) SendMSD(msd []byte)         { c.car.set(func() { c.msds = append(c.msds, string(msd)) }) }
func (c *fakeCall) Answer(report func(Report)) { c.car.set(func() { c.report = report }) }

func (c *fakeCall) tell(r Report)  { c.report(r); synctest.Wait() }
func (c *fakeCall) do(e CallEvent) { c.tell(Report{Event: e}) }
func (c *fakeCall) answer(t Transfer) *fakeCall {
	c.tell(Report{Event: Answered, Transfer: t})
	return c
}

func (v *car) cover(c Coverage)     { v.m.SetCoverage(c); synctest.Wait() }
func (v *car) wait(d time.Duration) { time.Sleep(d); synctest.Wait() }

func (v *car) hear(signals ...Signal) {
	for _, s := range signals {
		v.m.Hear(s)
	}
	synctest.Wait()
}

func (v *car) trigger(t Trigger) {
	v.t.Helper()
	if err := v.m.Trigger(t); err != nil {
		v.t.Fatalf("trigger %s: %v", t, err)
	}
}

// ring offers a call-back, and connects it if the machine takes it.
func (v *car) ring() (c *fakeCall, answered bool) {
	c = &fakeCall{car: v, domain: CS}
	v.m.Ring(c)
	synctest.Wait()
	if c.report == nil {
		want(v, "refused call hung up", c.hungUp, true)
		return c, false
	}
	return c.answer(ByHost), true
}

func (v *car) answers() bool {
	c, answered := v.ring()
	if answered {
		c.do(Cleared)
	}
	return answered
}

func (v *car) last() *fakeCall {
	v.t.Helper()
	calls := v.seen().calls
	if len(calls) == 0 {
		v.t.Fatal("nothing was dialled")
	}
	return calls[len(calls)-1]
}

// complete plays a whole eCall, to the PSAP's hang-up.
func (v *car) complete() {
	v.trigger(Automatic)
	v.last().answer(BySIP).do(Cleared)
}

// refuseAll fails every attempt for the given time.
func (v *car) refuseAll(d time.Duration) {
	for end := time.Now().Add(d); time.Now().Before(end); {
		if c := v.last(); !c.hungUp {
			c.do(Failed)
		} else {
			v.wait(time.Second)
		}
	}
}

// dialled lists the attempts as domain@second.
func (v *car) dialled() string {
	var list []string
	for _, c := range v.seen().calls {
		if !c.req.TakeOver {
			list = append(list, fmt.Sprintf("%s@%d", c.domain, c.at.Unix()-bubbleEpoch))
		}
	}
	return strings.Join(list, " ")
}

func (v *car) state() State       { return v.m.Status().State }
func (v *car) incident() Incident { return *v.m.Status().Incident }

func want[T comparable](v *car, what string, got, wanted T) {
	v.t.Helper()
	if got != wanted {
		v.t.Errorf("%s = %v, want %v", what, got, wanted)
	}
}
