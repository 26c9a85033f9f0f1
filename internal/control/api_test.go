package control_test

import (
	"bufio"
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/control/controltest"
	"github.com/ivsd/ivsd/internal/testenv"
	"github.com/ivsd/ivsd/msd"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func dial(tb testing.TB, d *controltest.Daemon) net.Conn {
	tb.Helper()
	conn, err := net.Dial("unix", d.Socket)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { conn.Close() })
	return conn
}

// exchange speaks HTTP by hand, so that the server is not judged by our client.
func exchange(t *testing.T, d *controltest.Daemon, route, body string) (code int, answer string) {
	t.Helper()
	conn := dial(t, d)
	defer conn.Close()
	go fmt.Fprintf(conn, "%s HTTP/1.0\r\nContent-Length: %d\r\n\r\n%s", route, len(body), body)
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	text, _ := io.ReadAll(resp.Body) // a refusal may be followed by a reset
	return resp.StatusCode, string(text)
}

// follow returns the daemon's events from now on.
func follow(t *testing.T, d *controltest.Daemon) <-chan control.Event {
	t.Helper()
	events := make(chan control.Event, 1<<14)
	go func() {
		defer close(events)
		_ = d.Client.Events(t.Context(), func(e control.Event) error {
			events <- e
			return nil
		})
	}()
	if first := <-events; first.Event != "status" || first.State == "" {
		t.Fatalf("the stream began with %+v", first)
	}
	return events
}

func await(t *testing.T, events <-chan control.Event, match func(control.Event) bool) {
	t.Helper()
	for e := range events {
		if match(e) {
			return
		}
	}
	t.Fatal("the stream ended")
}

// hasFields compares the top-level fields that want has. One that is null there must be absent.
func hasFields(t *testing.T, got, want string) {
	t.Helper()
	var g, w map[string]any
	if err := errors.Join(json.Unmarshal([]byte(got), &g), json.Unmarshal([]byte(want), &w)); err != nil {
		t.Fatal(err)
	}
	for name := range w {
		if _, present := g[name]; !reflect.DeepEqual(g[name], w[name]) || present == (w[name] == nil) {
			t.Errorf("%s is %v, want %v", name, g[name], w[name])
		}
	}
}

func TestStatusHasTheFixedForm(t *testing.T) {
	d := controltest.MustStart(t, controltest.Options{IMS: controltest.Busy, CS: controltest.Completed})
	_, idle := exchange(t, d, "GET /v1/status", "")
	hasFields(t, idle, `{"state": "idle", "faults": [], "incident": null, "timers": [], "profile_limits": [], "emergency_calls": "live"}`)

	events := follow(t, d)
	d.Faults.Report("gnss-silent", errors.New("no sentence for 5 s"))
	if code, _ := exchange(t, d, "POST /v1/trigger", `{"kind": "automatic"}`); code != http.StatusOK {
		t.Fatalf("trigger: %d", code)
	}
	await(t, events, func(e control.Event) bool { return e.State == ecall.Callback })
	_, after := exchange(t, d, "GET /v1/status", "")
	hasFields(t, after, `{"state": "callback", "faults": ["gnss-silent"],
		"incident": {"trigger": "automatic", "msd_delivered": true, "outcome": "completed",
			"attempts": [{"domain": "ims", "result": "failed", "detail": "486 Busy Here"}, {"domain": "cs", "result": "connected"}]}}`)

	status, err := d.Client.Status(t.Context())
	if err != nil || status.Timers[0].Name != "T9" || status.Timers[0].SecondsLeft > 3600 || status.Timers[0].SecondsLeft < 3000 {
		t.Errorf("timers %+v, %v", status.Timers, err)
	}
	if f := status.FaultDetails[0]; f.Detail != "no sentence for 5 s" || !strings.Contains(f.Remedy, "gnss.port") {
		t.Errorf("fault %+v", f)
	}
}

func TestAttemptsAreNeverNull(t *testing.T) {
	d := controltest.MustStart(t, controltest.Options{})
	d.Machine.SetCoverage(ecall.Coverage{Dormant: true})
	if _, answer := exchange(t, d, "POST /v1/trigger", `{"kind": "manual"}`); !strings.Contains(answer, `"attempts":[]`) {
		t.Errorf("got %s", answer)
	}
}

