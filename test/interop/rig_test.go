package interop

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/control"
)

// patience bounds every wait. It is generous, for a busy machine.
const patience = 60 * time.Second

// slots is how many cases run at once. They mostly wait, so go test's own limit
// of one for each core would be slow.
var slots = make(chan struct{}, 8)

// each runs a subtest for each case, several at a time.
func each[C any](t *testing.T, cases map[string]C, test func(*testing.T, C)) {
	rigtest.Daemon(t) // built before any program starts to wait for it
	var running sync.WaitGroup
	for name, c := range cases {
		running.Go(func() {
			slots <- struct{}{}
			defer func() { <-slots }()
			t.Run(name, func(t *testing.T) { test(t, c) })
		})
	}
	running.Wait()
}

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// eventually polls for what another program gives no sign of.
func eventually(t *testing.T, what string, happened func() bool) {
	t.Helper()
	for ctx := patient(t); !happened(); time.Sleep(20 * time.Millisecond) {
		if ctx.Err() != nil {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

// trigger starts an incident once the daemon knows the network and the card. On a
// busy machine it is idle before that, and would rightly call with what it has.
func trigger(t *testing.T, r *rig.Rig, kind ecall.Trigger) {
	t.Helper()
	eventually(t, "the daemon to finish with the module", func() bool {
		var last time.Duration
		var cardAsked bool
		for _, e := range r.Timeline.Events() {
			if e.Layer == timeline.AT {
				last, cardAsked = e.At, cardAsked || strings.Contains(e.Text, "+CPIN")
			}
		}
		if !cardAsked || time.Since(r.Timeline.Start())-last < time.Second/2 {
			return false
		}
		status, err := r.Control.Status(t.Context())
		ok(t, err)
		return status.Coverage.ECL == ecall.Yes
	})
	_, err := r.Control.Trigger(patient(t), kind)
	ok(t, err)
}

// awaitStatus follows the daemon until its progress is as wanted.
func awaitStatus(t *testing.T, r *rig.Rig, wanted func(control.Progress) bool) (last control.Progress) {
	t.Helper()
	ctx, stop := context.WithCancel(patient(t))
	defer stop()
	err := r.Control.Events(ctx, func(e control.Event) error {
		if last = e.Progress; wanted(last) {
			stop()
		}
		return ctx.Err()
	})
	if !wanted(last) {
		t.Fatalf("%v; the daemon is %s with %+v", err, last.State, last.Incident)
	}
	return last
}

func awaitState(t *testing.T, r *rig.Rig, state ecall.State) {
	t.Helper()
	awaitStatus(t, r, func(p control.Progress) bool { return p.State == state })
}

var portsUsed atomic.Uint32

// freePort is the first of ten loopback ports for one program. They lie below
// the ephemeral range, so that no other test takes them meanwhile.
func freePort(t *testing.T) netip.AddrPort {
	t.Helper()
	for portsUsed.Load() < 1000 {
		addr := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), uint16(21000+portsUsed.Add(10)))
		if !bound(t, "tcp", addr.Port()) && !bound(t, "udp", addr.Port()) {
			return addr
		}
	}
	t.Fatal("no free port")
	return netip.AddrPort{}
}

// bound reports whether something listens on a port, without touching the port.
func bound(t *testing.T, protocol string, port uint16) bool {
	table, err := os.ReadFile("/proc/net/" + protocol)
	ok(t, err)
	return bytes.Contains(table, fmt.Appendf(nil, ":%04X 00000000:0000", port))
}

func awaitPort(t *testing.T, protocol string, port uint16) {
	t.Helper()
	eventually(t, fmt.Sprint(protocol, " port ", port), func() bool { return bound(t, protocol, port) })
}

// A transcript collects what a program prints.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (x *transcript) Write(p []byte) (int, error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.text.Write(p)
}

func (x *transcript) String() string {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.text.String()
}

// A program is a running process of somebody else's.
type program struct {
	stdout, stderr transcript
	wait, stop     func() error
}

// start runs a program in a directory of its own until the test ends.
func start(t *testing.T, path string, args ...string) *program {
	t.Helper()
	p, cmd := new(program), exec.CommandContext(patient(t), path, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = t.TempDir(), &p.stdout, &p.stderr
	cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(syscall.SIGTERM) }, 10*time.Second
	ok(t, cmd.Start())
	p.wait, p.stop = sync.OnceValue(cmd.Wait), cmd.Cancel
	t.Cleanup(func() {
		if _ = p.wait(); t.Failed() {
			t.Logf("%s\n%s\n%s", cmd, &p.stdout, &p.stderr)
		}
	})
	return p
}

// await waits for the program to print a match of the pattern, and returns its groups.
func (p *program) await(t *testing.T, pattern string) (match []string) {
	t.Helper()
	re := regexp.MustCompile(pattern)
	eventually(t, pattern, func() bool {
		match = re.FindStringSubmatch(p.stdout.String() + p.stderr.String())
		return match != nil
	})
	return match
}
