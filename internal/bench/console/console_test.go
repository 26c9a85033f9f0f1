package console

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/browsertest"
)

// serve returns the console's address, and what ends it before the test does.
func serve(t *testing.T, r *rig.Rig) (url string, stop func()) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- Serve(ctx, listener, r) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-served; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	return "http://" + listener.Addr().String() + "/", stop
}

// bare starts a rig without a daemon.
func bare(t *testing.T) *rig.Rig {
	t.Helper()
	r, err := rig.Start(rig.Config{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	return r
}

func request(t *testing.T, method, url, body string, headers ...string) (int, string) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		if req.Header.Set(name, value); name == "Host" {
			req.Host = value
		}
	}
	response, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return response.StatusCode, string(text)
}

func TestThePage(t *testing.T) {
	t.Parallel()
	r := bare(t)
	url, stop := serve(t, r)
	page := browsertest.Open(t, url)
	page.See("#status", "ivsd --config "+r.ConfigFile())

	// The switches work the rig, and follow it.
	page.Click("[data-switch=ignition]:checked")
	page.See("#rungs", "ignition off")
	page.Click("#coverage [value=ps]")
	page.See("#rungs", "coverage is now: cs")
	page.Miss("#coverage [value=ecl]:checked")
	request(t, http.MethodPost, url+"action", "card locked")
	page.Await(`document.querySelector("[data-switch=card]").value === "locked"`)
	page.Type("[data-switch=sky]", "T")
	page.See("#rungs", "GNSS: tunnel")
	controls := page.Eval(`[...document.querySelectorAll("[data-action], [data-switch]:is([type=radio]), [data-switch] option")]
		.map((e) => e.dataset.action ?? e.closest("[data-switch]").dataset.switch + " " + e.value)`)
	for action := range strings.SplitSeq(controls, ",") {
		if err := new(rig.Action).UnmarshalText([]byte(action)); err != nil {
			t.Errorf("the control for %q: %v", action, err)
		}
	}

	// Text from the wire stays text.
	const markup = `</pre></li><img src=x class=planted><b class="planted">&amp;`
	r.Timeline.Add(timeline.Event{From: timeline.IVS, To: timeline.PSAP, Layer: timeline.SIP, Text: markup + "\n\nevent: msd\u202e", Wire: "INVITE\r\n" + markup + "\xff"})
	page.See("#rungs .sip summary", markup+`\n\nevent: msd\u202e`)
	page.Click("#rungs .sip summary")
	page.See("#rungs pre", "INVITE\n"+markup+`\xff`)
	r.Timeline.Add(timeline.Event{From: timeline.IVS, To: timeline.PSAP, Layer: timeline.Inband, Text: "MSD", MSD: []byte(markup)})
	page.See("#msd", "cannot be decoded")
	page.Click(".filters [name=sip]")
	page.Miss("#rungs .sip")
	if got := page.Complaints(); got != nil {
		t.Errorf("the browser complains: %q", got)
	}
	page.Type("#command input", "<b class=planted>crsh\r")
	page.See("#complaint", "<b class=planted>crsh")
	if n := page.Eval(`document.querySelectorAll(".planted").length`); n != "0" {
		t.Errorf("%s elements came from the wire", n)
	}

	// In a narrow window nothing sticks out, and the status keeps clear of the field for actions.
	for _, width := range []int64{1000, 700, 360} {
		page.Resize(width, 800)
		const layout = `[document.documentElement.scrollWidth <= innerWidth, document.querySelector("#status").offsetWidth > 300]`
		if got := page.Eval(layout); got != "true,true" {
			t.Errorf("%d pixels wide: %s is %s", width, layout, got)
		}
	}

	stop()
	page.See("#offline", "The bench has gone")

	// A page of another origin, as the browser really sends its requests.
	url, _ = serve(t, r)
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<p>elsewhere") }))
	defer other.Close()
	page.Go(other.URL)
	page.Eval(`fetch("` + url + `action", {method: "POST", mode: "no-cors", body: "crash"}).catch(() => {})`)
	if r.Car.Crashed() {
		t.Error("another origin has crashed the car")
	}
	page.Go(url)
	page.Click("#crash")
	page.See("[data-action=repair]:enabled", "")
}

