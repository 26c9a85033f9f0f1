package textfile

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func inUTF16(text string, order binary.AppendByteOrder) []byte {
	var raw []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		raw = order.AppendUint16(raw, unit)
	}
	return raw
}

func TestCleanFromLiteralBytes(t *testing.T) {
	const want = "# Köln\na=1\n"
	for name, raw := range map[string]string{
		"UTF-8":             "# K\xc3\xb6ln\na=1\n",
		"UTF-8 with a mark": "\xef\xbb\xbf# K\xc3\xb6ln\r\na=1\r\n",
		"two joined files":  "\xef\xbb\xbf# K\xc3\xb6ln\n\xef\xbb\xbfa=1\n",
		"Latin-1":           "# K\xf6ln\ra=1\r",
		"UTF-16LE":          "\xff\xfe#\x00 \x00K\x00\xf6\x00l\x00n\x00\r\x00\n\x00a\x00=\x001\x00\n\x00",
		"UTF-16BE, no mark": "\x00#\x00 \x00K\x00\xf6\x00l\x00n\x00\n\x00a\x00=\x001\x00\n",
	} {
		if got := string(Clean([]byte(raw))); got != want {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestEveryWayOfSavingMeansTheSame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`([a-z_]{3,9} = "[ -~]{0,9}" # [a-zäß€Ж😀]{0,4}\n){1,5}`).Draw(t, "text")
		saved := rapid.SampledFrom([]string{"", "\ufeff"}).Draw(t, "mark") +
			strings.ReplaceAll(text, "\n", rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(t, "line end"))
		for _, raw := range [][]byte{[]byte(saved), inUTF16(saved, binary.LittleEndian), inUTF16(saved, binary.BigEndian)} {
			if got := string(Clean(raw)); got != text {
				t.Fatalf("% x became %q", raw, got)
			}
		}
	})
}

func TestReadHoldsToItsLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "five")
	if err := os.WriteFile(path, []byte("1234\r"), 0o600); err != nil {
		t.Fatal(err)
	}
	if text, err := Read(path, 5); string(text) != "1234\n" || err != nil {
		t.Errorf("at the limit: %q, %v", text, err)
	}
	for _, large := range []string{path, "/dev/zero"} {
		if _, err := Read(large, 4); err == nil || !strings.Contains(err.Error(), "limit of 4 bytes") {
			t.Errorf("%s: %v", large, err)
		}
	}
	if _, err := Read(path+"x", 5); !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), "fivex") {
		t.Errorf("missing file: %v", err)
	}
}

func TestEscape(t *testing.T) {
	for text, want := range map[string]string{
		`486 "Busy" in Köln \o/`: `486 "Busy" in Köln \o/`,
		"\x1b[2J\r\n\x00\x7f":    `\x1b[2J\r\n\x00\x7f`,
		"\u009b\u202e\x9b":       `\u009b\u202e\x9b`,
	} {
		if got := Escape(text); got != want {
			t.Errorf("Escape(%q) = %s, want %s", text, got, want)
		}
	}
}

func FuzzCleanAndEscape(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\x00\xd8"))
	f.Add([]byte("a\r\n\xe4\x1b"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if text := string(Clean(raw)); !utf8.ValidString(text) || strings.Contains(text, "\r") || strings.HasPrefix(text, "\ufeff") {
			t.Errorf("Clean left %q", text)
		}
		safe := Escape(string(raw))
		if !utf8.ValidString(safe) || strings.ContainsFunc(safe, func(r rune) bool { return !strconv.IsPrint(r) }) || Escape(safe) != safe {
			t.Errorf("Escape left %q", safe)
		}
	})
}

func TestSuggest(t *testing.T) {
	choices := []string{"port", "profile", "ecall_over_ims", "t1"}
	for word, want := range map[string]string{
		"prot": "port", "PROFLE": "profile", "ecall-over-ims": "ecall_over_ims", "baud": "", "": "", "xy": "",
	} {
		if got := Suggest(word, choices); got != want {
			t.Errorf("Suggest(%q) = %q, want %q", word, got, want)
		}
	}
}
