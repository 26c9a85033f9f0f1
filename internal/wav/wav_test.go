package wav

import (
	"bytes"
	"encoding/binary"
	"io"
	"math"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/internal/soundtest"
	"github.com/ivsd/ivsd/internal/testenv"
)

func chunk(name string, size uint32, body string) string {
	return name + string(binary.LittleEndian.AppendUint32(nil, size)) + body
}

func fmtChunk(f format) string {
	body, _ := binary.Append(nil, binary.LittleEndian, f)
	return chunk("fmt ", formatSize, string(body))
}

const (
	begin   = "RIFF\x00\x00\x00\x00WAVE"
	samples = "\x01\x00\xff\xff\x00\x80\xff\x7f\x02\x00\x03\x00"
)

var (
	mono16 = fmtChunk(format{Tag: tagPCM, Channels: 1, Rate: 8000, Block: 2, Bits: 16})
	data   = chunk("data", 12, samples)
	untidy = map[string]string{
		"plain":               begin + mono16 + data,
		"chunks around":       begin + chunk("JUNK", 2, "ab") + mono16 + data + chunk("LIST", 4, "INFO"),
		"odd chunk, padded":   begin + mono16 + chunk("note", 3, "abc\x00") + data,
		"padded with a space": begin + mono16 + chunk("note", 3, "abc ") + data,
		"odd chunk, unpadded": begin + mono16 + chunk("note", 3, "abc") + data,
		"unpadded, streamed":  begin + mono16 + chunk("note", 3, "abc") + chunk("data", math.MaxUint32, samples),
		"format last":         begin + data + mono16,
		"streamed, size 0":    begin + mono16 + chunk("data", 0, samples),
		"streamed, size -1":   begin + mono16 + chunk("data", math.MaxUint32, samples),
		"stale size":          begin + mono16 + chunk("data", 2, samples),
		"cut in a sample":     begin + mono16 + chunk("data", 4000, samples+"\x05"),
		"ID3 tag appended":    begin + mono16 + data + "ID3\x04\x00\x00\x00\x00\x10\x00",
		"RF64":                "RF64\xff\xff\xff\xffWAVE" + chunk("ds64", 0, "") + mono16 + chunk("data", math.MaxUint32, samples),
		"no block size":       begin + fmtChunk(format{Tag: tagPCM, Channels: 1, Rate: 8000, Bits: 16}) + data,
		"24 bits in 32": begin + fmtChunk(format{Tag: tagPCM, Channels: 1, Rate: 8000, Block: 4, Bits: 24}) +
			chunk("data", 24, "\x00\x01\x00\x00\x00\xff\xff\xff\x00\x00\x80\xff\x00\xff\x7f\x00\x00\x02\x00\x00\x00\x03\x00\x00"),
	}
)

func TestUntidyFilesMeanTheSame(t *testing.T) {
	want := Sound{8000, [][]int16{{1, -1, math.MinInt16, math.MaxInt16, 2, 3}}}
	for name, file := range untidy {
		if got, err := Read(strings.NewReader(file)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %v, %v", name, got, err)
		}
	}
}

func TestEmptyRecordingHasNoSamples(t *testing.T) {
	if s, err := Read(strings.NewReader(begin + mono16 + chunk("data", 0, "") + chunk("LIST", 4, "INFO"))); err != nil || s.Len() != 0 {
		t.Errorf("%v, %v", s, err)
	}
}

