package modem

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func split(chunks ...[]byte) (lines []string) {
	var s splitter
	for _, chunk := range chunks {
		s.feed(chunk, func(line string) { lines = append(lines, line) })
	}
	return lines
}

func TestReadsMayFallAnywhere(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lines := rapid.SliceOf(rapid.StringMatching(`[A-Z+][ -~]{0,40}[!-~]`)).Draw(t, "lines")
		var wire []byte
		for _, line := range lines {
			wire = append(wire, line+rapid.SampledFrom([]string{"\r\n", "\r", "\n", "\r\r\n\x00\r\n"}).Draw(t, "end")...)
		}
		got := split(slices.Collect(slices.Chunk(wire, rapid.IntRange(1, 9).Draw(t, "read")))...)
		if !slices.Equal(got, lines) {
			t.Fatalf("got %q", got)
		}
	})
}

func TestFieldsSurviveQuoting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.StringMatching(`[a-z0-9,:.]*`), 1, 20).Draw(t, "values")
		f := Reply{`+X: "` + strings.Join(values, `" , "`) + `"`}.Row("+X")
		for i, want := range append(values, "") {
			if f.Text(i) != want {
				t.Fatalf("field %d is %q", i, f.Text(i))
			}
		}
	})
}

func TestValueIsFoundByShape(t *testing.T) {
	for _, reply := range []Reply{
		{"001010123456789"}, {"SMS Ready", "001010123456789", "PB DONE"}, {"2", `+CIMI: "001010123456789"`},
	} {
		if got := reply.Value("+CIMI", func(s string) bool { return len(s) == 15 && strings.Trim(s, "0123456789") == "" }); got != "001010123456789" {
			t.Errorf("%q gives %q", reply, got)
		}
	}
}

func FuzzLines(f *testing.F) {
	f.Add([]byte("AT+CREG?\r\r\n+CREG: 2,1,\"0A01\",\"B002\",7\r\n\x00\r\n+CME ERROR: 14\r\n> "), 7)
	f.Fuzz(func(t *testing.T, wire []byte, cut int) {
		cut = min(max(cut, 0), len(wire))
		lines := split(wire)
		if !slices.Equal(lines, split(wire[:cut], wire[cut:])) {
			t.Fatal("the lines depend on where the reads fall")
		}
		for _, line := range lines {
			if line == "" || len(line) > maxLine || strings.ContainsAny(line, "\r\n\x00") {
				t.Fatalf("line %q", line)
			}
			if _, err := parseResult(line, true); err != nil && len(err.Error()) > 30 {
				t.Fatalf("the module's text got into an error: %q", err)
			}
			_, rest := CutName(line)
			if n := SplitFields(rest).Int(0); n < NoNumber {
				t.Fatalf("number %d", n)
			}
		}
	})
}
