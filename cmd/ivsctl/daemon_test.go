package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/control/controltest"
)

// expect runs ivsctl against d. Its stdout, followed by its stderr, must match each pattern.
func expect(t *testing.T, d *controltest.Daemon, args string, wantCode int, patterns ...string) string {
	t.Helper()
	stdout, stderr, code := run(t, "", append([]string{"--socket", d.Socket}, strings.Fields(args)...)...)
	if code != wantCode || (stderr == "") != (code == 0) {
		t.Errorf("%s: exit code %d, want %d; stderr %q", args, code, wantCode, stderr)
	}
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(stdout + stderr) {
			t.Errorf("%s: no %s in\n%s%s", args, pattern, stdout, stderr)
		}
	}
	return stdout
}

func TestTriggerWaitsForTheEndAndStatusTellsOfIt(t *testing.T) {
	hostile := controltest.Script{{Event: ecall.Failed, Detail: "486 \x1b[2JBusy"}}
	d := controltest.MustStart(t, controltest.Options{IMS: hostile, CS: controltest.Completed})
	expect(t, d, "status", 0, `^State +idle$`, `^Calls +live`, `^Faults +none$`, `lab tables`)
	for range 2 { // the second time, the first call's outcome is still on show
		expect(t, d, "trigger Automatic --wait", 0, `calling +failed +ims, 486 \\x1b\[2JBusy$`, `callback +cleared`, `outcome completed$`)
	}
	d.Faults.Report("gnss-silent", errors.New("no sentence"))
	expect(t, d, "status", 0, `^State +callback`, `^Incident +automatic, MSD delivered`, `1\. IMS +failed +486 \\x1b`,
		`2\. CS +connected$`, `^Time left +T9 (1h0m0s|59m)`, `^Faults +gnss-silent: no sentence\n +Check gnss.port`)

	var status struct{ State string }
	if err := json.Unmarshal([]byte(expect(t, d, "status --json", 0)), &status); err != nil || status.State != "callback" {
		t.Errorf("got %+v, %v", status, err)
	}
}

func TestWaitFailsWithTheCall(t *testing.T) {
	noNumber := controltest.Script{{Event: ecall.Failed, Detail: "no test number", Permanent: true}}
	d := controltest.MustStart(t, controltest.Options{IMS: noNumber, CS: noNumber})
	expect(t, d, "trigger test --wait", 1, `no test number`, `no call was completed \(failed\)`)
}

func TestWaitDoesNotTakeAnEarlierCallsSuccessForItsOwn(t *testing.T) {
	d := controltest.MustStart(t, controltest.Options{IMS: controltest.Completed})
	expect(t, d, "trigger test --wait", 0)
	d.Machine.SetCoverage(ecall.Coverage{})
	expect(t, d, "trigger test --wait", 1, `outcome failed`)
}

func TestLongLinesWrapUnderTheirLabel(t *testing.T) {
	var out strings.Builder
	screen{Writer: &out, width: 40}.rows("Faults", "  \x1b[2mone two three four five six seven\x1b[0m", "short")
	const want = "Faults       \x1b[2mone two three four five six\n               seven\x1b[0m\n           short\n"
	if out.String() != want {
		t.Errorf("got %q", &out)
	}
}

func TestWaitTriggersEvenIfItCannotWatch(t *testing.T) {
	d := controltest.MustStart(t, controltest.Options{})
	for full := false; !full; {
		conn, err := net.Dial("unix", d.Socket)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		_, _ = io.WriteString(conn, "GET /v1/events HTTP/1.0\r\n\r\n")
		answer, _ := bufio.NewReader(conn).ReadString('\n')
		full = !strings.Contains(answer, "200")
	}
	expect(t, d, "trigger automatic --wait", 1, `trigger taken`, `cannot follow the call`)
	if s := d.Machine.Status(); s.State != ecall.Calling {
		t.Errorf("the state is %s", s.State)
	}
}