func TestFloatsAreClipped(t *testing.T) {
	body, _ := binary.Append(nil, binary.LittleEndian, []float32{0.5, 7, -7, float32(math.NaN())})
	file := begin + fmtChunk(format{Tag: tagFloat, Channels: 1, Rate: 8000, Bits: 32}) + chunk("data", 16, string(body))
	if s, err := Read(strings.NewReader(file)); err != nil || !slices.Equal(s.Mono(), []int16{16384, 32767, -32768, 0}) {
		t.Errorf("%v, %v", s, err)
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	for file, want := range map[string]string{
		"":                              "empty",
		"OggS\x00\x02 and so on":        `not a WAV file (it begins with "OggS")`,
		"\x1b[2J":                       `"\x1b[2J"`,
		begin + data:                    "no fmt chunk",
		begin + mono16:                  "no data chunk",
		begin + chunk("fmt ", 16, "ab"): "has 2 bytes",
		begin + fmtChunk(format{Tag: tagPCM, Rate: 8000, Bits: 16}) + data:     "0 channels",
		begin + fmtChunk(format{Tag: tagPCM, Channels: 1, Bits: 16}) + data:    "rate of 0 Hz",
		begin + fmtChunk(format{Tag: tagPCM, Channels: 1, Rate: 8000}) + data:  "with 0 bits",
		begin + fmtChunk(format{Tag: 0x55, Channels: 1, Rate: 44100}) + data:   "MP3",
		begin + fmtChunk(format{Tag: 0x1234, Channels: 1, Rate: 44100}) + data: "0x1234",
	} {
		if _, err := Read(strings.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error %v, want %q in it", file, err, want)
		}
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestEndlessInputIsRefused(t *testing.T) {
	if _, err := read(io.MultiReader(strings.NewReader(begin), endless{}), 1<<20); err == nil || !strings.Contains(err.Error(), "larger than 1 MiB") {
		t.Error(err)
	}
}

// Sox reads what we write, and we read what it makes of that.
func TestSoxFormats(t *testing.T) {
	left, right := soundtest.Voice(8000, 4000), soundtest.Tone(1000, 9000, 8000, 4000)
	source := filepath.Join(t.TempDir(), "source.wav")
	if err := WriteFile(source, Sound{8000, [][]int16{left, right}}); err != nil {
		t.Fatal(err)
	}
	for _, options := range []string{
		"-b 8", "-b 16 -r 44100", "-b 24 -r 48000", "-b 32 -r 16000", "-b 16 -B", "-b 24 -B -t wavpcm",
		"-e float -b 32 -r 22050", "-e float -b 64", "-e a-law", "-e u-law", "-c 4",
	} {
		args := slices.Concat([]string{source, "-t", "wav"}, strings.Fields(options), []string{"-"})
		file, err := exec.Command(testenv.Program(t, "sox"), args...).Output()
		if err != nil {
			t.Fatal(options, err)
		}
		s, err := Read(bytes.NewReader(file))
		if err != nil {
			t.Fatal(options, err)
		}
		s = s.Resample(8000)
		for c, want := range [][]int16{left, right} {
			like, delay := soundtest.Likeness(want, s.Channels[c], 3)
			level := soundtest.RMS(s.Channels[c]) / soundtest.RMS(want)
			if like < 0.995 || delay != 0 || s.Len() != 4000 || math.Abs(level-1) > 0.02 {
				t.Errorf("%s, channel %d: likeness %.3f, level %.2f, %d late, %d samples", options, c, like, level, delay, s.Len())
			}
		}
	}
}

func TestWriteThenRead(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(0, 50).Draw(t, "samples")
		want := Sound{
			rapid.IntRange(lowestRate, highestRate).Draw(t, "rate"),
			rapid.SliceOfN(rapid.SliceOfN(rapid.Int16(), n, n), 1, 4).Draw(t, "channels"),
		}
		var file bytes.Buffer
		if err := Write(&file, want); err != nil {
			t.Fatal(err)
		}
		if got, err := Read(&file); err != nil || got.Rate != want.Rate || !slices.EqualFunc(got.Channels, want.Channels, slices.Equal) {
			t.Fatalf("%v, %v", got, err)
		}
	})
}

func FuzzRead(f *testing.F) {
	for _, file := range untidy {
		f.Add([]byte(file))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		s, err := Read(bytes.NewReader(file))
		if err == nil && (len(s.Mono())*len(s.Channels) > len(file) || s.Rate < lowestRate) {
			t.Errorf("%d bytes gave %d channels of %d samples at %d Hz", len(file), len(s.Channels), s.Len(), s.Rate)
		}
	})
}
