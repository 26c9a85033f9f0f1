package interop

import (
	"encoding/hex"
	"encoding/json"
	"net/netip"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/testenv"
	"github.com/ivsd/ivsd/msd"
)

// A peerCase is one run of ../shared/peers/psap.py.
type peerCase struct {
	args       string
	transport  string // of the INVITE
	registered bool
	trigger    ecall.Trigger // automatic if empty
	coverage   module.Coverage
	card       card.Spec
}

// A peerReport is the line that psap.py prints.
type peerReport struct {
	OK         bool
	Failures   []string
	Notes      []string
	Registered bool
	Invites    int
	Transport  string
	MSDs       []struct{ Hex string }
	Expect     struct {
		MSDAcked  bool            `json:"msd_acked"`
		Reattempt json.RawMessage // true, false or "policy"
	}
}

// ringing is a CS network on which a call is never answered, so that only SIP can deliver an MSD.
var ringing = []module.Outcome{{Result: module.NoAnswer, After: time.Hour}}

func runPeer(t *testing.T, c peerCase) {
	// The long emerg-request keeps a slow machine from turning an answer into a time-out.
	timer := "15"
	if strings.Contains(c.args, "silence") || strings.Contains(c.args, "trying-only") {
		timer = "5"
	}
	peer := start(t, testenv.Program(t, "python3"), slices.Concat(
		[]string{testenv.Shared(t, "peers/psap.py"), "--host", "127.0.0.1", "--port", "0", "--timeout", "15", "--start-timeout", "50",
			"--emerg-request", timer, "--scenario"},
		strings.Fields(c.args))...)
	cfg := rig.Config{
		PCSCF: netip.MustParseAddrPort(peer.await(t, `ready (\S+)\n`)[1]), Card: c.card, Microphone: rig.Silent,
		Module:   module.Setup{Calls: ringing},
		Settings: "[ims]\nipsec = \"off\"\nemerg_reg = \"8s\"\nemerg_request = \"" + timer + "s\"\n",
	}
	if c.coverage != 0 {
		cfg.Module.Coverage = &c.coverage
	}
	r := rigtest.Start(t, cfg)
	if c.trigger == "" {
		c.trigger = ecall.Automatic
	}
	trigger(t, r, c.trigger)

	err := peer.wait()
	var report peerReport
	ok(t, json.Unmarshal([]byte(peer.stdout.String()), &report))
	// After an ignored REGISTER the daemon may leave for CS, which psap.py notes.
	ignored := strings.Contains(c.args, "--register ignore")
	if err != nil || !report.OK || len(report.Notes) > 0 && (!ignored || report.Invites > 0) {
		t.Fatalf("psap.py: %v; failures %q; notes %q", err, report.Failures, report.Notes)
	}
	if report.Invites > 0 && report.Transport != c.transport || report.Registered != c.registered {
		t.Errorf("the call came over %s, registered: %v", report.Transport, report.Registered)
	}
	for _, m := range report.MSDs {
		raw, err := hex.DecodeString(m.Hex)
		ok(t, err)
		checkMSD(t, r, raw)
	}
	attempts := answered
	switch {
	case report.Invites > 1 || report.Invites == 1 && ignored:
		attempts = answeredAgain
	case string(report.Expect.Reattempt) != "false": // the default policy is to try again
		attempts = movedToCS
	}
	checkConclusion(t, r, attempts, report.Expect.MSDAcked || report.Invites > 1)
}

func checkMSD(t *testing.T, r *rig.Rig, raw []byte) {
	t.Helper()
	m, err := msd.Decode(raw)
	ok(t, err)
	ok(t, r.Car.Check(m))
}

// The attempts that an incident can show.
const (
	answered      = "ims connected"
	answeredAgain = "ims failed, ims connected"
	movedToCS     = "ims failed, cs calling"
)

// checkConclusion compares what the daemon made of a call with what it should have.
func checkConclusion(t *testing.T, r *rig.Rig, want string, delivered bool) {
	t.Helper()
	incident := awaitStatus(t, r, func(p control.Progress) bool {
		return p.State == ecall.Callback || want == movedToCS && len(p.Incident.Attempts) > 1
	}).Incident
	var attempts []string
	for _, a := range incident.Attempts {
		attempts = append(attempts, string(a.Domain)+" "+string(a.Result))
	}
	if got := strings.Join(attempts, ", "); got != want || incident.MSDDelivered != delivered {
		t.Errorf("attempts: %s; MSD delivered: %v\nwant:     %s; %v", got, incident.MSDDelivered, want, delivered)
	}
}

// peerScenarios asks psap.py what it can play, so that none is left out.
func peerScenarios(t *testing.T) []string {
	help, err := exec.CommandContext(patient(t), testenv.Program(t, "python3"), testenv.Shared(t, "peers/psap.py"), "--help").Output()
	ok(t, err)
	_, list, _ := strings.Cut(string(help), "\nscenarios:\n")
	var names []string
	for _, match := range regexp.MustCompile(`(?m)^  (\S+)`).FindAllStringSubmatch(list, -1) {
		names = append(names, match[1])
	}
	if len(names) < 22 {
		t.Fatalf("psap.py lists only %q", names)
	}
	return names
}

// With --silent-mic psap.py itself checks that the modem sounds exactly when it should.
func TestPeerScenarios(t *testing.T) {
	t.Parallel()
	cases := map[string]peerCase{}
	for _, name := range peerScenarios(t) {
		args := name + " --silent-mic --reattempt none"
		cases[name+"/tcp"] = peerCase{args: args, transport: "TCP", registered: true}
		cases[name+"/udp"] = peerCase{args: args + " --no-tcp", transport: "UDP", registered: true}
	}
	each(t, cases, runPeer)
}

func TestPeerOptions(t *testing.T) {
	t.Parallel()
	const onlyIMS = module.Full &^ module.CS
	tcp := map[string]peerCase{
		"speech":             {args: "ack-200 --rtp", registered: true},
		"manual":             {args: "ack-200 --uri urn:service:sos.ecall.manual", registered: true, trigger: ecall.Manual},
		"test-call":          {args: "msd-update --uri " + card.TestURI, registered: true, trigger: ecall.Test, card: card.Spec{URIs: true}},
		"no-sim":             {args: "msd-update", card: card.Spec{State: card.Absent}},
		"register-aka":       {args: "ack-200 --register aka", registered: true},
		"register-reject":    {args: "ack-200 --register reject"},
		"register-ignore":    {args: "ack-200 --register ignore --reattempt ims", coverage: onlyIMS},
		"register-ignore-cs": {args: "ack-200 --register ignore --start-timeout 20"},
		"again-over-ims":     {args: "486 --reattempt ims", registered: true, coverage: onlyIMS},
	}
	cases := map[string]peerCase{}
	for name, c := range tcp {
		c.transport = "TCP"
		cases[name+"/tcp"] = c
		c.args, c.transport = c.args+" --no-tcp", "UDP"
		cases[name+"/udp"] = c
	}
	each(t, cases, runPeer)
}
