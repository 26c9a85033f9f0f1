package msrp

import (
	"bufio"
	"bytes"
	"errors"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

const (
	paths = "To-Path: msrp://127.0.0.1:7/a;tcp\r\nFrom-Path: msrp://127.0.0.1:9/b;tcp\r\n"
	send  = "MSRP tx01 SEND\r\n" + paths + "Message-ID: m1\r\nByte-Range: 3-*/9\r\nContent-Type: a/b\r\n\r\n" +
		"\r\n\x00\r\nxy\r\n-------tx01$\r\n"
	response = "MSRP tx01 200\r\n" + paths + "-------tx01$\r\n"
)

func read(wire string) (*Frame, error) {
	f, _, err := Read(bufio.NewReader(strings.NewReader(wire)))
	return f, err
}

func TestFramesAreReadAndWrittenAlike(t *testing.T) {
	for _, wire := range []string{send, response} {
		if f, err := read(wire); err != nil || string(f.Bytes()) != wire {
			t.Errorf("%q became %+v, %v", wire, f, err)
		}
	}
}

func TestChunksJoinOnlyWhereTheySay(t *testing.T) {
	f, err := read(send)
	if err != nil {
		t.Fatal(err)
	}
	if got, err := f.Join([]byte("ab")); string(got) != "ab\r\n\x00\r\nxy" || err != nil {
		t.Errorf("Join = %q, %v", got, err)
	}
	if _, err := f.Join([]byte("a")); !errors.Is(err, ErrMalformed) {
		t.Errorf("a gap: %v", err)
	}
}

func TestMalformedFramesAreRefused(t *testing.T) {
	for _, wire := range []string{
		"GET / HTTP/1.1\r\n",
		strings.Replace(send, paths, "", 1),
		"MSRP tx01 SEND\r\n" + strings.Repeat("x", maxFrame),
	} {
		if _, err := read(wire); !errors.Is(err, ErrMalformed) {
			t.Errorf("%.40q: %v", wire, err)
		}
	}
}

func TestAnyBodySurvives(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f, _ := read(send)
		pieces := rapid.SampledFrom([]string{"\r\n", "\n", "-------", "tx02$", "\x00"})
		f.Body = []byte(strings.Join(rapid.SliceOf(pieces).Draw(t, "body"), ""))
		if got, err := read(string(f.Bytes())); err != nil || !bytes.Equal(got.Body, f.Body) {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
}

func FuzzRead(f *testing.F) {
	f.Add(send)
	f.Add(response)
	f.Fuzz(func(t *testing.T, wire string) {
		frame, err := read(wire)
		if err != nil {
			return
		}
		if message, err := frame.Join(nil); err == nil && !bytes.Equal(message, frame.Body) {
			t.Errorf("the message %q is not its only chunk %q", message, frame.Body)
		}
		frame.Bytes()
	})
}