func TestOnlyAClearOrderStartsACall(t *testing.T) {
	d := controltest.MustStart(t, controltest.Options{})
	for _, c := range []struct {
		route, body string
		code        int
		want        string
	}{
		{"POST /v1/trigger", ``, 400, "the body is empty"},
		{"POST /v1/trigger", `{}`, 400, "use automatic, manual"},
		{"POST /v1/trigger", `null`, 400, "use automatic, manual"},
		{"POST /v1/trigger", `{"kind": "auto"}`, 400, "unknown trigger"},
		{"POST /v1/trigger", `{"kind": 1}`, 400, "number does not fit"},
		{"POST /v1/trigger", `{"kind": "automatic"`, 400, "send JSON such as"},
		{"POST /v1/trigger", `{"kind": "automatic", "dry_run": true}`, 400, "dry_run"},
		{"POST /v1/trigger", `{"kind": "automatic"} {"kind": "test"}`, 400, "text follows"},
		{"POST /v1/trigger", `{"kind": "automatic"}` + strings.Repeat(" ", 5000), 413, "4096 bytes"},
		{"GET /v1/trigger", `{"kind": "automatic"}`, 405, "use POST"},
		{"POST /v2/trigger", `{"kind": "automatic"}`, 404, "POST /v1/trigger"},
		{"POST /v1/cancel", ``, 409, ""},
	} {
		code, answer := exchange(t, d, c.route, c.body)
		var refusal struct{ Error string }
		if json.Unmarshal([]byte(answer), &refusal) != nil || code != c.code || refusal.Error == "" || !strings.Contains(refusal.Error, c.want) {
			t.Errorf("%s %.40s: %d %s", c.route, c.body, code, answer)
		}
	}
	if code, _ := exchange(t, d, "GET /"+strings.Repeat("x", 20000), ""); code != http.StatusRequestHeaderFieldsTooLarge {
		t.Errorf("a long header: %d", code)
	}
	if s := d.Machine.Status(); s.Incident != nil {
		t.Errorf("a call was made: %+v", s.Incident)
	}
	if code, answer := exchange(t, d, "POST /v1/trigger", "\ufeff{\"kind\": \"MANUAL\"}\r\n"); code != http.StatusOK || !strings.Contains(answer, `"calling"`) {
		t.Errorf("as Windows saves it: %d %s", code, answer)
	}
}

func TestCurlCanTrigger(t *testing.T) {
	d := controltest.MustStart(t, controltest.Options{})
	out, err := exec.CommandContext(t.Context(), testenv.Program(t, "curl"), "-q", "-fsS", "--noproxy", "*",
		"--unix-socket", d.Socket, "-d", `{"kind": "test"}`, "http://ivsd/v1/trigger").CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	hasFields(t, string(out), `{"state": "calling"}`)
}

