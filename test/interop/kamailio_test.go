package interop

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"testing"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/testenv"
)

// startKamailio starts a record-routing proxy in front of a PSAP's URI.
func startKamailio(t *testing.T, psapURI string, tcp bool, args ...string) (*program, netip.AddrPort) {
	config, err := filepath.Abs("testdata/kamailio.cfg")
	ok(t, err)
	addr, dir, last := freePort(t), t.TempDir(), "udp"
	args = append(args, "-f", config, "-DD", "-E", "-S", "-m", "16", "-M", "8", "-Y", dir, "-w", dir,
		"-A", fmt.Sprintf("PSAP_URI=%q", psapURI), "-l", "udp:"+addr.String())
	if tcp {
		args, last = append(args, "-l", "tcp:"+addr.String()), "tcp"
	} else {
		args = append(args, "-T")
	}
	proxy := start(t, testenv.Program(t, "kamailio"), args...)
	awaitPort(t, last, addr.Port())
	return proxy, addr
}

// anonymously is the rig for a far side that has no registrar.
func anonymously(pcscf netip.AddrPort) rig.Config {
	return rig.Config{PCSCF: pcscf, Card: card.Spec{State: card.Absent}, Module: module.Setup{Calls: ringing}}
}

func TestMSDUpdateThroughKamailio(t *testing.T) {
	t.Parallel()
	each(t, map[string]string{"tcp": "tcp", "udp": "udp"}, func(t *testing.T, transport string) {
		centre, err := psap.Listen(psap.Config{Listen: "127.0.0.1:0", Behaviour: psap.Behaviour{
			NoTCP: transport == "udp", Answers: []psap.Answer{{Reliable: true}},
		}})
		ok(t, err)
		defer centre.Close()
		proxy, addr := startKamailio(t, fmt.Sprintf("sip:%s;transport=%s", centre.Addr(), transport), transport == "tcp")
		r := rigtest.Start(t, anonymously(addr))
		trigger(t, r, ecall.Automatic)
		awaitState(t, r, ecall.Connected)
		ok(t, centre.RequestMSD(patient(t)))
		ok(t, centre.Reinvite(patient(t), psap.Change{}))
		ok(t, centre.RequestMSD(patient(t)))
		ok(t, centre.HangUp(patient(t)))
		checkConclusion(t, r, answered, true)

		report := centre.Report()
		if len(report.Problems) > 0 || len(report.MSDs) != 3 {
			t.Errorf("%d MSDs; problems: %q", len(report.MSDs), report.Problems)
		}
		for _, m := range report.MSDs {
			checkMSD(t, r, m.Raw)
		}
		// The whole dialog has to pass the proxy: each INFO of the PSAP and each of the IVS.
		proxy.await(t, `(?s)relayed: PRACK.*relayed: ACK(.*relayed: INFO){4}.*relayed: BYE`)
	})
}
