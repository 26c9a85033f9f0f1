package modem

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/internal/attest"
)

// rig is a port on a scripted module.
type rig struct {
	*Port
	module *attest.Module
	t      *testing.T

	mu     sync.Mutex
	lines  []string
	health error
}

func withPort(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{module: attest.New(), t: t}
		r.Port = NewPort(Hooks{
			Line:   func(line, _ string) { r.mu.Lock(); r.lines = append(r.lines, line); r.mu.Unlock() },
			Health: func(err error) { r.mu.Lock(); r.health = err; r.mu.Unlock() },
		})
		r.module.On("AT+CMEE?", attest.OK("+CMEE: 1"))
		r.module.On("AT+CSQ", attest.OK("+CSQ: 24,99"))
		conn, _ := r.module.Open()
		go func() { _ = r.Serve(t.Context(), conn) }()
		t.Cleanup(r.module.Close)
		synctest.Wait()
		test(r)
	})
}

func (r *rig) ask(text string) (Reply, error) { return r.Do(r.t.Context(), Command{Text: text}) }

func (r *rig) state() ([]string, error) {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.lines, r.health
}

func (r *rig) wantInStep() {
	r.t.Helper()
	for range 2 {
		if reply, err := r.ask("AT+CSQ"); err != nil || reply.Row("+CSQ").Int(0) != 24 {
			r.t.Fatalf("out of step: AT+CSQ gave %q, %v", reply, err)
		}
	}
}

func TestResults(t *testing.T) {
	for wire, want := range map[string]error{
		"\r\nOK\r\n":         nil,
		"\x00\r\nO\x00K\r\n": nil,
		"\nOK\n":             nil,
		"\r\nCall Ready\r\n\r\nNO CARRIER\r\n\r\nOK\r\n": nil,
		"\r\nVOICE CALL: END: 000017\r\n\r\nOK\r\n":      nil,
		"\r\nERROR\r\n":                                         PlainError,
		"\r\n+CME ERROR: 14\r\n":                                SIMBusy,
		"\r\n+CME ERROR:10\r\n":                                 NoSIM,
		"\r\n+CME ERROR: SIM not inserted\r\n":                  NoSIM,
		"\r\n+CME ERROR: +447700900123 is not valid\r\n":        unknownCME,
		"\r\n" + strings.Repeat("x", 1<<20) + "OK\r\nERROR\r\n": PlainError,
	} {
		withPort(t, func(r *rig) {
			r.module.On("ATX", wire)
			if _, err := r.ask("ATX"); !errors.Is(err, want) {
				t.Errorf("%.40q: got %v, want %v", wire, err, want)
			}
			r.wantInStep()
		})
	}
}

func TestCallResultEndsOnlyADial(t *testing.T) {
	withPort(t, func(r *rig) {
		r.module.On("ATD", attest.Lines("BUSY"))
		if _, err := r.Do(r.t.Context(), Command{Text: "ATD1;", StartsCall: true}); !errors.Is(err, Busy) {
			t.Errorf("got %v, want BUSY", err)
		}
		r.module.Say(attest.Lines("RING", "NO CARRIER", "RING"))
		if lines, _ := r.state(); !slices.Equal(lines, []string{"RING", "NO CARRIER", "RING"}) {
			t.Errorf("heard %q", lines)
		}
	})
}

func TestReplyIsBounded(t *testing.T) {
	withPort(t, func(r *rig) {
		r.module.On("ATX", strings.Repeat("row\r\n", 5000)+"OK\r\n")
		if reply, err := r.ask("ATX"); err != nil || len(reply) != maxReplyLines {
			t.Errorf("kept %d lines, %v", len(reply), err)
		}
	})
}

func TestGetsBackInStep(t *testing.T) {
	late := func(d time.Duration, wire string) attest.Script {
		return func(string) string { time.Sleep(d); return wire }
	}
	for name, script := range map[string]attest.Script{
		"swallowed":         late(0, ""),
		"late OK":           late(4*time.Second, attest.OK()),
		"late ERROR":        late(4*time.Second, attest.Lines("ERROR")),
		"behind all probes": late(5500*time.Millisecond, attest.OK("+CSQ: 1,1")),
	} {
		for _, probe := range []string{attest.OK("+CMEE: 1"), attest.Lines("ERROR"), attest.OK()} {
			t.Run(name, func(t *testing.T) {
				withPort(t, func(r *rig) {
					r.module.On("AT+CMEE?", probe)
					r.module.Run("ATX", script)
					if _, err := r.ask("ATX"); !errors.Is(err, ErrTimeout) {
						t.Fatalf("got %v, want a time-out", err)
					}
					r.wantInStep()
				})
			})
		}
	}
}

func TestMostUrgentFirst(t *testing.T) {
	withPort(t, func(r *rig) {
		r.module.Run("AT0", func(string) string { time.Sleep(100 * time.Millisecond); return attest.OK() })
		for _, c := range []Command{{Text: "AT0"}, {Text: "AT4"}, {Text: "AT5"}, {Text: "AT2", Priority: CallControl}, {Text: "AT3", Priority: Awaited}, {Text: "AT1", Priority: Dial}} {
			go func() { _, _ = r.Do(r.t.Context(), c) }()
			synctest.Wait()
		}
		time.Sleep(time.Second)
		if got := r.module.Texts("AT"); !slices.Equal(got, []string{"AT0", "AT1", "AT2", "AT3", "AT4", "AT5"}) {
			t.Errorf("order %q", got)
		}
	})
}

