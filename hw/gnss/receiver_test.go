package gnss

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/internal/bench/tty"
	"github.com/ivsd/ivsd/internal/testenv"
)

// piped runs a receiver's reader on a pipe, in simulated time.
func piped(t *testing.T, test func(r *Receiver, far net.Conn, ended <-chan error)) {
	synctest.Test(t, func(t *testing.T) {
		r := New(Config{Earliest: noon.AddDate(-1, 0, 0)})
		near, far := net.Pipe()
		defer far.Close()
		ended := make(chan error, 1)
		go func() { ended <- r.read(t.Context(), near); near.Close() }()
		test(r, far, ended)
	})
}

func TestSilenceAndWrongBaudRateAreToldApart(t *testing.T) {
	for noise, want := range map[string]error{"": errSilent, "\xe6\x98$\x80x": errGarbled} {
		piped(t, func(_ *Receiver, far net.Conn, ended <-chan error) {
			began := time.Now()
			for range 4 {
				if time.Sleep(time.Second); noise != "" {
					_, _ = io.WriteString(far, noise)
				}
			}
			if err := <-ended; !errors.Is(err, want) || time.Since(began) != silentAfter {
				t.Errorf("after %v: %v", time.Since(began), err)
			}
		})
	}
}

func TestTimeRunsOnWithoutTheReceiver(t *testing.T) {
	piped(t, func(r *Receiver, far net.Conn, _ <-chan error) {
		if now := r.Now(); !now.IsZero() { // the simulated clock begins in 2000
			t.Errorf("guessed %v", now)
		}
		_, _ = io.WriteString(far, rmc(noon, 1, 0, 0))
		time.Sleep(time.Hour)
		if now := r.Now(); !now.Equal(noon.Add(time.Hour)) {
			t.Errorf("got %v", now)
		}
	})
}

func TestFloodIsThrottledAndForgiven(t *testing.T) {
	piped(t, func(r *Receiver, far net.Conn, _ <-chan error) {
		began, flood := time.Now(), strings.Repeat(rmc(noon, 1, 0, 0), 10*floodLimit/70)
		_, _ = io.WriteString(far, flood)
		synctest.Wait()
		if took := time.Since(began); took < 8*time.Second || r.health.Flooding == nil || r.Track().Count == 0 {
			t.Errorf("after %v: %+v", took, r.health)
		}
		for range 3 {
			time.Sleep(time.Second)
			_, _ = io.WriteString(far, line("GPRMC,,V"))
		}
		if synctest.Wait(); r.health != (Health{}) {
			t.Errorf("still %+v", r.health)
		}
	})
}

// run starts a receiver, and gives a function that waits for a state of its health.
func run(t *testing.T, c Config) (*Receiver, func(silent bool)) {
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	changes := make(chan Health, 1000)
	c.Health = func(h Health) { changes <- h }
	r := New(c)
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	t.Cleanup(func() { stop(); running.Wait() })
	return r, func(silent bool) {
		t.Helper()
		for {
			select {
			case h := <-changes:
				if (h.Silent != nil) == silent {
					return
				}
			case <-ctx.Done():
				t.Fatalf("silent never became %v", silent)
			}
		}
	}
}

func (r *Receiver) hasFix() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.in.track.valid
}

func plug(t *testing.T, link string) *tty.Port {
	port, err := tty.Open(link)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { port.Close() })
	return port
}

func TestPortThatComesAndGoes(t *testing.T) {
	t.Parallel()
	link := filepath.Join(t.TempDir(), "gnss")
	r, await := run(t, Config{Port: link})
	await(true)
	for _, minutes := range []float64{15, 30} {
		port := plug(t, link)
		_, _ = io.WriteString(port, rmc(noon, minutes, 0, 0))
		await(false)
		port.Close()
		await(true)
		if track := r.Track(); r.hasFix() || track.Positions[0].Latitude != 48+minutes/60 {
			t.Errorf("got %+v", track)
		}
	}
}

func TestRealGPSD(t *testing.T) {
	t.Parallel()
	gpsd := testenv.Program(t, "gpsd")
	link := filepath.Join(t.TempDir(), "gnss")
	port := plug(t, link)
	device, _ := os.Readlink(link)
	if err := os.Chmod(device, 0o666); err != nil { // gpsd gives up root
		t.Fatal(err)
	}
	probe, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	address := probe.Addr().(*net.TCPAddr)
	probe.Close()
	r, await := run(t, Config{GPSD: address.String()})
	await(true)

	// Without -G it listens on loopback only. Its shared memory gets a key of our own.
	cmd := exec.CommandContext(t.Context(), gpsd, "-N", "-b", "-S", fmt.Sprint(address.Port), device)
	cmd.Env = append(cmd.Environ(), fmt.Sprintf("GPSD_SHM_KEY=%#x", 0x69760000+address.Port))
	cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(os.Interrupt) }, 10*time.Second
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	for i := 0; r.Track().Count < 3; i++ {
		if i == 600 {
			t.Fatalf("got %+v", r.Track())
		}
		_ = port.SetWriteDeadline(time.Now().Add(time.Second))
		_, _ = io.WriteString(port, rmc(noon.Add(time.Duration(i)*time.Second), 30, 20, 123))
		time.Sleep(100 * time.Millisecond) // the receiver's rate
	}
	if track := r.Track(); track.Positions[0].Latitude != 48.5 || track.Heading != 123 {
		t.Errorf("got %+v", track)
	}
}

func TestTimeRunsOnWhileTheHostIsSuspended(t *testing.T) {
	piped(t, func(r *Receiver, far net.Conn, _ <-chan error) {
		up := time.Minute
		r.uptime = func() time.Duration { return up }
		_, _ = io.WriteString(far, rmc(noon, 1, 0, 0))
		synctest.Wait()
		up += 8 * time.Hour
		if now := r.Now(); !now.Equal(noon.Add(8 * time.Hour)) {
			t.Errorf("got %v", now)
		}
	})
}
