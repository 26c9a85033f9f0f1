package sip

import (
	"bufio"
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"
)

const sample = "INFO sip:desk@[::1]:5070 SIP/2.0\r\n" +
	"v: SIP/2.0/UDP [::1]:6000 ; BRANCH=z9hG4bK1, SIP/2.0/TCP other\r\n" +
	"f: \"Doe, \\\"J\\\" <;>\" <sip:a@b;x=1>\r\n ;tag=7\r\n" +
	"To : urn:service:sos\r\ni: c\r\nCSeq: 2  INFO\r\nl: 3\r\n\r\na\x00b"

func TestLegalOdditiesAreUnderstood(t *testing.T) {
	m, err := Parse([]byte(sample + "beyond the length"))
	if err != nil {
		t.Fatal(err)
	}
	n, method := m.CSeq()
	got := []any{m.Branch(), Port(m.First("Via")), Port(m.List("Via")[1]), Port(m.URI), m.Tag("From"),
		URI(m.Get("From")), len(m.List("From")), URI(m.Get("To")), n, method, string(m.Body)}
	want := []any{"z9hG4bK1", uint16(6000), uint16(5060), uint16(5070), "7",
		"sip:a@b;x=1", 1, "urn:service:sos", uint32(2), "INFO", "a\x00b"}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestMalformedMessagesAreNamed(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{"SIP/2.0\r\n", "HTTP/1.1\r\n", "first line"},
		{"l: 3", "l: 4", "body has 3 bytes"},
		{"l: 3", "l: -1", "not a number"},
		{"i: c\r\n", "", "no Call-ID"},
		{"i: c\r\n", "i: c\n", "bare CR, LF"},
		{"i: c", "i c", "not a header"},
		{"2  INFO", "two INFO", "CSeq"},
		{"\r\n\r\n", "", "no empty line"},
		{"a\x00b", strings.Repeat("x", MaxSize), "limit"},
	} {
		_, err := Parse([]byte(strings.Replace(sample, c.old, c.new, 1)))
		if !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %.20q for %q: %v, want %q", c.new, c.old, err, c.want)
		}
	}
}

func TestFrameFindsMessagesBetweenKeepAlives(t *testing.T) {
	r := bufio.NewReader(iotest.OneByteReader(strings.NewReader(sample + Ping + "\r\n" + sample)))
	for _, want := range []string{sample, Ping, sample} {
		if got, err := Frame(r); string(got) != want || err != nil {
			t.Fatalf("Frame = %q, %v; want %q", got, err, want)
		}
	}
	if _, err := Frame(bufio.NewReader(strings.NewReader(strings.Repeat("x", 2*MaxSize)))); !errors.Is(err, ErrMalformed) {
		t.Errorf("an endless line: %v", err)
	}
}

func TestBinaryPartsSurvive(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		bodies := rapid.SliceOfN(rapid.SliceOf(rapid.SampledFrom([]byte("\r\n-\x00a"))), 1, 4).Draw(t, "bodies")
		var parts []Entity
		for _, body := range bodies {
			parts = append(parts, Content("application/octet-stream", body))
		}
		got, err := Multipart(parts...).Parts()
		if err != nil || len(got) != len(parts) {
			t.Fatalf("%d parts, %v", len(got), err)
		}
		for i := range got {
			if !bytes.Equal(got[i].Body, bodies[i]) {
				t.Fatalf("part %d is %q", i, got[i].Body)
			}
		}
	})
}

func TestAPreambleIsNoPart(t *testing.T) {
	for _, preamble := range []string{"", "\r\n", "words --b\r\n"} {
		parts, err := Content("multipart/mixed;boundary=b", []byte(preamble+"--b\r\n\r\nx\r\n--b--")).Parts()
		if err != nil || len(parts) != 1 || string(parts[0].Body) != "x" {
			t.Errorf("after %q: %q, %v", preamble, parts, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	m, _ := Parse([]byte(sample))
	r := m.Response(200, "t")
	r.Attach(Multipart(Content("a/b", []byte("x"))))
	f.Add(r.Bytes())
	f.Fuzz(func(t *testing.T, raw []byte) {
		_, _ = Frame(bufio.NewReader(bytes.NewReader(raw)))
		m, err := Parse(raw)
		if err != nil || len(m.Bytes()) > MaxSize {
			return
		}
		_, _ = m.Parts()
		Port(URI(m.Get("From")))
		again, err := Parse(m.Bytes())
		if err != nil || !bytes.Equal(again.Bytes(), m.Bytes()) {
			t.Fatalf("written and read again: %v\n%q", err, m.Bytes())
		}
	})
}
