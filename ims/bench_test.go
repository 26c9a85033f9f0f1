package ims

import (
	"context"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/ipsec/xfrmtest"
)

// The bench's PSAP was written apart from this package. On a host without ESP the
// daemon stops short of the protected ports, so this is where the two meet on them.
func TestProtectedCallAndCallbackWithTheBench(t *testing.T) {
	t.Parallel()
	together(t, map[string]psap.Algorithm{"auto": "AKAv2-SHA-256", "udp": "AKAv1-MD5"}, func(t *testing.T, algorithm psap.Algorithm) {
		server, err := psap.Listen(psap.Config{Listen: loopback.String(), Behaviour: psap.Behaviour{
			Register: psap.Registrar{Mode: "aka", Algorithm: algorithm, BadMACs: 1, MinExpires: 700000, IPsec: "negotiate"},
		}})
		if err != nil {
			t.Fatal(err)
		}
		defer server.Close()
		_, transport, _ := strings.Cut(t.Name(), "/")
		r := newRig(t, server.Addr(), withSIM, withIPsec, over(transport), func(_ *Config, n *fakeNetwork) { n.cardSQN = 4096 })
		withKernel(r, &xfrmtest.Kernel{})
		ctx, cancel := context.WithTimeout(t.Context(), 3*patience)
		defer cancel()
		must := func(err error) {
			t.Helper()
			if err != nil {
				t.Fatal(err, server.Report().Problems, &r.log)
			}
		}

		a := r.dial()
		a.expectEvent(ecall.Alerting)
		a.expect(answeredBySIP)
		must(r.SendData(ctx, "application/octet-stream", make([]byte, 100000)))
		must(server.SendData(ctx, "application/json", []byte("{}")))
		must(server.Reinvite(ctx, psap.Change{Hold: true}))
		must(server.HangUp(ctx))
		a.expect(cleared)

		r.AwaitCallback(true)
		eventually(t, "there is a normal registration", func() bool { return len(server.Report().Registrations) == 2 })
		rung := make(chan error, 1)
		go func() { rung <- server.Callback(ctx) }()
		a = r.pickUp()
		must(<-rung)
		a.expect(answeredBySIP)
		must(server.HangUp(ctx))
		a.expect(cleared)

		report := server.Report()
		want := psap.Registration{Emergency: true, Authenticated: true, Resynchronised: true, Protected: true}
		if len(report.Problems) > 0 || report.Registrations[0] != want || !report.Registrations[1].Protected ||
			len(report.Data) != 1 || len(report.Data[0].Body) != 100000 || len(r.parts.Inbox.List()) != 1 {
			t.Errorf("problems %q, registrations %+v", report.Problems, report.Registrations)
		}
	})
}
