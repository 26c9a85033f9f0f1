package survival

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/car"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/bench/tty"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/testenv"
)

func TestTroubleCostsAFaultAndNoCall(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		fault fault.Code
		cause func(*testing.T) rig.Config
	}{
		"full state directory":      {"storage", mounted("size=4k", `head -c 4096 /dev/zero >"$0/filler"`)},
		"read-only state directory": {"storage", mounted("ro", "true")},
		"missing state directory":   {"storage", settings("[daemon]\nstate_dir = \"/dev/null/state\"\n")},
		"missing sound card":        {"audio-speaker", settings("[audio]\ncabin = \"alsa:unheard-of\"\n")},
		"missing voice line":        {"audio-line", settings("[audio]\nline = \"serial:no-such-port\"\n")},
		"hung sound driver":         {"audio-speaker", hungALSA},
		"blocked log":               {"log-blocked", blockedLog},
		"flooding receiver":         {"gnss-flooding", floodingReceiver},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := start(t, c.cause(t))
			u.awaitFault(c.fault)
			u.callsForHelp()
			u.expect(0, timeline.SIP, "ACK")
			u.do("hang-up", "coverage cs")
			u.awaitState(ecall.Callback)
			u.do("trigger manual")
			u.expect(0, timeline.Radio, "answered")
		})
	}
}

func settings(text string) func(*testing.T) rig.Config {
	return func(*testing.T) rig.Config { return rig.Config{Settings: text} }
}

// mounted puts a tmpfs on the state directory, in a namespace of the daemon's own.
// In prepare, $0 is that directory.
func mounted(options, prepare string) func(*testing.T) rig.Config {
	return func(t *testing.T) rig.Config {
		dir := t.TempDir()
		if exec.Command(testenv.Program(t, "unshare"), "-Urm", "mount", "-t", "tmpfs", "none", dir).Run() != nil {
			testenv.Missing(t, "leave to mount a tmpfs in a user namespace")
		}
		line := fmt.Sprintf(`exec unshare -Urm sh -c 'mount -t tmpfs -o %s none "$0" && %s && exec "$@"' '%s' "$@"`, options, prepare, dir)
		return rig.Config{Daemon: wrapped(t, line), Settings: fmt.Sprintf("[daemon]\nstate_dir = %q\n", dir)}
	}
}

func fifo(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "fifo")
	must(t, unix.Mkfifo(path, 0o600))
	return path
}

// hungALSA has the library wait for ever for its configuration.
func hungALSA(t *testing.T) rig.Config {
	return rig.Config{Env: []string{"ALSA_CONFIG_PATH=" + fifo(t)}, Settings: "[audio]\ncabin = \"alsa:default\"\n"}
}

func blockedLog(t *testing.T) rig.Config {
	path := fifo(t)
	pipe, err := unix.Open(path, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	must(t, err)
	t.Cleanup(func() { unix.Close(pipe) })
	for err == nil {
		_, err = unix.Write(pipe, make([]byte, os.Getpagesize()))
	}
	return rig.Config{Daemon: wrapped(t, fmt.Sprintf(`exec "$@" 2>'%s'`, path))}
}

func floodingReceiver(t *testing.T) rig.Config {
	path := filepath.Join(t.TempDir(), "gnss")
	port, err := tty.Open(path)
	must(t, err)
	t.Cleanup(func() { port.Close() })
	go func() {
		sentences := bytes.Repeat([]byte("$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\r\n"), 100)
		for {
			if _, err := port.Write(sentences); err != nil {
				return
			}
		}
	}()
	return rig.Config{Car: car.Config{NoGNSS: true}, Settings: fmt.Sprintf("[gnss]\nport = %q\n", path)}
}

func TestDamagedRecord(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]func([]byte) []byte{
		"cut short": func(b []byte) []byte { return b[:len(b)/2] },
		"zeroed":    func(b []byte) []byte { return make([]byte, len(b)) },
		"reopened":  func(b []byte) []byte { return bytes.Replace(b, []byte(`"completed"`), []byte(`""`), 1) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := start(t, rig.Config{})
			u.completesACall()
			u.do("stop")
			rewrite(t, filepath.Join(u.stateDir(), "incident.json"), damage)
			u.do("start")
			u.awaitFault("record-damaged")
			if s := u.status(); s.State != ecall.Idle {
				t.Fatalf("the state is %s", s.State)
			}
			u.callsForHelp()
		})
	}
}

func rewrite(t *testing.T, path string, change func([]byte) []byte) {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, change(text), 0o600))
}

func TestBrokenConfigurationFallsBack(t *testing.T) {
	t.Parallel()
	u := start(t, rig.Config{})
	if !eventually(func() bool { _, err := os.Stat(filepath.Join(u.stateDir(), "last-good.toml")); return err == nil }) {
		t.Fatal("no copy of the configuration was kept")
	}
	u.do("stop")
	rewrite(t, u.ConfigFile(), func(b []byte) []byte { return bytes.Replace(b, []byte("[modem]"), []byte("[modem"), 1) })
	u.do("start")
	u.awaitFault("config-fallback")
	u.callsForHelp()
}

func TestControlClientThatNeverReads(t *testing.T) {
	t.Parallel()
	u := start(t, rig.Config{})
	for _, requests := range []string{"GET /v1/events", strings.Repeat("GET /metrics HTTP/1.1\r\nHost: ivsd\r\n\r\n", 1000) + "GET /metrics"} {
		conn, err := net.Dial("unix", u.Socket())
		must(t, err)
		defer conn.Close()
		_, err = fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: ivsd\r\n\r\n", requests)
		must(t, err)
	}
	u.callsForHelp()
	u.awaitFault("control-client-stalled")
}

func TestSystemdHearsOfReadinessLifeAndStop(t *testing.T) {
	t.Parallel()
	address := &net.UnixAddr{Net: "unixgram", Name: fmt.Sprintf("@ivsd-survival-%d-%d", os.Getpid(), time.Now().UnixNano())}
	systemd, err := net.ListenUnixgram(address.Net, address)
	must(t, err)
	defer systemd.Close()
	heard := make(chan string, 1<<12)
	go func() {
		defer close(heard)
		for text := make([]byte, 256); systemd.SetReadDeadline(time.Now().Add(patience)) == nil; {
			n, err := systemd.Read(text)
			if err != nil {
				return
			}
			heard <- string(text[:n])
		}
	}()

	u := start(t, rig.Config{Env: []string{"NOTIFY_SOCKET=" + address.Name, "WATCHDOG_USEC=300000"}})
	got := []string{<-heard, <-heard, <-heard, <-heard}
	if want := []string{"READY=1", "WATCHDOG=1", "WATCHDOG=1", "WATCHDOG=1"}; !slices.Equal(got, want) {
		t.Errorf("systemd heard %q, want %q", got, want)
	}
	u.do("stop")
	for text := range heard {
		if text == "STOPPING=1" {
			return
		}
	}
	t.Error("systemd did not hear of the stop")
}
