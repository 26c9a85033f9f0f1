package inband

import (
	"errors"
	"slices"
	"testing"
	"unsafe"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/internal/soundtest"
)

func TestIVSFollowsTheDownlink(t *testing.T) {
	pause := silence(8 * messageSamples)
	speech := soundtest.Voice(SampleRate, 8*messageSamples+33)
	noPreamble := func(s []int16) []int16 { return without(0, syncSamples, s) }
	noLowWord := func(s []int16) []int16 { return without(syncSamples+lowWordAt, messageSamples, s) }
	noHighWord := func(s []int16) []int16 { return without(syncSamples, syncSamples+lowWordAt, s) }
	for _, c := range []struct {
		name   string
		signal [][]int16
		want   string
	}{
		{"two STARTs are too few", [][]int16{say(2, start), pause}, ""},
		{"STARTs out of step", [][]int16{say(1, start), silence(40), say(1, start), silence(40), say(1, start)}, ""},
		{"its own push as echo", [][]int16{say(5, push)}, ""},
		{"its own uplink as echo", [][]int16{uplink(t, Fast, 8)}, ""},
		{"preambles with no words", [][]int16{without(syncSamples, messageSamples, say(9, start))}, ""},
		{"a whole transfer", [][]int16{say(5, start), say(3, nack), say(5, ack), say(5, higherAck(2)), pause}, "locked request ll-ack hl-ack:2 lost"},
		{"one ACK is too few", [][]int16{say(3, start), say(1, ack), say(2, nack)}, "locked request"},
		{"no link-layer ACK", [][]int16{say(3, start), say(2, nack), say(2, higherAck(0))}, "locked request hl-ack:0"},
		{"one higher-layer ACK is too few", [][]int16{say(3, start), say(1, higherAck(2)), say(1, higherAck(0))}, "locked request"},
		{"a clear-down after speech", [][]int16{say(3, start), say(2, ack), say(2, higherAck(0)), speech, say(5, higherAck(2))},
			"locked request ll-ack hl-ack:0 lost locked hl-ack:2"},
		{"a second request at once", [][]int16{say(3, start), say(2, ack), say(2, start), say(2, ack)}, "locked request ll-ack request ll-ack"},
		{"one START is no second request", [][]int16{say(3, start), say(2, ack), say(1, start), say(1, ack)}, "locked request ll-ack"},
		{"a second request after speech", [][]int16{say(3, start), say(2, ack), speech, say(3, start)}, "locked request ll-ack lost locked request"},
		{"STARTs in flight are no restart", [][]int16{say(7, start), say(1, nack)}, "locked request"},
		{"the sync frame was missed", [][]int16{say(8, start)}, "locked request restart:fast"},
		{"a restart after nine NACKs", [][]int16{say(3, start), say(9, nack), say(3, start)}, "locked request restart:fast"},
		{"a restart after ten", [][]int16{say(3, start), say(10, nack), say(3, start)}, "locked request restart:robust"},
		{"two STARTs are no restart", [][]int16{say(3, start), say(1, nack), say(2, start), say(1, nack), say(2, start)}, "locked request"},
		{"a jump within the tracking window", [][]int16{say(3, start), silence(230), say(1, ack), say(1, ack)[200:]}, "locked request ll-ack"},
		{"a jump beyond it", [][]int16{say(3, start), silence(700), say(2, ack)}, "locked request locked ll-ack"},
		{"two messages relock", [][]int16{say(3, start), silence(4*messageSamples + 50), say(2, ack)}, "locked request lost locked ll-ack"},
		{"the PSAP falls silent", [][]int16{say(3, start), say(1, nack), pause}, "locked request lost abandoned"},
		{"a lost START", [][]int16{say(1, start), silence(messageSamples), say(2, start)}, "locked request"},
		{"words with no preambles", [][]int16{noPreamble(say(3, start)), noPreamble(say(2, ack)), noPreamble(say(2, higherAck(1)))},
			"locked request ll-ack hl-ack:1"},
		{"half a higher-layer ACK is no START", [][]int16{noLowWord(say(5, higherAck(0))), pause, noHighWord(say(5, higherAck(0)))}, ""},
		{"nor with no preamble, in lock", [][]int16{say(3, ack), noPreamble(noLowWord(say(5, higherAck(0))))}, "locked lost"},
	} {
		for _, lead := range []int{0, 77, 159} {
			signal := slices.Concat(silence(lead), slices.Concat(c.signal...))
			if lead == 77 {
				signal = inverted(signal)
			}
			if events, _ := hearAsIVS(signal, send); story(events) != c.want {
				t.Errorf("%s, %d samples late: %q, want %q", c.name, lead, story(events), c.want)
			}
		}
	}
}

