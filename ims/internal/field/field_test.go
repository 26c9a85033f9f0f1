package field

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestAddresses(t *testing.T) {
	for _, c := range []struct{ value, uri, tag string }{
		{`<sip:a@b;tag=no>;tag=yes`, "sip:a@b;tag=no", "yes"},
		{`sip:a@b ; TAG = yes`, "sip:a@b", "yes"},
		{`"<x>;tag=no, \"" <urn:service:sos>;p="<y;z>";tag=yes`, "urn:service:sos", "yes"},
		{`Name <sip:[::1]:5060>`, "sip:[::1]:5060", ""},
		{"", "", ""},
	} {
		if uri, tag := URI(c.value), Param(c.value, "tag"); uri != c.uri || tag != c.tag {
			t.Errorf("%s: %q, %q", c.value, uri, tag)
		}
	}
}

func TestHostPort(t *testing.T) {
	for s, want := range map[string]struct {
		host string
		port uint16
	}{
		"sip:a;b:c@10.0.0.1:5061;lr": {"10.0.0.1", 5061},
		"SIP:[2001:db8::1]":          {"2001:db8::1", 0},
		"sip:[::1]:70?h=a@b":         {"::1", 70},
		"sip:host:70000":             {"host", 0},
	} {
		if host, port := HostPort(s); host != want.host || port != want.port {
			t.Errorf("%s: %q, %d", s, host, port)
		}
	}
}

func TestHeader(t *testing.T) {
	var h Header
	h.Add("K", "100rel,, TIMER;x=1")
	h.Add("supported", "path\r\nVia: x")
	h.Add("Subject", "")
	if want := []string{"100rel", "TIMER;x=1", "path  Via: x"}; !slices.Equal(h.List("Supported"), want) || !h.Lists("Supported", "timer") || len(h) != 2 {
		t.Errorf("%q", h)
	}
}

func TestSeconds(t *testing.T) {
	for value, want := range map[string]time.Duration{"0": 0, "90 (why);duration=1": 90 * time.Second, "99999999999999999999999": (1<<32 - 1) * time.Second, "-1": -1, "": -1} {
		if got, ok := Seconds(value); ok != (want >= 0) || ok && got != want {
			t.Errorf("%q: %v, %t", value, got, ok)
		}
	}
}

func TestQuotedTextComesBackWhole(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringOf(rapid.RuneFrom([]rune(`a ;,="<>\é`))).Draw(t, "text")
		items := Split("<sip:a>;p="+Quote(text)+";tag=1, <sip:b>", ',')
		if len(items) != 2 || Param(items[0], "p") != text || Param(items[0], "tag") != "1" {
			t.Errorf("%q", items)
		}
	})
}

func FuzzValue(f *testing.F) {
	f.Add(`"a\"" <sip:u@[::1]:5;lr?x>;tag="b", 12`)
	f.Fuzz(func(t *testing.T, value string) {
		var h Header
		h.Add("To", value)
		for _, item := range h.List("To") {
			host, _ := HostPort(URI(item))
			if d, _ := Seconds(item); d < 0 || strings.ContainsAny(item+host+Param(item, "tag"), "\r\n\x00") {
				t.Errorf("%q gives %v, %q", item, d, host)
			}
		}
	})
}