func TestOnlyItsOwnPageAndProgramsAreServed(t *testing.T) {
	t.Parallel()
	r := bare(t)
	url, _ := serve(t, r)
	for _, c := range []struct {
		method, path string
		headers      []string
		want         int
	}{
		{"GET", "", nil, 200},
		{"GET", "", []string{"Host: LocalHost:9000"}, 200},
		{"GET", "", []string{"Host: [::1]:9000"}, 200},
		{"GET", "", []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document"}, 200},
		{"GET", "", []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: iframe"}, 403},
		{"GET", "", []string{"Host: rebound.example"}, 403},
		{"GET", "", []string{"Host: localhost.example"}, 403},
		{"GET", "", []string{"Host: 127.0.0.1.example"}, 403},
		{"GET", "", []string{"Host: 192.0.2.1"}, 403},
		{"GET", "feed", []string{"Host: rebound.example", "Sec-Fetch-Site: same-origin"}, 403},
		{"GET", "feed", []string{"Origin: http://other.example"}, 403},
		{"GET", "line.wav", []string{"Sec-Fetch-Site: same-site", "Sec-Fetch-Dest: document"}, 403},
		{"GET", "line.wav", nil, 404},
		{"GET", "action", nil, 405},
		{"POST", "action", []string{"Origin: null"}, 403},
		{"POST", "action", []string{"Origin: http://127.0.0.1:1"}, 403},
		{"POST", "action", []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document"}, 403},
		{"POST", "action", []string{"Host: rebound.example", "Origin: http://rebound.example"}, 403},
	} {
		if got, text := request(t, c.method, url+c.path, "crash", c.headers...); got != c.want {
			t.Errorf("%s /%s with %q: %d %.80q, want %d", c.method, c.path, c.headers, got, text, c.want)
		}
	}
	if r.Car.Crashed() {
		t.Error("a refused request has crashed the car")
	}
	if got, _ := request(t, "POST", url+"action", "crash", "Origin: "+strings.TrimSuffix(url, "/")); got != 204 || !r.Car.Crashed() {
		t.Errorf("its own page gets %d", got)
	}
}

func TestAnActionThatFailsSaysWhy(t *testing.T) {
	t.Parallel()
	url, _ := serve(t, bare(t))
	for action, want := range map[string]string{
		"crsh": `did you mean "crash"`, "coverage ecl": "add ps", "hang-up": "no call", "start": "start it yourself",
		strings.Repeat("x", maxAction+1): "4096 bytes at most",
	} {
		if status, text := request(t, http.MethodPost, url+"action", action); status/100 != 4 || !strings.Contains(text, want) {
			t.Errorf("%.20s: %d %q, want %q", action, status, text, want)
		}
	}
}

func TestTimeStartsAnewWithEachTriggerButOnlyOnce(t *testing.T) {
	const s = time.Second
	for _, c := range []struct {
		event timeline.Event
		zero  time.Duration
		want  bool
	}{
		{timeline.Event{Layer: timeline.Vehicle, Name: "crash", At: 9 * s}, 8 * s, true},
		{timeline.Event{Layer: timeline.Vehicle, Name: "ignition", At: 9 * s}, 0, false},
		{timeline.Event{Layer: timeline.Daemon, Name: "trigger", At: 9 * s}, 8 * s, false},
		{timeline.Event{Layer: timeline.Daemon, Name: "trigger", At: 60 * s}, 8 * s, true},
		{timeline.Event{Layer: timeline.Daemon, Name: "trigger", At: s}, 0, true},
	} {
		if got := triggers(c.event, c.zero); got != c.want {
			t.Errorf("%s at %v after %v: %v", c.event.Name, c.event.At, c.zero, got)
		}
	}
}