func TestCancel(t *testing.T) {
	d := controltest.MustStart(t, controltest.Options{})
	expect(t, d, "cancel", 1)
	expect(t, d, "trigger manual", 0, `^manual trigger taken$`)
	expect(t, d, "cancel", 0, `^cancelled$`)
	expect(t, d, "trigger automatic", 0)
	expect(t, d, "cancel", 1, `automatic`)
}

func TestWatchEndsWellOnlyWhenInterrupted(t *testing.T) {
	d := controltest.MustStart(t, controltest.Options{})
	for want, end := range []func(*os.Process){
		0: func(p *os.Process) { _ = p.Signal(os.Interrupt) },
		1: func(*os.Process) { d.Stop() },
	} {
		watch := exec.CommandContext(t.Context(), "ivsctl", "--socket", d.Socket, "watch", "--json")
		out, err := watch.StdoutPipe()
		if err = errors.Join(err, watch.Start()); err != nil {
			t.Fatal(err)
		}
		lines := bufio.NewScanner(out)
		if !lines.Scan() || !strings.Contains(lines.Text(), `"event":"status"`) {
			t.Fatalf("first line %q", lines.Text())
		}
		if err := d.Machine.Trigger(ecall.Manual); err != nil || !lines.Scan() || !strings.Contains(lines.Text(), `"event":"trigger"`) {
			t.Fatalf("second line %q, %v", lines.Text(), err)
		}
		end(watch.Process)
		if code, err := exitCode(watch.Wait()); code != want || err != nil {
			t.Errorf("exit code %d, %v, want %d", code, err, want)
		}
	}
}

func TestSelfTestShowsWhatTheVehicleWasGiven(t *testing.T) {
	d := controltest.MustStart(t, controltest.Options{})
	expect(t, d, "vehicle occupants 3", 0)
	expect(t, d, "vehicle additional-data 1.2.125 c0:ff:ee", 0)
	expect(t, d, "vehicle occupants 255", 2, `0 to 254`)
	expect(t, d, "vehicle additional-data 1.2.125", 2)
	expect(t, d, "vehicle additional-data x.y 00", 1)
	expect(t, d, "selftest --no-speaker", 0, `^Self-test +passed`, `backup-power +not-tested`, `ECALLEXAMPLE02020`, `(?i)occupants +3`, `1\.2\.125`, `[0-9a-f]{64}  ivsd$`)
	expect(t, d, "selftest", 1, `speaker-to-microphone +failed +the tones were not heard`)

	expect(t, d, "vehicle additional-data none", 0)
	d.Faults.Report("gnss-silent", errors.New("no sentence"))
	if out := expect(t, d, "selftest --no-speaker", 1, `gnss-receiver +failed +gnss-silent`, `Check gnss.port`); strings.Contains(out, "1.2.125") {
		t.Error("the additional data was not withdrawn")
	}
	expect(t, d, "selftest --no-speaker --json", 1, `"result": "failed"`)
}

func TestDataTravelsByteForByte(t *testing.T) {
	d := controltest.MustStart(t, controltest.Options{IMS: controltest.Answered})
	const content = "\xef\xbb\xbf\x00\r\n\x1b[2J"
	file := filepath.Join(t.TempDir(), "sheet.JSON")
	if err := os.WriteFile(file, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	expect(t, d, "data send "+file, 1, `no IMS call`)
	if err := errors.Join(d.Machine.Trigger(ecall.Automatic), d.Machine.Ping()); err != nil {
		t.Fatal(err)
	}
	expect(t, d, "data send "+file, 0, `confirmed 10 bytes`)
	expect(t, d, "data send --type video/mp4 "+file, 1, `does not take it`)
	expect(t, d, "data send --type jpeg "+file, 1, `not a media type`)
	expect(t, d, "data list", 0, `^ +1 .* 10  application/json$`)
	if got := expect(t, d, "data get 1", 0); got != content {
		t.Errorf("got %q", got)
	}
	expect(t, d, "data erase", 0)
	expect(t, d, "data get 1", 1, `no item`)
	expect(t, d, "data get first", 2)
}