func TestDialAbortsASlowCommand(t *testing.T) {
	withPort(t, func(r *rig) {
		r.module.On("AT+CGACT", "")
		r.module.On("ATD", attest.OK())
		slow := make(chan error, 1)
		go func() {
			_, err := r.Do(r.t.Context(), Command{Text: "AT+CGACT=1,2", Priority: Awaited, Timeout: 150 * time.Second})
			slow <- err
		}()
		time.Sleep(5 * time.Second)
		began := time.Now()
		_, err := r.Do(r.t.Context(), Command{Text: "ATD112;", Priority: Dial})
		if took := time.Since(began); err != nil || took > quietIfMarked {
			t.Errorf("the dial took %v: %v", took, err)
		}
		if err := <-slow; !errors.Is(err, ErrAborted) {
			t.Errorf("the slow command gave %v", err)
		}
	})
}

func TestCancelledCommandIsNeverSent(t *testing.T) {
	withPort(t, func(r *rig) {
		r.module.Run("ATX", func(string) string { time.Sleep(200 * time.Millisecond); return attest.OK() })
		go func() { _, _ = r.ask("ATX") }()
		synctest.Wait()
		ctx, cancel := context.WithTimeout(r.t.Context(), 100*time.Millisecond)
		defer cancel()
		if _, err := r.Do(ctx, Command{Text: "ATD112;", Priority: Dial}); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
		r.wantInStep()
		if got := r.module.Texts("ATD"); got != nil {
			t.Errorf("sent %q", got)
		}
	})
}

func TestDeadModuleIsNamedAndBounded(t *testing.T) {
	for wire, want := range map[string]error{"": ErrSilent, "\xff\xfe\r\n$GPGGA,\r\n": ErrGarbled, strings.Repeat("x", 9999): ErrGarbled} {
		withPort(t, func(r *rig) {
			r.module.Forget()
			r.module.On("AT", wire)
			_, _ = r.ask("AT+CSQ")
			began := time.Now()
			if _, err := r.Do(r.t.Context(), Command{Text: "ATD112;", Priority: Dial}); !errors.Is(err, ErrBusy) || time.Since(began) > queueWait[Dial] {
				t.Errorf("the dial gave %v after %v", err, time.Since(began))
			}
			if _, health := r.state(); !errors.Is(health, want) {
				t.Errorf("health %v, want %v", health, want)
			}
			r.module.On("AT+CMEE?", attest.OK("+CMEE: 1"))
			r.module.On("AT+CSQ", attest.OK("+CSQ: 24,99"))
			time.Sleep(probeRarely + time.Second)
			if _, health := r.state(); health != nil {
				t.Errorf("health %v after the cure", health)
			}
			r.wantInStep()
		})
	}
}

func TestLostPortFailsTheCommandAtOnce(t *testing.T) {
	withPort(t, func(r *rig) {
		r.module.Run("ATX", func(string) string { r.module.SetAbsent(true); return "" })
		began := time.Now()
		if _, err := r.ask("ATX"); !errors.Is(err, ErrClosed) || time.Since(began) > 0 {
			t.Errorf("got %v after %v", err, time.Since(began))
		}
		if _, err := r.Do(r.t.Context(), Command{Text: "ATD112;", Priority: Dial}); !errors.Is(err, ErrClosed) || time.Since(began) > openWait {
			t.Errorf("the dial gave %v after %v", err, time.Since(began))
		}
	})
}

func TestQueuedProbesThatAreAnsweredSlowlyAreNotWrittenOff(t *testing.T) {
	withPort(t, func(r *rig) {
		r.module.Run("AT+CGACT", func(string) string { time.Sleep(20 * time.Second); return attest.OK() })
		r.module.Run("AT+CMEE?", func(string) string { time.Sleep(100 * time.Millisecond); return attest.OK("+CMEE: 1") })
		_, _ = r.ask("AT+CGACT=1,2")
		reply, err := r.Do(r.t.Context(), Command{Text: "AT+CSQ", Priority: Dial})
		if err != nil || reply.Row("+CSQ").Int(0) != 24 {
			r.t.Errorf("out of step: AT+CSQ gave %q, %v", reply, err)
		}
	})
}

func TestResultsThatAreNumericOrOffAreSwitchedOn(t *testing.T) {
	for _, result := range []string{"0\r", ""} {
		withPort(t, func(r *rig) {
			r.module.On("AT+CMEE?", "+CMEE: 1\r\n"+result)
			r.module.On("AT+CLCC", result)
			r.module.Run("ATQ0V1", func(string) string { r.module.On("AT+CMEE?", attest.OK("+CMEE: 1")); return attest.OK() })
			_, _ = r.ask("AT+CLCC")
			time.Sleep(5 * time.Second)
			r.wantInStep()
		})
	}
}

func TestBackgroundDoesNotSlipBetweenAwaitedCommands(t *testing.T) {
	withPort(t, func(r *rig) {
		r.module.Run("AT+A", func(string) string { time.Sleep(time.Second); return attest.OK() })
		go func() {
			time.Sleep(time.Second / 2)
			_, _ = r.ask("AT+B")
		}()
		for range 2 {
			_, _ = r.Do(r.t.Context(), Command{Text: "AT+A", Priority: Awaited})
			time.Sleep(lull / 2)
		}
		time.Sleep(lull)
		if got := r.module.Texts("AT"); !slices.Equal(got, []string{"AT+A", "AT+A", "AT+B"}) {
			t.Errorf("sent %q", got)
		}
	})
}