func TestIVSReadsAnyHigherAckOnAnyLine(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		bits, lead := rapid.Uint8Max(15).Draw(t, "bits"), rapid.IntRange(0, 400).Draw(t, "lead")
		gain := rapid.SampledFrom([]float64{-2, -1, -0.01, 0.01, 0.25, 1}).Draw(t, "gain")
		offset := float64(rapid.IntRange(-3000, 3000).Draw(t, "offset"))
		signal := altered(slices.Concat(silence(lead), say(3, higherAck(bits))), func(_ int, v float64) float64 { return gain*v + offset })
		end := int64(lead + 3*messageSamples)
		want := []Event{{Kind: Locked, Sample: end, Inverted: gain < 0}, {Kind: HigherAck, Sample: end, Bits: bits}}
		if got, _ := hearAsIVS(signal, send); !slices.Equal(got, want) {
			t.Fatalf("got %#v", got)
		}
	})
}

func TestUnreliableStartsTakeLongerToRestart(t *testing.T) {
	faint := func(n int) []int16 { return without(syncSamples+plainWordAt+6*32, messageSamples, say(n, start)) }
	for n, want := range map[int]string{6: "locked request", 7: "locked request restart:fast"} {
		if events, _ := hearAsIVS(slices.Concat(say(3, start), say(1, nack), faint(n)), send); story(events) != want {
			t.Errorf("%d faint STARTs: %q, want %q", n, story(events), want)
		}
	}
}

func TestStoppedRequestIsNotRepeated(t *testing.T) {
	stop := func(m *IVS) { send(m); m.Stop() }
	endless := slices.Concat(say(10, start), say(26, nack), say(10, start), silence(2*messageSamples), say(5, start))
	for want, signal := range map[string][]int16{
		"locked request":                     endless,
		"locked request lost locked request": slices.Concat(endless, silence(4*messageSamples), say(3, start)),
		"locked request hl-ack:0 request":    slices.Concat(endless, say(2, higherAck(0)), say(3, start)),
	} {
		events, sent := hearAsIVS(signal, stop)
		if story(events) != want || slices.Max(sent) != 0 {
			t.Errorf("%q and a peak of %d, want %q and silence", story(events), slices.Max(sent), want)
		}
	}
}

func TestIVSSendsFromRequestToAck(t *testing.T) {
	_, sent := hearAsIVS(slices.Concat(say(3, start), say(30, nack), say(3, start), say(2, nack), say(2, ack), silence(800)), send)
	// The IVS hears a message with the frame after its last, and the host answers a frame later.
	fast := uplink(t, Fast, 8)
	want := slices.Concat(silence(3*messageSamples+FrameSamples), fast, fast[syncSamples:])[:36*messageSamples]
	want = slices.Concat(want, silence(restartShift), uplink(t, Robust, 1))[:40*messageSamples]
	if want = append(want, silence(len(sent)-len(want))...); !slices.Equal(sent, want) {
		t.Error("the uplink is not: silence, RV0 to RV7 and round again, a shifted robust restart, silence")
	}
}

func TestPushEnds(t *testing.T) {
	for _, c := range []struct {
		name     string
		downlink []int16
		stopAt   int
		frames   int
	}{
		{"after five messages", silence(6 * messageSamples), -1, 100},
		{"at a request", say(6, start), -1, 60},
		{"when stopped", silence(6 * messageSamples), 33, 33},
	} {
		m := NewIVS(LabTables())
		m.Push()
		want := frames(slices.Concat(say(5, push)[:c.frames*FrameSamples], silence(6*messageSamples)))
		for i, in := range frames(c.downlink) {
			if i == c.stopAt {
				m.Stop()
			}
			if m.Process(in, in); *in != *want[i] {
				t.Fatalf("%s: frame %d is wrong", c.name, i)
			}
		}
		if m.Sending() {
			t.Errorf("%s: still sending", c.name)
		}
	}
}

func TestResetForgetsTheCall(t *testing.T) {
	m := NewIVS(LabTables())
	for _, in := range frames(say(3, start)) {
		m.Receive(in)
	}
	if err := m.Send(make([]byte, MSDBytes+1)); !errors.Is(err, ErrTooLong) || m.Sending() {
		t.Errorf("an MSD that is too long: %v", err)
	}
	send(m)
	m.Reset()
	if m.Sending() || m.listener.locked() || slices.Max(m.transmitter.word[:]) != 0 {
		t.Error("something is left of the call")
	}
}

func TestIVSStateFitsTheStandardsLimit(t *testing.T) {
	if size := unsafe.Sizeof(IVS{}); size > 20000 {
		t.Errorf("%d bytes", size)
	} else {
		t.Logf("IVS %d bytes, PSAP %d bytes", size, unsafe.Sizeof(PSAP{}))
	}
}
