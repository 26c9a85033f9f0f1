package audio

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/soundtest"
)

func (p *pumper) until(t *testing.T, what string, happened func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !happened(); p.pump(codec.FrameTime) {
		if time.Now().After(deadline) {
			t.Fatal("waited in vain for ", what)
		}
	}
}

func (p *pumper) open(t *testing.T) {
	t.Helper()
	run(t, p.line.Run)
	p.line.Use(true)
	p.until(t, "the line to open", func() bool { return p.sent.last != 0 })
}

func serialLine(t *testing.T) (p *pumper, h *health, module *os.File) {
	module, tty, err := pty.Open()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { module.Close(); tty.Close() })
	h = new(health)
	p = &pumper{line: NewLine(Device{Serial, tty.Name()}, 921600, h.report)}
	p.open(t)
	return p, h, module
}

func bytesOf(samples []int16) []byte {
	bytes, _ := binary.Append(nil, binary.LittleEndian, samples)
	return bytes
}

func TestSerialLineIsSampleExact(t *testing.T) {
	t.Parallel()
	p, _, module := serialLine(t)
	down, up := soundtest.Noise(1, math.MaxInt16, 16000), make([]int16, 16000)
	go func() {
		for piece := range slices.Chunk(bytesOf(down), 333) { // splits samples
			_, _ = module.Write(piece)
		}
	}()
	read := make(chan error, 1)
	go func() { read <- binary.Read(module, binary.LittleEndian, up) }()
	p.pump(time.Second / 2)
	time.Sleep(300 * time.Millisecond) // a loaded machine
	p.until(t, "two seconds each way", func() bool { return len(p.heard) == len(down) && len(read) == 1 })
	if err := <-read; err != nil || breaks(up) != 0 || up[len(up)-1] != int16(len(up)-lineCushion*lineFrame) {
		t.Errorf("uplink: %v, %d breaks, ends in %d", err, breaks(up), up[len(up)-1])
	}
	if !slices.Equal(p.heard, down) {
		t.Error("the downlink differs")
	}
}

func TestSerialLineGetsOverALostByte(t *testing.T) {
	t.Parallel()
	p, _, module := serialLine(t)
	go func() { _, _ = io.Copy(io.Discard, module) }()
	speech := soundtest.Voice(8000, 8000)
	go func() { _, _ = module.Write(slices.Delete(bytesOf(speech), 1001, 1002)) }()
	p.until(t, "the speech", func() bool { return len(p.heard) >= 7840 })
	if !slices.Equal(p.heard[5000:7840], speech[5001:7841]) {
		t.Error("still out of step half a second later")
	}
}

func TestAlignerLeavesRealSignalsAlone(t *testing.T) {
	modem := make([]int16, 32000)
	ivs := inband.NewIVS(inband.LabTables())
	if err := ivs.Send([]byte("an MSD")); err != nil {
		t.Fatal(err)
	}
	for frame := range slices.Chunk(modem, lineFrame) {
		ivs.Transmit((*inband.Frame)(frame))
	}
	clipped := soundtest.Voice(8000, 32000)
	for i, s := range clipped {
		clipped[i] = int16(max(min(int(s)*100, math.MaxInt16), math.MinInt16))
	}
	for name, signal := range map[string][]int16{
		"modem": modem, "clipped": clipped, "speech": soundtest.Voice(8000, 32000), "hiss": soundtest.Noise(1, 40, 32000),
		"noise": soundtest.Noise(1, math.MaxInt16, 32000), "tone": soundtest.Tone(437, math.MaxInt16, 8000, 32000),
	} {
		for _, law := range []codec.Name{"", codec.PCMA, codec.PCMU} {
			var a aligner
			for frame := range slices.Chunk(slices.Clone(signal), lineFrame) {
				if law != "" {
					law.Expand(frame, codec.NewEncoder(law, false).Encode(nil, frame, 0))
				}
				if a.slipped(bytesOf(frame)) {
					t.Fatalf("%s %s is taken for a slip", name, law)
				}
			}
		}
	}
}

func TestStalledSerialPortIsAFault(t *testing.T) {
	t.Parallel()
	p, h, module := serialLine(t)
	go func() { // talks, and never listens
		for t.Context().Err() == nil {
			_, _ = module.Write(make([]byte, 2*lineFrame))
			time.Sleep(codec.FrameTime)
		}
	}()
	p.until(t, "the fault", func() bool { return errors.Is(h.last(), errNoPlayback) })
	go func() { _, _ = io.Copy(io.Discard, module) }()
	p.until(t, "the fault to clear", func() bool { return h.last() == nil })
}

func TestVanishedSerialPortIsAFault(t *testing.T) {
	t.Parallel()
	p, h, module := serialLine(t)
	module.Close()
	p.until(t, "a fault that names the port", func() bool { return h.last() != nil && strings.Contains(h.last().Error(), "/dev/pts/") })
}
