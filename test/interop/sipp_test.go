package interop

import (
	"fmt"
	"testing"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/testenv"
)

func TestSIPp(t *testing.T) {
	t.Parallel()
	type sippCase struct{ scenario, protocol string }
	cases := map[string]sippCase{}
	for _, scenario := range []string{"ack-200", "msd-update", "486-ack"} {
		for _, protocol := range []string{"tcp", "udp"} {
			cases[scenario+"/"+protocol] = sippCase{scenario, protocol}
		}
	}
	each(t, cases, func(t *testing.T, c sippCase) {
		path, script := testenv.Program(t, "sipp"), testenv.Shared(t, "peers/sipp/"+c.scenario+".xml")
		addr := freePort(t)
		sipp := start(t, path, "-sf", script, "-t", c.protocol[:1]+"1", "-p", fmt.Sprint(addr.Port()),
			"-m", "1", "-nostdin", "-timeout", "50s", "-timeout_error",
			"-i", "127.0.0.1", "-bind_local", "-ci", "127.0.0.1", "-mi", "127.0.0.1", "-cp", fmt.Sprint(addr.Port()+1), "-mp", fmt.Sprint(addr.Port()+2))
		awaitPort(t, c.protocol, addr.Port())
		r := rigtest.Start(t, anonymously(addr))
		trigger(t, r, ecall.Automatic)
		ok(t, sipp.wait())
		attempts := answered
		if c.scenario == "486-ack" {
			attempts = movedToCS
		}
		checkConclusion(t, r, attempts, true)
	})
}
