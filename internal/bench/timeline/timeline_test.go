package timeline

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestFollowGivesThePastAndThenTheFuture(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line := New()
		line.Add(Event{Name: "past"})
		ctx, stop := context.WithCancel(t.Context())
		go func() {
			time.Sleep(time.Second)
			line.Add(Event{Name: "future"})
			stop()
		}()
		got := slices.Collect(line.Follow(ctx))
		if len(got) != 2 || got[0].Name != "past" || got[1].Name != "future" || got[1].At != time.Second {
			t.Errorf("got %+v", got)
		}
	})
}

func TestWaitGivesUpWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line := New()
		line.Add(Event{Layer: AT, Name: "INVITE"})
		ctx, stop := context.WithTimeout(t.Context(), time.Minute)
		defer stop()
		if _, err := line.Wait(ctx, Named(SIP, "INVITE")); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}

func TestALongRunForgetsTheOldest(t *testing.T) {
	line := New()
	for i := range maxEvents + 1 {
		line.Add(Event{Name: strconv.Itoa(i)})
	}
	got := line.Events()
	if len(got) != maxEvents/2+1 || got[len(got)-1].Name != strconv.Itoa(maxEvents) {
		t.Errorf("%d events, the last is %q", len(got), got[len(got)-1].Name)
	}
}

func TestPrinterDrawsALadderAndKeepsTextHarmless(t *testing.T) {
	var out strings.Builder
	p := NewPrinter(&out, false)
	p.Zero = time.Second
	p.Print(Event{At: time.Second, From: Car, To: IVS, Layer: Vehicle, Text: "crash"})
	p.Print(Event{From: IVS, To: Module, Layer: AT, Text: "AT", Minor: true})
	p.Print(Event{At: 1002 * time.Millisecond, From: IVS, Layer: Daemon, Text: "calling"})
	p.Print(Event{At: 12 * time.Second, From: PSAP, To: IVS, Layer: SIP, Text: "486 \x1b[2J"})
	want := `          car  ivsd module PSAP
  0.000 s  ├────▶│     │     │  vehicle crash
  0.002 s  │     ●     │     │  daemon  calling
 11.000 s  │     │◀──────────┤  sip     486 \x1b[2J
`
	if out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}

func TestTheFullLadderNamesEventsAsScenariosDo(t *testing.T) {
	var out strings.Builder
	NewPrinter(&out, true).Print(Event{From: Module, Layer: Radio, Name: "pdn-up", Text: "emergency PDN is up"})
	if !strings.Contains(out.String(), "radio pdn-up ") {
		t.Errorf("got\n%s", &out)
	}
}

func TestACauseThatIsHeardOfLateIsShownBeforeItsEffect(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const ms = time.Millisecond
		line := New()
		ctx, stop := context.WithCancel(t.Context())
		go func() {
			defer stop()
			time.Sleep(10 * ms)
			happened := time.Now()
			time.Sleep(ms)
			line.Add(Event{Name: "effect"})
			time.Sleep(50 * ms)
			line.AddPast(Event{Name: "cause"}, happened)
			line.AddPast(Event{Name: "state"}, happened.Add(-time.Hour)) // the clock was set meanwhile
			time.Sleep(time.Minute)
			line.Add(Event{Name: "last"})
		}()
		want := []string{"cause 10ms", "state 10ms", "effect 11ms", "last 1m0.061s"}
		var live, afterwards []string
		for e := range line.FollowInOrder(ctx) {
			if waited := time.Since(line.Start()) - e.At; waited > holdTime {
				t.Errorf("%s was held for %v", e.Name, waited)
			}
			live = append(live, e.Name+" "+e.At.Round(ms).String())
		}
		for _, e := range InOrder(line.Events()) {
			afterwards = append(afterwards, e.Name+" "+e.At.Round(ms).String())
		}
		if !slices.Equal(live, want) || !slices.Equal(afterwards, want) {
			t.Errorf("live %q, afterwards %q, want %q", live, afterwards, want)
		}
	})
}
