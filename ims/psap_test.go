package ims

import (
	"bufio"
	"bytes"
	"encoding/json"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/testenv"
	"github.com/ivsd/ivsd/msd"
)

// TestAgainstScriptedPSAP lets a PSAP that shares no code with us judge the wire,
// and holds our reports to the conclusions that it expects.
func TestAgainstScriptedPSAP(t *testing.T) {
	t.Parallel()
	type run struct {
		args    string
		options []option
	}
	runs := map[string]run{
		"IPv6":              {"ack-200 --host ::1 --rtp --hold 1", []option{withSIM}},
		"no TCP":            {"msd-update --no-tcp", nil},
		"AKA":               {"msd-update --register aka", []option{withSIM}},
		"AKA without IPsec": {"ack-200 --register aka", []option{withSIM, withIPsec}},
		"register rejected": {"ack-200 --register reject", []option{withSIM}},
		"register ignored": {"ack-200 --register ignore --reattempt ims", []option{withSIM, func(c *Config, _ *fakeNetwork) {
			c.EmergReg = time.Second
		}}},
		"test call": {"msd-update --uri sip:test@psap.invalid", []option{withSIM}},
	}
	for scenario := range strings.FieldsSeq(`ack-200 ack-183 no-ack received-false wrong-ref 486-ack 600-ack 603-ack 486 480 380
		silence trying-only msd-update unsupported-action unsupported-data unknown-package legacy-early legacy-late 100rel reinvite bye`) {
		args := scenario + " --reattempt ims --emerg-request 2"
		var short option = func(*Config, *fakeNetwork) {}
		if scenario == "silence" || scenario == "trying-only" {
			short = func(c *Config, _ *fakeNetwork) { c.EmergRequest = 2 * time.Second }
		}
		// The tests of the whole daemon play each in every way; here they take turns.
		runs[scenario] = run{args, []option{[]option{withSIM, over("udp")}[len(runs)%2], short}}
	}
	together(t, runs, func(t *testing.T, run run) {
		cmd := exec.CommandContext(t.Context(), testenv.Program(t, "python3"), append(
			[]string{testenv.Shared(t, "peers/psap.py"), "--port", "0", "--hold", "0.1", "--timeout", "20", "--scenario"}, strings.Fields(run.args)...)...)
		var out bytes.Buffer
		cmd.Stdout = &out
		stderr, _ := cmd.StderrPipe()
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		ready, _ := bufio.NewReader(stderr).ReadString('\n')
		addr, err := netip.ParseAddrPort(strings.TrimSpace(strings.TrimPrefix(ready, "ready ")))
		if err != nil {
			t.Fatalf("the PSAP said %q", ready)
		}
		reports := playMachine(newRig(t, addr, run.options...), strings.Contains(run.args, "--uri"))
		_ = cmd.Wait() // the verdict says more
		var verdict struct {
			OK       bool
			Failures []string
			Expect   struct {
				Acked  bool `json:"msd_acked"`
				InBand bool
			}
		}
		if err := json.Unmarshal(out.Bytes(), &verdict); err != nil || !verdict.OK {
			t.Fatalf("verdict: %s", &out)
		}
		first := reports[0]
		if strings.Contains(run.args, "ignore") {
			first = reports[1]
		}
		if acked := first.Acknowledged || first.Transfer == ecall.BySIP; acked != verdict.Expect.Acked || (first.Transfer == ecall.ByHost) != verdict.Expect.InBand {
			t.Errorf("we reported %+v, the PSAP expects %+v", first, verdict.Expect)
		}
	})
}

// playMachine dials until the PSAP has cleared a call, and returns how each attempt went.
func playMachine(r *rig, test bool) (outcomes []ecall.Report) {
	flag := func(m *msd.Message) { m.TestCall = test }
	for range 2 {
		id := uint8(1)
		a := r.dial(func(req *ecall.Request) {
			if test {
				req.Service, req.To.URI, req.MSD = ecall.ToTest, "sip:test@psap.invalid", testMSD(r.t, id, flag)
			}
		})
		for report := (ecall.Report{}); report.Event != ecall.Failed; {
			switch report = a.next(); report.Event {
			case ecall.Answered, ecall.Failed:
				outcomes = append(outcomes, report)
			case ecall.MSDRequested:
				id++
				a.SendMSD(testMSD(r.t, id, flag))
			case ecall.Cleared:
				return outcomes
			}
		}
	}
	r.t.Fatalf("no call was cleared: %+v", outcomes)
	return nil
}
