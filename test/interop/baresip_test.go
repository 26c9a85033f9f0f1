package interop

import (
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/isolate"
	"github.com/ivsd/ivsd/internal/pulsetest"
	"github.com/ivsd/ivsd/internal/soundtest"
	"github.com/ivsd/ivsd/internal/testenv"
	"github.com/ivsd/ivsd/internal/wav"
)

const (
	rate = 8000

	// baresip loads no module but these: no STUN, no console, no control socket.
	baresipConfig = `sip_listen %[1]s
net_interface 127.0.0.1
dns_server 127.0.0.1:%[2]d
audio_source aufile,%[3]s/operator.wav
audio_player aubridge,nowhere
audio_alert aubridge,nowhere
module_path /usr/lib/baresip/modules
module amr.so
module aufile.so
module aubridge.so
module sndfile.so
snd_path %[3]s
module_tmp account.so
module_app menu.so
`
	baresipAccount = "<sip:psap@127.0.0.1>;regint=0;answermode=auto;audio_codecs=AMR/8000/1\n"
)

func samplesOf(raw []byte) []int16 {
	samples := make([]int16, len(raw)/2)
	_, _ = binary.Decode(raw, binary.LittleEndian, samples) // the sizes fit
	return samples
}

// hears reports whether the last half second is a piece of what was said, and not of the other voice.
func hears(heard, said, other []int16) bool {
	const piece, period = rate / 2, 3 * rate / 2 // desk.Voice repeats
	if len(heard) < piece {
		return false
	}
	right, _ := soundtest.Likeness(heard[len(heard)-piece:], said, 4*period)
	wrong, _ := soundtest.Likeness(heard[len(heard)-piece:], other, 4*period)
	return right > 0.8 && wrong < 0.5
}

// A plain phone knows no URN and no multipart body, so Kamailio stands in
// front of it as a gateway would. The MSD stays unacknowledged, and speech opens at T5.
func TestSpeechBothWaysWithBaresip(t *testing.T) {
	t.Parallel()
	path, dir, addr := testenv.Program(t, "baresip"), t.TempDir(), freePort(t)
	if !isolate.Active() {
		testenv.Missing(t, "the right to make a network namespace, as baresip listens on every interface")
	}
	rigtest.Daemon(t) // built before baresip starts to wait for it
	operator, occupant := desk.Voice(110, patience), desk.Voice(230, patience)
	ok(t, wav.WriteFile(filepath.Join(dir, "operator.wav"), wav.Sound{Rate: rate, Channels: [][]int16{operator}}))
	ok(t, os.WriteFile(filepath.Join(dir, "config"), fmt.Appendf(nil, baresipConfig, addr, addr.Port()+9, dir), 0o600))
	ok(t, os.WriteFile(filepath.Join(dir, "accounts"), []byte(baresipAccount), 0o600))
	phone := start(t, path, "-4", "-f", dir)
	awaitPort(t, "udp", addr.Port())
	_, proxy := startKamailio(t, "sip:psap@"+addr.String(), true, "-A", "PLAIN_PHONE")

	sound := pulsetest.Start(t, "cabin")
	cfg := anonymously(proxy)
	cfg.Env, cfg.Settings = sound.Env(), "[audio]\ncabin = \"alsa:cabin\"\n[timers]\nt5 = \"2s\"\n"
	r := rigtest.Start(t, cfg)
	trigger(t, r, ecall.Automatic)
	awaitState(t, r, ecall.Connected)

	var speaker transcript
	cabin := sound.Far(t, "cabin")
	go func() { _, _ = io.Copy(&speaker, cabin) }()
	go func() { _ = binary.Write(cabin, binary.LittleEndian, occupant) }()
	eventually(t, "the operator's voice in the cabin", func() bool {
		time.Sleep(time.Second / 2)
		return hears(samplesOf([]byte(speaker.String())), operator, occupant)
	})
	dumps, _ := filepath.Glob(filepath.Join(dir, "*-dec.wav"))
	if len(dumps) != 1 {
		t.Fatalf("baresip's recordings: %q", dumps)
	}
	eventually(t, "the occupant's voice at baresip", func() bool {
		time.Sleep(time.Second / 2)
		raw, err := os.ReadFile(dumps[0]) // its header is not complete before the end
		ok(t, err)
		return hears(samplesOf(raw), occupant, operator)
	})

	ok(t, phone.stop())
	phone.await(t, `(?s)Set audio decoder: AMR 8000Hz.*Set audio encoder: AMR 8000Hz`)
	checkConclusion(t, r, answered, false)
}
