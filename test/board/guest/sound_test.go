//go:build board

package guest_test

import (
	"encoding/binary"
	"fmt"
	"io"
	"os/exec"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/soundtest"
)

// A cable is a subdevice of snd-aloop. The daemon has device 0, and the bench device 1.
type cable struct{ subdevice, rate int }

var (
	lineCable  = cable{0, inband.SampleRate}
	cabinCable = cable{1, 2 * inband.SampleRate}
)

// openCable gives the bench's end as raw samples, by way of ALSA's own programs.
// They end with the test's process.
func openCable(t *testing.T, c cable) io.ReadWriteCloser {
	command := func(program string, buffer time.Duration) *exec.Cmd {
		return exec.Command(program, "-q", "-t", "raw", "-f", "S16_LE", "-F", "20000", fmt.Sprint("-B", buffer.Microseconds()),
			fmt.Sprint("-r", c.rate), fmt.Sprint("-Dhw:Loopback,1,", c.subdevice))
	}
	player, recorder := command("aplay", 200*time.Millisecond), command("arecord", time.Second)
	out, err := player.StdinPipe()
	must(t, err)
	in, err := recorder.StdoutPipe()
	must(t, err)
	must(t, player.Start())
	must(t, recorder.Start())
	return struct {
		io.Reader
		io.WriteCloser
	}{in, out}
}

// No prompt and no modem signal has the operator's pitch.
const operatorHz, operatorAmplitude = 1330, 8000

// A cabin is an occupant who talks all the time, and listens for the operator.
type cabin struct{ heardOperator atomic.Bool }

func occupy(sound io.ReadWriter) *cabin {
	c := &cabin{}
	words := codec.Convert(desk.Voice(190, time.Second), inband.SampleRate, cabinCable.rate)
	go func() {
		for err := error(nil); err == nil; {
			err = binary.Write(sound, binary.LittleEndian, words)
		}
	}()
	go func() {
		samples := make([]int16, cabinCable.rate/10)
		for binary.Read(sound, binary.LittleEndian, samples) == nil {
			if soundtest.RMS(samples) > 0 && soundtest.Amplitude(samples, operatorHz, cabinCable.rate) > operatorAmplitude/2 {
				c.heardOperator.Store(true)
			}
		}
	}()
	return c
}

// converse waits until the operator and the occupant have each heard the other anew.
func (b *bench) converse(operator *desk.Desk) {
	b.Helper()
	began := operator.Report().Elapsed
	eventually(b.T, "the operator hears the cabin", func() bool {
		speech := operator.Report().Speech
		return len(speech) > 0 && speech[len(speech)-1].To > began+time.Second
	})
	if b.cabin.heardOperator.Load() {
		b.Fatal("the cabin heard the operator before a word was said")
	}
	operator.Speak(soundtest.Tone(operatorHz, operatorAmplitude, inband.SampleRate, 3*inband.SampleRate))
	eventually(b.T, "the cabin hears the operator", b.cabin.heardOperator.Load)
}

func (b *bench) awaitDelivery() {
	b.Helper()
	b.await("the MSD is delivered", func(s control.Status) bool { return s.Incident != nil && s.Incident.MSDDelivered })
}

func TestInbandThroughALSA(t *testing.T) {
	b := start(t, onCS(), "")
	run(t, "ivsctl trigger automatic")
	b.expectECall(module.AutomaticECall)
	if m := b.expectMSD(timeline.Inband); !m.AutomaticActivation || m.TestCall || m.MessageIdentifier != 1 {
		t.Errorf("the MSD is %+v", m)
	}
	b.awaitDelivery()
	b.converse(b.desk.Load())
	b.awaitHealth()
}
