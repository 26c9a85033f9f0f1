package msd_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"reflect"
	"testing"

	"github.com/ivsd/ivsd/internal/testenv"
	"github.com/ivsd/ivsd/msd"
)

type vector struct {
	Name, Hex, Encoded, Op, Reason string
	MSD                            json.RawMessage
}

func eachVector(t *testing.T, file string, check func(*testing.T, vector)) {
	text, err := os.ReadFile(testenv.Shared(t, "vectors/msd/"+file))
	if err != nil || len(text) == 0 {
		t.Fatalf("no vectors: %v", err)
	}
	for line := range bytes.Lines(text) {
		var v vector
		if err := json.Unmarshal(line, &v); err != nil {
			t.Fatal(err)
		}
		t.Run(v.Name, func(t *testing.T) { check(t, v) })
	}
}

func octets(tb testing.TB, digits string) []byte {
	tb.Helper()
	b, err := hex.DecodeString(digits)
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

func encodeJSON(text []byte) ([]byte, error) {
	var m msd.Message
	if err := json.Unmarshal(text, &m); err != nil {
		return nil, err
	}
	return msd.Encode(m)
}

func TestValidVectors(t *testing.T) {
	eachVector(t, "vectors.jsonl", func(t *testing.T, v vector) {
		m, err := msd.Decode(octets(t, v.Hex))
		if err != nil {
			t.Fatal(err)
		}
		text, err := json.Marshal(m)
		var got, want any
		if err := errors.Join(err, json.Unmarshal(text, &got), json.Unmarshal(v.MSD, &want)); err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("decoded\n%s\nwant\n%s", text, v.MSD)
		}
		if v.Encoded == "" {
			return
		}
		if b, err := encodeJSON(v.MSD); fmt.Sprintf("%X", b) != v.Encoded {
			t.Errorf("encoded %X (%v), want %s", b, err, v.Encoded)
		}
	})
}

func TestInvalidVectors(t *testing.T) {
	reasons := map[string]error{
		"truncated": msd.ErrTruncated, "range": msd.ErrRange, "version": msd.ErrVersion,
		"missing": msd.ErrMissing, "size": msd.ErrTooLong,
	}
	eachVector(t, "invalid.jsonl", func(t *testing.T, v vector) {
		var err error
		if v.Op == "decode" {
			_, err = msd.Decode(octets(t, v.Hex))
		} else {
			_, err = encodeJSON(v.MSD)
		}
		if !errors.Is(err, reasons[v.Reason]) || err == nil {
			t.Errorf("got %v, want an error for the reason %q", err, v.Reason)
		}
	})
}
