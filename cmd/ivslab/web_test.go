package main

import (
	"bufio"
	"context"
	"encoding/binary"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/pulsetest"
	"github.com/ivsd/ivsd/internal/soundtest"
)

// upWithWeb runs ivslab up --web until the test ends, and returns the console's address.
func upWithWeb(t *testing.T, args ...string) string {
	t.Helper()
	ctx, interrupt := context.WithCancel(t.Context())
	screen, stderr := io.Pipe()
	root := rootCommand()
	root.SetArgs(append([]string{"up", "--web", "--listen", ":0", "--ivsd", rigtest.Daemon(t)}, args...))
	root.SetIn(strings.NewReader(""))
	root.SetOut(io.Discard)
	root.SetErr(stderr)
	ended, found := make(chan error, 1), make(chan string, 1)
	go func() {
		ended <- root.ExecuteContext(ctx)
		stderr.Close()
	}()
	var said []string // until found is closed
	go func() {
		defer close(found)
		for lines := bufio.NewScanner(screen); lines.Scan(); {
			said = append(said, lines.Text())
			if url, ok := strings.CutPrefix(lines.Text(), "The console is at "); ok {
				found <- url
			}
		}
	}()
	t.Cleanup(func() {
		interrupt()
		if err := <-ended; err != nil {
			t.Error(err)
		}
		<-found
		t.Log(strings.Join(said, "\n"))
	})
	url := <-found
	if !strings.HasPrefix(url, "http://127.0.0.1:") {
		t.Fatalf("the console is at %q", url)
	}
	return url
}

func TestTwoPeopleTalkThroughTheBench(t *testing.T) {
	sound := pulsetest.Start(t, "cabin", "desk")
	for _, variable := range sound.Env() {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
	// No prompt, no modem signal and no built-in voice has these pitches.
	const occupantHz, operatorHz = 2130, 1330
	heard := make(chan string, 2)
	go converse(sound.Far(t, "cabin"), occupantHz, operatorHz, "the occupant", heard)
	go converse(sound.Far(t, "desk"), operatorHz, occupantHz, "the operator", heard)

	url := upWithWeb(t, "--cabin", "alsa:cabin", "--operator", "alsa:desk")
	response, err := http.Post(url+"action", "text/plain", strings.NewReader("button"))
	if err != nil {
		t.Fatal(err)
	}
	response.Body.Close()
	for range 2 {
		select {
		case who := <-heard:
			t.Log(who, "hears the other")
		case <-time.After(2 * time.Minute):
			t.Fatal("somebody does not hear the other")
		}
	}
}

// converse hums one pitch, and tells once it has heard another.
func converse(person io.ReadWriter, says, expects float64, who string, heard chan<- string) {
	const loudness = 8000
	go func() {
		for hum := soundtest.Tone(says, loudness, inband.SampleRate, inband.SampleRate); binary.Write(person, binary.LittleEndian, hum) == nil; {
			continue
		}
	}()
	for samples := make([]int16, inband.SampleRate/20); binary.Read(person, binary.LittleEndian, samples) == nil; {
		if soundtest.Amplitude(samples, expects, inband.SampleRate) > loudness/3 {
			heard <- who
			return
		}
	}
}

func TestTheConsolesPortIsTaken(t *testing.T) {
	other, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer other.Close()
	if _, stderr, code := ivslab("up", "--web", "--listen", other.Addr().String()); code != 1 || !strings.Contains(stderr, "--listen :0") {
		t.Errorf("exit code %d, %q", code, stderr)
	}
}
