package survival

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/car"
	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/msd"
)

// route is where no coordinate can be taken for a time of day or a timer.
var route = []car.Point{{Latitude: 64.145, Longitude: 151.941}, {Latitude: 64.146, Longitude: 151.943}}

// position matches that route in degrees, NMEA's minutes and the MSD's milliarcseconds.
var position = regexp.MustCompile(`\b(64[.,]14|151[.,]94|6408\.|15156\.|2309\d{5}\b|5469\d{5}\b)`)

// akaReply is the card's answer to AUTHENTICATE: RES, CK and IK (TS 31.102 7.1.2.1).
var akaReply = regexp.MustCompile(`"DB08([0-9A-F]{16})10([0-9A-F]{32})10([0-9A-F]{32})`)

// spellings matches the beginning of some bytes in hex, base64, and as Go prints them.
func spellings(b []byte) *regexp.Regexp {
	b = b[:min(len(b), 12)/3*3]
	var forms []string
	for _, form := range []string{
		hex.EncodeToString(b), fmt.Sprintf("% x", b), strings.Trim(fmt.Sprintf("%d", b), "[]"),
		base64.StdEncoding.EncodeToString(b), strings.Trim(fmt.Sprintf("%q", b), `"`),
	} {
		forms = append(forms, regexp.QuoteMeta(form))
	}
	return regexp.MustCompile("(?i)" + strings.Join(forms, "|"))
}

// secrets are learnt from the bench, which saw them on the wire.
func (u unit) secrets() map[string][]*regexp.Regexp {
	secrets := map[string][]*regexp.Regexp{
		"position": {position},
		"VIN":      {regexp.MustCompile("(?i)" + u.Car.VIN())},
		"IMSI":     {regexp.MustCompile(card.IMSI[len(card.MCC+card.MNC):])},
		"IMEI":     {regexp.MustCompile(module.IMEI[:8] + "-?" + module.IMEI[8:14])},
		"number":   {regexp.MustCompile(`7700900\d{3}`)},
	}
	for _, e := range u.Timeline.Events() {
		if e.MSD != nil {
			secrets["MSD"] = append(secrets["MSD"], spellings(e.MSD))
			m, err := msd.Decode(e.MSD)
			if err != nil || !position.MatchString(fmt.Sprint(m.Location.Latitude)) {
				u.t.Fatalf("the search would miss the position of %+v (%v)", m, err)
			}
		}
		if parts := akaReply.FindStringSubmatch(e.Wire); parts != nil {
			for _, text := range parts[1:] {
				key, err := hex.DecodeString(text)
				must(u.t, err)
				secrets["key"] = append(secrets["key"], spellings(key))
			}
		}
	}
	if len(secrets["MSD"]) < 3 || len(secrets["key"]) == 0 {
		u.t.Fatal("the calls did not give the MSDs and keys to search for")
	}
	return secrets
}

// leaks names the secrets in a text, with the first place of each.
func leaks(secrets map[string][]*regexp.Regexp, text string) map[string]string {
	found := map[string]string{}
	for name, patterns := range secrets {
		for _, p := range patterns {
			if at := p.FindStringIndex(text); at != nil {
				found[name] = text[max(at[0]-60, 0):at[1]]
			}
		}
	}
	return found
}

// chatter makes calls of each kind, and returns all that the daemon showed or stored meanwhile.
func chatter(t *testing.T, trace bool) (u unit, shown map[string]string) {
	u = start(t, rig.Config{
		Car:      car.Config{Route: route},
		PSAP:     psap.Behaviour{Register: psap.Registrar{Mode: psap.AKA}},
		Settings: fmt.Sprintf("[daemon]\nlog_level = \"debug\"\ntrace = %t\n", trace),
	})
	shown = map[string]string{}
	look := func() {
		shown["the status"] += u.get("/v1/status")
		shown["the metrics"] += u.get("/metrics")
		files, err := os.ReadDir(u.stateDir())
		must(t, err)
		for _, f := range files {
			// The integrator's own file, VIN included, is kept to fall back on.
			if !strings.Contains(f.Name(), "last-good.toml") {
				text, _ := os.ReadFile(filepath.Join(u.stateDir(), f.Name())) // a draft may have been renamed
				shown["the state directory"] += string(text)
			}
		}
	}
	u.callsForHelp()
	u.expect(0, timeline.SIP, "ACK")
	u.do("request-msd")
	look()
	u.do("hang-up", "coverage cs")
	u.awaitState(ecall.Callback)
	u.do("call-back cs")
	u.awaitPhase("talking")
	look()
	u.do("hang-up")
	u.awaitState(ecall.Callback)
	u.do("trigger test")
	u.expect(0, timeline.Inband, "msd")
	look()
	u.do("cancel")
	u.recorded(`"trigger":"test"`)
	look()
	for _, e := range u.Timeline.Events() {
		if e.Layer == timeline.Daemon {
			shown["the events"] += e.Text + " " + e.Wire + "\n"
		}
	}
	return u, shown
}

func TestNothingPersonalIsShownOrStored(t *testing.T) {
	t.Parallel()
	u, shown := chatter(t, false)
	if slices.Contains(u.status().Faults, "trace-on") {
		t.Error("trace-on shows without the trace")
	}
	u.do("stop")
	shown["the log"] = u.Log()
	secrets := u.secrets()
	for place, text := range shown {
		if found := leaks(secrets, text); len(found) > 0 || text == "" {
			t.Errorf("%s, of %d bytes, gives away %q", place, len(text), found)
		}
	}
}

// The trace also proves that the search finds what is there.
func TestTraceShowsAsAFault(t *testing.T) {
	t.Parallel()
	u, _ := chatter(t, true)
	u.awaitFault("trace-on")
	u.do("stop")
	found := leaks(u.secrets(), u.Log())
	for _, secret := range []string{"IMSI", "IMEI", "number", "key"} {
		if found[secret] == "" {
			t.Errorf("the search finds no %s in the trace", secret)
		}
	}
}

func TestFilesAreClosedToOthers(t *testing.T) {
	t.Parallel()
	u := start(t, rig.Config{Daemon: wrapped(t, `umask 0; exec "$@"`)})
	u.completesACall()
	for path, want := range map[string]fs.FileMode{
		u.Socket(): 0o660,
		filepath.Join(u.stateDir(), "incident.json"):  0o600,
		filepath.Join(u.stateDir(), "last-good.toml"): 0o600,
	} {
		var got fs.FileMode
		eventually(func() bool {
			info, err := os.Stat(path)
			if err == nil {
				got = info.Mode().Perm()
			}
			return err == nil
		})
		if got != want {
			t.Errorf("%s has the mode %o, want %o", path, got, want)
		}
	}
}

func TestNothingIsLeftAfterT10(t *testing.T) {
	t.Parallel()
	u := start(t, rig.Config{Settings: "[timers]\nt9 = \"3s\"\nt10 = \"3s\"\n"})
	u.do("trigger automatic")
	u.expect(0, timeline.SIP, "ACK")
	u.recorded(`"answered":true`)
	u.do("hang-up")
	u.awaitState(ecall.Idle)
	var left []string
	if !eventually(func() bool {
		left, _ = filepath.Glob(filepath.Join(u.stateDir(), "incident*")) // the pattern is sound
		return len(left) == 0 && u.status().Incident == nil
	}) {
		t.Errorf("the status has an incident, or storage has %v", left)
	}
}
