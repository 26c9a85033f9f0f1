// Package pulsetest gives tests real ALSA devices on a machine with no sound card,
// by way of a private PulseAudio server.
package pulsetest

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ivsd/ivsd/internal/testenv"
)

// A Rig is a set of two-way cables that carry 8 kHz audio bit for bit. The cable
// "line" has the ALSA devices "line" and "line_far" for its ends. The device
// "line_loop" hears what it plays.
type Rig struct {
	dir    string
	server *exec.Cmd
}

// Start starts the server, which ends with the test.
func Start(tb testing.TB, cables ...string) *Rig {
	tb.Helper()
	if found, _ := filepath.Glob("/usr/lib*/*/alsa-lib/libasound_module_pcm_pulse.so"); found == nil {
		testenv.Missing(tb, "the package libasound2-plugins")
	}
	r := &Rig{dir: tb.TempDir()}
	args := []string{
		"-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm=yes",
		"--realtime=no", "--high-priority=no", "--log-level=error",
	}
	var asound strings.Builder
	for _, cable := range cables {
		out, back := cable+"_out", cable+"_back"
		for _, sink := range []string{out, back} {
			args = append(args, "-L", "module-null-sink rate=8000 channels=1 format=s16le norewinds=1 sink_name="+sink)
		}
		asound.WriteString(r.device(cable, out, back) + r.device(cable+"_far", back, out) + r.device(cable+"_loop", out, out))
	}
	// Last, so that the sinks are there when the socket is.
	args = append(args, "-L", "module-native-protocol-unix auth-anonymous=1 auth-cookie-enabled=0 socket="+r.path("socket"))
	if err := os.WriteFile(r.path("asound.conf"), []byte(asound.String()), 0o600); err != nil {
		tb.Fatal(err)
	}
	r.server = r.command(tb, "pulseaudio", args...)
	start(tb, r.server)
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		conn, err := net.Dial("unix", r.path("socket"))
		if err == nil {
			conn.Close()
			return r
		}
		if time.Now().After(deadline) {
			tb.Fatal("PulseAudio did not start: ", err)
		}
	}
}

func (r *Rig) path(name string) string { return filepath.Join(r.dir, name) }

func (r *Rig) device(name, playsTo, hears string) string {
	return fmt.Sprintf(`pcm.%[1]s {
	type asym
	playback.pcm { type pulse; server "unix:%[2]s"; device "%[3]s" }
	capture.pcm { type pulse; server "unix:%[2]s"; device "%[4]s.monitor" }
}
`, name, r.path("socket"), playsTo, hears)
}

// Env is what a process needs in its environment to see these devices in place of
// the machine's own.
func (r *Rig) Env() []string {
	return []string{
		"ALSA_CONFIG_PATH=" + r.path("asound.conf"),
		"PULSE_SERVER=unix:" + r.path("socket"),
		"PULSE_COOKIE=" + r.path("cookie"),
		"JACK_DEFAULT_SERVER=ivsd-test-none",
	}
}

// Signal sends a signal to the server: SIGSTOP makes the devices hang, SIGKILL vanish.
func (r *Rig) Signal(s os.Signal) error { return r.server.Process.Signal(s) }

// Far is the far end of a cable as a stream of 16-bit little-endian samples.
func (r *Rig) Far(tb testing.TB, cable string) io.ReadWriteCloser {
	tb.Helper()
	pacat := func(args ...string) *exec.Cmd {
		return r.command(tb, "pacat", append(args, "--raw", "--format=s16le", "--rate=8000", "--channels=1")...)
	}
	player := pacat("--playback", "--latency-msec=200", "--device="+cable+"_back")
	recorder := pacat("--record", "--latency-msec=20", "--device="+cable+"_out.monitor")
	w, noInput := player.StdinPipe()
	rd, noOutput := recorder.StdoutPipe()
	if err := errors.Join(noInput, noOutput); err != nil {
		tb.Fatal(err)
	}
	start(tb, player)
	start(tb, recorder)
	return end{rd, w}
}

type end struct {
	io.ReadCloser
	io.WriteCloser
}

func (e end) Close() error { return errors.Join(e.ReadCloser.Close(), e.WriteCloser.Close()) }

func (r *Rig) command(tb testing.TB, program string, args ...string) *exec.Cmd {
	tb.Helper()
	cmd := exec.CommandContext(tb.Context(), testenv.Program(tb, program), args...)
	cmd.Env = append(r.Env(), "HOME="+r.dir, "XDG_RUNTIME_DIR="+r.dir, "DBUS_SESSION_BUS_ADDRESS=unix:path="+r.path("no-bus"))
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

func start(tb testing.TB, cmd *exec.Cmd) {
	tb.Helper()
	if err := cmd.Start(); err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it by then
}