func TestEventsComeInOrder(t *testing.T) {
	d := controltest.MustStart(t, controltest.Options{IMS: controltest.Busy, CS: controltest.Completed})
	events := follow(t, d)
	d.Faults.Report("gnss-silent", io.EOF)
	d.Faults.Report("gnss-silent", nil)
	if _, err := d.Client.Trigger(t.Context(), ecall.Automatic); err != nil {
		t.Fatal(err)
	}
	var got []string
	await(t, events, func(e control.Event) bool {
		got = append(got, e.Event+"/"+string(e.State))
		return e.State == ecall.Callback
	})
	if want := []string{"fault/idle", "fault-cleared/idle", "trigger/calling", "failed/calling", "answered/connected", "cleared/callback"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	d.Stop()
	if e, open := <-events; open {
		t.Errorf("after the stop: %+v", e)
	}
}

func currentMSD(ctx context.Context, d *controltest.Daemon) (msd.Message, error) {
	report, err := d.Client.SelfTest(ctx, false)
	if err != nil {
		return msd.Message{}, err
	}
	encoded, err := hex.DecodeString(report.MSD)
	if err != nil {
		return msd.Message{}, err
	}
	return msd.Decode(encoded)
}

func TestVehicleDataReachesTheMSD(t *testing.T) {
	d := controltest.MustStart(t, controltest.Options{})
	for _, c := range []struct {
		route, body string
		code        int
	}{
		{"PUT /v1/vehicle/occupants", `{"occupants": 3}`, 200},
		{"PUT /v1/vehicle/additional-data", `{"oid": "1.2.125", "data": "30ff"}`, 200},
		{"PUT /v1/vehicle/occupants", `{"occupants": 255}`, 400},
		{"PUT /v1/vehicle/occupants", `{"occupants": -1}`, 400},
		{"PUT /v1/vehicle/occupants", `{}`, 400},
		{"PUT /v1/vehicle/additional-data", `null`, 400},
		{"PUT /v1/vehicle/additional-data", `{"oid": "x", "data": "00"}`, 400},
		{"PUT /v1/vehicle/additional-data", `{"oid": "1", "data": "` + strings.Repeat("00", 140) + `"}`, 400},
	} {
		if code, answer := exchange(t, d, c.route, c.body); code != c.code {
			t.Errorf("%s %.40s: %d %s", c.route, c.body, code, answer)
		}
	}
	m, err := currentMSD(t.Context(), d)
	if want := (&msd.AdditionalData{OID: "1.2.125", Data: []byte{0x30, 0xff}}); err != nil || *m.Occupants != 3 || !reflect.DeepEqual(m.AdditionalData, want) {
		t.Errorf("got %+v, %v", m, err)
	}
	exchange(t, d, "DELETE /v1/vehicle/occupants", "")
	exchange(t, d, "DELETE /v1/vehicle/additional-data", "")
	if m, err := currentMSD(t.Context(), d); err != nil || m.Occupants != nil || m.AdditionalData != nil {
		t.Errorf("after the withdrawal: %+v, %v", m, err)
	}
}

func TestDataChannelAnswers(t *testing.T) {
	d := controltest.MustStart(t, controltest.Options{IMS: controltest.Answered})
	for _, c := range []struct {
		route, body string
		code        int
		want        string
	}{
		{"GET /v1/data", "", 200, `{"items":[]}`},
		{"POST /v1/data", "early", 409, "no IMS call"},
		{"POST /v1/trigger", `{"kind": "automatic"}`, 200, ""},
		{"POST /v1/cancel", "", 409, ""}, // by now the machine has had the answer
		{"POST /v1/data", strings.Repeat("x", 1<<20+1), 413, "1048576 bytes"},
		{"POST /v1/data", strings.Repeat("x", 1<<20), 200, `{"size":1048576}`},
		{"GET /v1/data", "", 200, `{"id":1,"content_type":"application/octet-stream","size":1048576,`},
		{"GET /v1/data/1", "", 200, strings.Repeat("x", 1<<20)},
		{"GET /v1/data/one", "", 404, "no item"},
		{"DELETE /v1/data", "", 200, `{"items":[]}`},
		{"GET /v1/data/1", "", 404, "no item"},
	} {
		if code, answer := exchange(t, d, c.route, c.body); code != c.code || !strings.Contains(answer, c.want) {
			t.Errorf("%s: %d %.200s", c.route, code, answer)
		}
	}
}

func TestMetrics(t *testing.T) {
	d := controltest.MustStart(t, controltest.Options{})
	d.Faults.Report("gnss-silent", errors.New("free text"))
	_, text := exchange(t, d, "GET /metrics", "")
	for _, want := range []string{
		`ivsd_state{state="idle"} 1`, `ivsd_state{state="calling"} 0`, `ivsd_fault{code="gnss-silent"} 1`,
		`ivsd_fault{code="control-socket"} 0`, `ivsd_coverage{domain="cs"} 1`, "# TYPE process_cpu_seconds_total counter",
	} {
		if !strings.Contains(text, want+"\n") {
			t.Errorf("no line %s", want)
		}
	}
	// These are all the labels there are, so none can tell of a person or a place.
	form := regexp.MustCompile(`^(# (HELP|TYPE) \w+ .+|\w+(\{((state|code|domain|version|emergency_calls)="[\w.+-]+",?)+\})? [0-9.]+)\n$`)
	for line := range strings.Lines(text) {
		if !form.MatchString(line) {
			t.Errorf("odd line %q", line)
		}
	}
}

func FuzzRequest(f *testing.F) {
	d := controltest.MustStart(f, controltest.Options{})
	f.Add(uint8(0), `{"kind": "test"}`)
	f.Add(uint8(1), `{"occupants": 2}`)
	f.Add(uint8(2), `{"oid": "8.1", "data": "00"}`)
	f.Fuzz(func(t *testing.T, route uint8, body string) {
		routes := []string{"POST /v1/trigger", "PUT /v1/vehicle/occupants", "PUT /v1/vehicle/additional-data"}
		if code, answer := exchange(t, d, routes[int(route)%len(routes)], body); code >= 500 || !json.Valid([]byte(answer)) {
			t.Errorf("%d %s", code, answer)
		}
		if _, err := currentMSD(t.Context(), d); err != nil {
			t.Errorf("no MSD any more: %v", err)
		}
	})
}
