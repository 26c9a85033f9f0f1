package campaign

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

const privateNumber = "+447700900777"

// A setup is what a seed fixes for its whole run.
type setup struct {
	module      module.Setup
	card        card.Spec
	rules       ecall.Settings
	ecl         ecall.Support
	moduleModem bool
	auxPort     bool
	resetLine   bool
	t9, t10     time.Duration
}

// A world is one run: a module with its network and PSAP, and one unit after another.
type world struct {
	setup
	dice  *rand.Rand // belongs to the script, so that no race changes the storm
	began time.Time
	sim   *module.Module
	wire  *timeline.Timeline // nil but in a replay
	unit  *unit              // nil while the daemon is down

	// What the script has done, against which the network's view is judged.
	triggers    []*trigger
	licences    []licence
	troubled    bool      // the module's ports are out of order
	soundAgain  time.Time // when the module is over its latest trouble
	recordsLost bool

	mu        sync.Mutex
	coverage  module.Coverage
	imsScript imsOutcome
	inBand    inBandHabit
	imsCalls  []*imsCall
	msds      []received
	record    *ecall.Memory
	recorded  time.Time
	log       strings.Builder
	met       map[string]bool
	broken    []string
}

func newWorld(seed uint64, verbose bool) *world {
	w := &world{dice: rand.New(rand.NewPCG(seed, 112)), began: time.Now(), met: map[string]bool{}}
	if verbose {
		w.wire = timeline.New()
	}
	w.chooseSetup()
	w.coverage = *w.module.Coverage
	w.sim = module.New(module.Config{
		Setup: w.module, Card: w.card, PCSCFs: []netip.Addr{netip.MustParseAddr("127.0.0.2")}, Timeline: w.wire,
	})
	w.note("%s, module's modem %t, second port %t, reset line %t, ECL %q, quirks %v, refuses %v, coverage %s, card %s, rules %+v",
		w.module.Dialect, w.moduleModem, w.auxPort, w.resetLine, w.ecl, w.module.Quirks, w.module.Refuse, w.coverage, w.card, w.rules)
	w.meet("profile " + string(w.module.Dialect))
	w.start()
	return w
}

func (w *world) chooseSetup() {
	w.module = module.Setup{
		Dialect:  oneOf(w, module.Bench, module.Bench, module.Plain, module.Telit, module.Quectel, module.SIMCom),
		Coverage: new(oneOf(w, coverages...)),
	}
	for _, quirk := range module.Quirks {
		if w.oneIn(20) {
			w.module.Quirks = append(w.module.Quirks, quirk)
		}
	}
	w.moduleModem, w.auxPort, w.resetLine = w.oneIn(4), w.oneIn(2), w.oneIn(2)
	if w.module.Dialect != module.Bench && w.oneIn(3) {
		w.ecl = ecall.Yes
	}

	// An idle hour costs 240 AT commands, so few runs can afford the real T9 and T10.
	w.t9, w.t10 = 90*time.Second, 2*time.Minute
	if w.oneIn(250) {
		w.t9, w.t10 = time.Hour, 12*time.Hour
		w.meet("T9 and T10 at their real values")
	}
	w.rules = ecall.Settings{
		Live:   !w.oneIn(10),
		Timers: map[string]time.Duration{"T1": oneOf(w, 0, 0, 5*time.Second), "T9": w.t9, "T10": w.t10},
	}
	switch w.dice.IntN(10) {
	case 0, 1, 2:
		w.card.ECallOnly = true
		if w.oneIn(4) {
			w.module.Refuse = []string{"+COPS=2"}
			w.meet("module that refuses to deregister")
		}
	case 3:
		if w.rules.Live {
			w.card.State = oneOf(w, card.Absent, card.Locked)
		}
	case 4, 5:
		w.rules.Private.Number = privateNumber
	}
}

func (w *world) close() {
	if w.unit != nil {
		w.kill()
	}
	w.sim.Close()
	time.Sleep(time.Minute) // for whatever still sleeps to end
}

func (w *world) oneIn(n int) bool { return w.dice.IntN(n) == 0 }

func oneOf[T any](w *world, choices ...T) T { return choices[w.dice.IntN(len(choices))] }

func (w *world) upTo(d time.Duration) time.Duration {
	return time.Duration(w.dice.Int64N(d.Milliseconds())) * time.Millisecond
}

func (w *world) locked(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
}

// Write takes the unit's log.
func (w *world) Write(line []byte) (int, error) {
	w.note("    %s", line[:len(line)-1])
	return len(line), nil
}

func (w *world) note(format string, args ...any) {
	w.locked(func() { fmt.Fprintf(&w.log, "%9.3f %s\n", w.clock(time.Now()), fmt.Sprintf(format, args...)) })
}

func (w *world) clock(t time.Time) float64 { return t.Sub(w.began).Seconds() }

func (w *world) meet(what string) { w.locked(func() { w.met[what] = true }) }

// story is the script and the unit's log; in a replay, the AT traffic too.
func (w *world) story() string {
	lines := slices.Collect(strings.Lines(w.log.String()))
	if w.wire != nil {
		for _, e := range w.wire.Events() {
			lines = append(lines, fmt.Sprintf("%9.3f         %s: %q\n", e.At.Seconds(), e.From, e.Text))
		}
	}
	slices.SortStableFunc(lines, func(a, b string) int { return cmp.Compare(a[:9], b[:9]) })
	return strings.Join(lines, "")
}

// calls lists the calls of both domains as the network saw them, oldest first.
func (w *world) calls() []module.Call {
	calls := w.sim.Calls()
	w.locked(func() {
		for _, c := range w.imsCalls {
			calls = append(calls, c.seen)
		}
	})
	slices.SortStableFunc(calls, func(a, b module.Call) int { return a.Began.Compare(b.Began) })
	return calls
}

// connected returns the latest call that is answered and not over.
func (w *world) connected() (module.Call, bool) {
	for _, c := range slices.Backward(w.calls()) {
		if !c.Answered.IsZero() && c.Ended.IsZero() {
			return c, true
		}
	}
	return module.Call{}, false
}

// await reports whether done came true within the limit.
func await(limit time.Duration, done func() bool) bool {
	for end := time.Now().Add(limit); !done(); time.Sleep(time.Second) {
		if !time.Now().Before(end) {
			return false
		}
	}
	return true
}
