package inband

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

var (
	start, nack, ack, push = message{word: wordStart}, message{word: wordNack}, message{word: wordAck}, message{word: wordSend}

	testMSD = func() (msd [MSDBytes]byte) {
		_, _ = rand.NewChaCha8([32]byte{}).Read(msd[:])
		return msd
	}()
)

// say is the signal of n equal messages.
func say(n int, m message) []int16 {
	one := make([]int16, messageSamples)
	for at := 0; at < messageSamples; at += FrameSamples {
		m.render((*Frame)(one[at:]), at)
	}
	return slices.Repeat(one, n)
}

func silence(samples int) []int16 { return make([]int16, samples) }

func uplink(tb testing.TB, mode Mode, versions int) []int16 {
	tb.Helper()
	signal, err := Uplink(LabTables(), testMSD[:], mode, versions)
	if err != nil {
		tb.Fatal(err)
	}
	return signal
}

// altered returns the signal with f applied to each sample.
func altered(signal []int16, f func(n int, v float64) float64) []int16 {
	out := make([]int16, len(signal))
	for n, v := range signal {
		out[n] = int16(min(max(f(n, float64(v)), -32768), 32767))
	}
	return out
}

func inverted(signal []int16) []int16 {
	return altered(signal, func(_ int, v float64) float64 { return -v })
}

// without silences the samples from from up to to in each message.
func without(from, to int, signal []int16) []int16 {
	return altered(signal, func(n int, v float64) float64 {
		if n %= messageSamples; from <= n && n < to {
			return 0
		}
		return v
	})
}

// frames cuts the signal into frames, with enough silence after it for the last event.
func frames(signal []int16) (all []*Frame) {
	signal = slices.Concat(signal, silence(5*FrameSamples))
	for ; len(signal) >= FrameSamples; signal = signal[FrameSamples:] {
		all = append(all, (*Frame)(signal))
	}
	return all
}

// story names the events, but not those of single messages.
func story(events []Event) string {
	var words []string
	for _, e := range events {
		switch e.Kind {
		case Start, Nack, Ack:
		case Restart, Sync:
			words = append(words, fmt.Sprintf("%s:%v", e.Kind, e.Mode))
		case HigherAck:
			words = append(words, fmt.Sprintf("%s:%d", e.Kind, e.Bits))
		default:
			words = append(words, string(e.Kind))
		}
	}
	return strings.Join(words, " ")
}

// hearAsIVS plays the signal to an IVS that calls answer at each request.
func hearAsIVS(signal []int16, answer func(*IVS)) (events []Event, sent []int16) {
	m := NewIVS(LabTables())
	for _, in := range frames(signal) {
		var out Frame
		for _, e := range m.Process(&out, in) {
			if events = append(events, e); e.Kind == Request {
				answer(m)
			}
		}
		sent = append(sent, out[:]...)
	}
	return events, sent
}

func send(m *IVS) { _ = m.Send(testMSD[:]) }

// hearAsPSAP plays the signal to a PSAP that has asked once.
func hearAsPSAP(tb testing.TB, signal []int16) (events []Event) {
	tb.Helper()
	m := NewPSAP(LabTables())
	m.Request()
	for _, in := range frames(signal) {
		for _, e := range m.Process(in, in) {
			if events = append(events, e); e.Kind == MSD && m.MSD() != testMSD {
				tb.Errorf("wrong MSD %X", m.MSD())
			}
		}
	}
	return events
}
