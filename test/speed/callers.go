package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/wav"
)

// A caller starts ivsd or baresip, set up to call the rig's PSAP.
type caller func(context.Context, *rig.Rig) (*process, error)

var noSIM = card.Spec{State: card.Absent}

// withCaller runs measure on a new rig and a new process.
func withCaller(ctx context.Context, start caller, cfg rig.Config, measure func(*rig.Rig, *process) error) (err error) {
	r, err := rig.Start(cfg)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	p, err := start(ctx, r)
	if err != nil {
		return err
	}
	defer p.kill()
	return p.explain(measure(r, p))
}

// ivsd starts the daemon itself. The rig would follow its event stream, which is
// work that a unit in a car does not do.
func ivsd(path string, env ...string) caller {
	const body = `{"kind":"automatic"}`
	trigger := fmt.Sprintf("POST /v1/trigger HTTP/1.1\r\nHost: ivsd\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s", len(body), body)
	return func(ctx context.Context, r *rig.Rig) (*process, error) {
		cmd := exec.Command(path, "--config", r.ConfigFile())
		cmd.Env = append(os.Environ(), env...)
		p, err := launch(ctx, cmd, "state=idle")
		if err != nil {
			return nil, err
		}
		return p, p.connect("unix", r.Socket(), trigger)
	}
}

// baresip loads only the modules that it needs to be told to dial and to talk in
// AMR. The ports can be fixed because the namespace is ours.
const (
	baresipControl = "127.0.0.1:4444"
	baresipConfig  = `sip_listen 127.0.0.1:5070
net_interface 127.0.0.1
dns_server 127.0.0.1:5353
ctrl_tcp_listen ` + baresipControl + `
audio_source aufile,%s
audio_player aubridge,nowhere
audio_alert aubridge,nowhere
module_path /usr/lib/baresip/modules
module amr.so
module aufile.so
module aubridge.so
module_tmp account.so
module_app menu.so
module_app ctrl_tcp.so
`
	baresipAccount = "<sip:car@127.0.0.1>;regint=0;audio_codecs=AMR/8000/1\n"
)

// baresip writes its configuration into dir. Its microphone has the voice that
// the rig gives ivsd, but for the whole call: baresip cannot repeat a file.
func baresip(dir string) (caller, error) {
	const pitchHz = 190
	speech, voice := filepath.Join(dir, "speech.wav"), desk.Voice(pitchHz, callWarmUp+callWindow+3*time.Second)
	err := errors.Join(
		wav.WriteFile(speech, wav.Sound{Rate: codec.NarrowBand, Channels: [][]int16{voice}}),
		os.WriteFile(filepath.Join(dir, "config"), fmt.Appendf(nil, baresipConfig, speech), 0o600),
		os.WriteFile(filepath.Join(dir, "accounts"), []byte(baresipAccount), 0o600))
	return func(ctx context.Context, r *rig.Rig) (*process, error) {
		p, err := launch(ctx, exec.Command("baresip", "-4", "-f", dir), "baresip is ready")
		if err != nil {
			return nil, err
		}
		command := fmt.Sprintf(`{"command":"dial","params":"sip:psap@%s"}`, r.PSAP.Addr())
		return p, p.connect("tcp", baresipControl, fmt.Sprintf("%d:%s,", len(command), command))
	}, err
}
