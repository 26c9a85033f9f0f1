package control_test

import (
	"errors"
	"io"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/control/controltest"
	"github.com/ivsd/ivsd/internal/testenv"
)

func mustServe(t *testing.T, d *controltest.Daemon) {
	t.Helper()
	if status, err := d.Client.Trigger(t.Context(), ecall.Automatic); err != nil || status.State != ecall.Calling {
		t.Fatalf("the trigger led to %q, %v", status.State, err)
	}
}

func TestTheSocketIsForItsOwnerAndOneGroup(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	gid := os.Getegid()
	if os.Geteuid() == 0 {
		gid = 1 // root may give it to any
	}
	group, err := user.LookupGroupId(strconv.Itoa(gid))
	if err != nil {
		testenv.Missing(t, "a group with a name")
	}
	for name, want := range map[string]struct {
		mode        os.FileMode
		gid, faults int
	}{"": {0o660, os.Getegid(), 0}, group.Name: {0o660, gid, 0}, "no-such-group": {0o600, os.Getegid(), 1}} {
		d := controltest.MustStart(t, controltest.Options{Group: name})
		mustServe(t, d)
		info, err := os.Stat(d.Socket)
		if err != nil {
			t.Fatal(err)
		}
		if gid := int(info.Sys().(*syscall.Stat_t).Gid); info.Mode().Perm() != want.mode || gid != want.gid || len(d.Faults.List()) != want.faults {
			t.Errorf("group %q: mode %v, gid %d, faults %v", name, info.Mode(), gid, d.Faults.List())
		}
	}
}

func TestAStaleSocketIsReplacedAndALiveOneIsNot(t *testing.T) {
	o := controltest.Options{Socket: controltest.SocketPath(t)}
	other, err := net.ListenUnix("unix", &net.UnixAddr{Name: o.Socket})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := controltest.Start(t, o); !errors.Is(err, control.ErrRunning) {
		t.Errorf("beside another program: %v", err)
	}
	other.SetUnlinkOnClose(false)
	other.Close()

	first := controltest.MustStart(t, o)
	if _, err := controltest.Start(t, o); !errors.Is(err, control.ErrRunning) {
		t.Errorf("beside another daemon: %v", err)
	}
	mustServe(t, first)

	first.Stop()
	if _, err := os.Stat(o.Socket); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("after the stop: %v", err)
	}
	if _, err := first.Client.Status(t.Context()); err == nil || !strings.Contains(err.Error(), "start ivsd") {
		t.Errorf("with no daemon: %v", err)
	}
	mustServe(t, controltest.MustStart(t, o))
}

func TestAFileInTheSocketsPlaceIsKeptAndCostsAFault(t *testing.T) {
	path := filepath.Join(filepath.Dir(controltest.SocketPath(t)), "notes")
	if err := os.WriteFile(path, []byte("precious"), 0o600); err != nil {
		t.Fatal(err)
	}
	d := controltest.MustStart(t, controltest.Options{Socket: path})
	if faults := d.Faults.List(); len(faults) != 1 || !strings.Contains(faults[0].Detail, "not a socket") {
		t.Errorf("faults: %v", faults)
	}
	if text, _ := os.ReadFile(path); string(text) != "precious" {
		t.Errorf("the file holds %q", text)
	}
}

func stalled(e control.Event) bool { return e.Event == "fault" && e.Detail == "control-client-stalled" }

// deaf sends a request, waits for the answer to begin, and reads no further.
func deaf(t *testing.T, d *controltest.Daemon, request string) net.Conn {
	t.Helper()
	conn := dial(t, d)
	if _, err := io.WriteString(conn, request); err != nil {
		t.Fatal(err)
	}
	if _, err := conn.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
	return conn
}

const askForEvents = "GET /v1/events HTTP/1.1\r\nHost: ivsd\r\n\r\n"

func TestAStreamThatIsNeverReadIsCutOffAndNoOther(t *testing.T) {
	t.Parallel()
	d := controltest.MustStart(t, controltest.Options{})
	events, conn := follow(t, d), deaf(t, d, askForEvents)
	for cut := false; !cut; {
		d.Server.Observe(ecall.Note{Event: "noise", Detail: strings.Repeat("x", 1000)}, d.Machine.Status())
		await(t, events, func(e control.Event) bool {
			cut = cut || stalled(e)
			return e.Event == "noise"
		})
	}
	if _, err := io.Copy(io.Discard, conn); err != nil {
		t.Error(err)
	}
	mustServe(t, d)
	await(t, events, func(e control.Event) bool { return e.Event == "trigger" })
}

func TestAnswersThatAreNeverReadCostAFault(t *testing.T) {
	t.Parallel()
	d := controltest.MustStart(t, controltest.Options{})
	events := follow(t, d)
	deaf(t, d, strings.Repeat("GET /metrics HTTP/1.1\r\nHost: ivsd\r\n\r\n", 1000))
	mustServe(t, d)
	await(t, events, stalled)
}

func TestATriggerGetsThroughACrowd(t *testing.T) {
	t.Parallel()
	d := controltest.MustStart(t, controltest.Options{})
	events := follow(t, d)
	for range 50 {
		deaf(t, d, askForEvents)
	}
	first := dial(t, d)
	for range 150 {
		deaf(t, d, "GET /v1/status HTTP/1.1\r\nHost: ivsd\r\n\r\n")
	}
	if _, err := first.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the oldest idle connection: %v", err)
	}
	mustServe(t, d)
	await(t, events, stalled)
	await(t, events, func(e control.Event) bool { return e.Event == "trigger" })
}
