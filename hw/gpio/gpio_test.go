package gpio

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/warthog618/go-gpiocdev"

	"github.com/ivsd/ivsd/internal/gpiowire"
)

func start(t *testing.T, c Config) (*Port, <-chan Edge, <-chan error) {
	edges, health := make(chan Edge, 100), make(chan error, 100)
	c.Edge = func(e Edge) { edges <- e }
	c.Health = func(name Name, err error) {
		if name == "crash" {
			health <- err
		}
	}
	p := New(c)
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { p.Run(ctx) })
	t.Cleanup(func() { stop(); running.Wait() })
	return p, edges, health
}

func next[T any](t *testing.T, c <-chan T) (got T) {
	t.Helper()
	select {
	case got = <-c:
	case <-time.After(time.Minute):
		t.Fatal("nothing came")
	}
	return got
}

func TestSocket(t *testing.T) {
	path := filepath.Join(t.TempDir(), "s")
	p, edges, health := start(t, Config{
		Socket: path, Inputs: map[Name]Line{"crash": {ActiveLow: true}}, Outputs: map[Name]Line{"lamp": {ActiveLow: true}},
	})
	if next(t, health) == nil || p.Set("lamp", true) == nil {
		t.Fatal("an absent socket is no error")
	}
	listener, err := net.Listen("unix", path)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()

	for range 2 { // the second connection must begin like the first
		far, err := listener.Accept()
		if err != nil || next(t, health) != nil {
			t.Fatal("no connection: ", err)
		}
		lamp, stop := iter.Pull(gpiowire.Messages(far))
		for i, active := range []bool{true, false, true} {
			if i > 0 {
				_ = p.Set("lamp", active)
			}
			if m, _ := lamp(); m != (gpiowire.Message{Name: "lamp", High: !active}) {
				t.Errorf("the far end got %q", m)
			}
		}
		stop()

		now := gpiowire.Monotonic()
		fmt.Fprintf(far, "crash 1 %d\nhorn 1\ncrash on\ncrash 0 %d\r\ncrash 1 %d\n", now-time.Second, now-time.Second+1234, now+time.Hour)
		a, b, c := next(t, edges), next(t, edges), next(t, edges)
		if a.Active || !a.Gap || !b.Active || b.Gap || b.At.Sub(a.At) != 1234 || time.Since(a.At) < 900*time.Millisecond || time.Until(c.At) > 0 {
			t.Errorf("got %+v\n%+v\n%+v", a, b, c)
		}
		if far.Close(); next(t, health) == nil {
			t.Error("the hang-up went unreported")
		}
	}
}

func TestAbsentChipIsNamed(t *testing.T) {
	chip := filepath.Join(t.TempDir(), "gpiochip7")
	_, _, health := start(t, Config{Inputs: map[Name]Line{"crash": {Chip: chip, Offset: 3}}})
	if err := next(t, health); err == nil || !strings.Contains(err.Error(), "gpiochip7 line 3") {
		t.Errorf("got %v", err)
	}
}

func TestLineAtRestNoticesThatItsChipHasGone(t *testing.T) {
	uses := map[string]func(*Port, context.Context, Line) error{
		"input": func(p *Port, ctx context.Context, l Line) error {
			return p.useInput(ctx, "button", l, func() (int, error) { return 0, nil })
		},
		"output": func(p *Port, ctx context.Context, l Line) error {
			return p.useOutput(ctx, "lamp", l, func(int) error { return nil })
		},
	}
	losses := map[string]func(node string) error{
		"removed": os.Remove,
		"made anew": func(node string) error {
			return errors.Join(os.WriteFile(node+"~", nil, 0o600), os.Rename(node+"~", node))
		},
	}
	for direction, use := range uses {
		for how, lose := range losses {
			node := filepath.Join(t.TempDir(), "gpiochip7")
			synctest.Test(t, func(t *testing.T) {
				if err := os.WriteFile(node, nil, 0o600); err != nil {
					t.Fatal(err)
				}
				const stays = time.Minute + time.Second
				time.AfterFunc(stays, func() {
					if err := lose(node); err != nil {
						t.Error(err)
					}
				})
				ctx, stop := context.WithTimeout(t.Context(), stays+chipInterval)
				defer stop()
				began := time.Now()
				err := use(New(Config{}), ctx, Line{Chip: "/dev/.." + node})
				if took := time.Since(began); took < stays || !strings.Contains(err.Error(), "gpiochip7 has gone") {
					t.Errorf("%s, %s: after %v: %v", direction, how, took, err)
				}
			})
		}
	}
}

func TestHealthFunctionMayBeLeftOut(t *testing.T) {
	path := filepath.Join(t.TempDir(), "absent")
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithTimeout(t.Context(), time.Second)
		defer stop()
		p := New(Config{Socket: path, Outputs: map[Name]Line{"lamp": {}}})
		if p.Run(ctx); p.Set("lamp", true) == nil {
			t.Error("a lamp with no socket was set")
		}
	})
}

func TestKernelEventsKeepTheirTimesAndShowLosses(t *testing.T) {
	var got []Edge
	zero := time.Now()
	in := input{name: "crash", zero: zero, emit: func(e Edge) { got = append(got, e) }}
	in.event(gpiocdev.LineEvent{Type: gpiocdev.LineEventRisingEdge, Timestamp: 10, LineSeqno: 1})
	in.event(gpiocdev.LineEvent{Type: gpiocdev.LineEventFallingEdge, Timestamp: 25, LineSeqno: 4})
	in.event(gpiocdev.LineEvent{Type: gpiocdev.LineEventRisingEdge, Timestamp: 30, LineSeqno: 5})
	want := []Edge{{"crash", true, zero.Add(10), false}, {"crash", false, zero.Add(25), true}, {"crash", true, zero.Add(30), false}}
	if !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}
