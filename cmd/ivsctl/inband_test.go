package main

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"image/png"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/inband/fec"
	"github.com/ivsd/ivsd/internal/inband/rom/romtest"
	"github.com/ivsd/ivsd/internal/testenv"
	"github.com/ivsd/ivsd/internal/wav"
)

var paddedMSD = exampleMSD + strings.Repeat("00", 140-len(exampleMSD)/2)

// inbandOK runs "ivsctl inband", which must succeed.
func inbandOK(t *testing.T, stdin string, args ...string) string {
	t.Helper()
	stdout, stderr, code := run(t, stdin, append([]string{"inband"}, args...)...)
	if code != 0 {
		t.Fatalf("inband %v: exit code %d: %s", args, code, stderr)
	}
	return stdout
}

func inbandHears(t *testing.T, args ...string) (heard inbandJSON) {
	t.Helper()
	if err := json.Unmarshal([]byte(inbandOK(t, "", append([]string{"decode", "--json"}, args...)...)), &heard); err != nil {
		t.Fatal(err)
	}
	return heard
}

func TestInbandReadsWhatRecordersSave(t *testing.T) {
	t.Parallel()
	sox, dir := testenv.Program(t, "sox"), t.TempDir()
	plain, saved := filepath.Join(dir, "plain.wav"), filepath.Join(dir, "saved.wav")
	inbandOK(t, "", "encode", "--tables", "lab", "--msd", exampleMSD, plain)
	for format, effects := range map[string]string{
		"-r 16000 -c 2":          "pad 0.5",
		"-r 44100 -e float":      "pad 0.5 vol -0.02 dcshift 0.1",
		"-r 48000 -b 24":         "pad 0.5 remix 0 1",
		"-r 22050":               "pad 0.5 remix 1 1i",
		"-e a-law":               "pad 0.5 sinc 300-3400",
		"-e u-law":               "pad 0.5 highpass 300 lowpass 3400",
		"-r 11025 -b 8":          "pad 0.5 vol 0.3",
		"-r 32000 -e float -c 4": "pad 0.5 speed 1.0001",
	} {
		args := slices.Concat([]string{"-R", plain}, strings.Fields(format), []string{saved}, strings.Fields(effects))
		if out, err := exec.CommandContext(t.Context(), sox, args...).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		heard := inbandHears(t, "--tables", "lab", "--side", "psap", saved)
		if heard.MSD != paddedMSD || len(heard.Events) != 2 || max(heard.Events[1].Sample-15520, 15520-heard.Events[1].Sample) > 3 {
			t.Errorf("%s, %s: %+v", format, effects, heard)
		}
	}
}

// wholeCall has the uplink in its first channel and the downlink in its second.
func wholeCall(t *testing.T, path string) {
	t.Helper()
	ivs, psap := inband.NewIVS(inband.LabTables()), inband.NewPSAP(inband.LabTables())
	call := wav.Sound{Rate: inband.SampleRate, Channels: make([][]int16, 2)}
	var up, down inband.Frame
	for ivs.Push(); ivs.Sending() || psap.Sending(); {
		for _, e := range slices.Concat(ivs.Process(&up, &down), psap.Process(&down, &up)) {
			switch e.Kind {
			case inband.Pushed:
				psap.Request()
			case inband.Request:
				_ = ivs.Send([]byte{0xAB})
			case inband.MSD:
				psap.Acknowledge(2)
			}
		}
		call.Channels[0], call.Channels[1] = append(call.Channels[0], up[:]...), append(call.Channels[1], down[:]...)
	}
	if err := wav.WriteFile(path, call); err != nil {
		t.Fatal(err)
	}
}

func TestInbandTellsBothSidesOfACall(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	call := filepath.Join(dir, "call.wav")
	wholeCall(t, call)
	for flags, want := range map[string]string{
		"--side psap":            "push sync msd",
		"--side ivs":             "locked start request start nack nack ack ack ll-ack ack ack ack hl-ack",
		"--side ivs --channel 1": "",
	} {
		var got []string
		for _, e := range inbandHears(t, append(strings.Fields(flags), "--tables", "lab", call)...).Events {
			got = append(got, string(e.Event))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: %v, want %s", flags, got, want)
		}
	}

	drawn := func(name string) []byte {
		inbandOK(t, "", "decode", "--side", "ivs", "--plot", filepath.Join(dir, name), call)
		picture, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		return picture
	}
	var svg struct {
		Height int      `xml:"height,attr"`
		Labels []string `xml:"text"`
	}
	if err := xml.Unmarshal(drawn("call.svg"), &svg); err != nil || !slices.Contains(svg.Labels, "higher-layer ACK, bits 0010") {
		t.Errorf("the SVG has the labels %q: %v", svg.Labels, err)
	}
	if picture, err := png.Decode(bytes.NewReader(drawn("call.PNG"))); err != nil || picture.Bounds().Dy() != svg.Height {
		t.Errorf("the PNG is not the SVG's picture: %v", err)
	}
}

func TestInbandImportMakesTablesThatWork(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	in := func(name string) string { return filepath.Join(dir, name) }
	theirs := romtest.Tables(7, fec.Orders{MSD: fec.LSBFirst, CRC: fec.LSBFirst, Tail: fec.TailGrouped})
	inbandOK(t, string(theirs.Marshal()), "encode", "--tables", "-", "--msd", exampleMSD, in("reference.wav"))

	report := inbandOK(t, romtest.Source(theirs), "import", "-", in("guessed.json"))
	if !strings.Contains(report, "unverified") || inbandHears(t, "--tables", in("guessed.json"), in("reference.wav")).MSD != "" {
		t.Errorf("guessed orders read the recording, or are not called unverified:\n%s", report)
	}
	report = inbandOK(t, romtest.Source(theirs), "import", "--recording", in("reference.wav"), "-", in("tables.json"))
	if !strings.Contains(report, " verified") || inbandHears(t, "--tables", in("tables.json"), in("reference.wav")).MSD != paddedMSD {
		t.Errorf("the tables do not read the recording:\n%s", report)
	}
}
