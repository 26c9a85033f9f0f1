package sip

import (
	"net"
	"slices"
	"strconv"
	"strings"
)

// Split cuts a header value at each separator that is outside quotes and angle
// brackets. It trims the pieces and drops empty ones.
func Split(value string, separator byte) []string {
	var pieces []string
	var quoted, bracketed bool
	start := 0
	cut := func(end int) {
		if piece := strings.TrimSpace(value[start:end]); piece != "" {
			pieces = append(pieces, piece)
		}
		start = end + 1
	}
	for i := 0; i < len(value); i++ {
		switch c := value[i]; {
		case quoted && c == '\\':
			i++
		case c == '"' && !bracketed:
			quoted = !quoted
		case quoted:
		case c == '<' || c == '>':
			bracketed = c == '<'
		case c == separator && !bracketed:
			cut(i)
		}
	}
	cut(len(value))
	return pieces
}

// Bare is a value without its parameters.
func Bare(value string) string {
	if pieces := Split(value, ';'); len(pieces) > 0 {
		return pieces[0]
	}
	return ""
}

// Pairs reads name=value pieces, with names in lower case and values unquoted.
func Pairs(pieces []string) map[string]string {
	pairs := map[string]string{}
	for _, piece := range pieces {
		name, value := pair(piece)
		pairs[name] = value
	}
	return pairs
}

func pair(piece string) (name, value string) {
	name, value, _ = strings.Cut(piece, "=")
	return strings.ToLower(strings.TrimSpace(name)), strings.Trim(strings.TrimSpace(value), `"`)
}

// Params is the parameters of a header value or of a URI.
func Params(value string) map[string]string {
	pieces := Split(value, ';')
	return Pairs(pieces[min(1, len(pieces)):])
}

// Param is the value of one parameter.
func Param(value, name string) string {
	param, _ := lookup(value, name)
	return param
}

// HasParam reports whether the parameter is there, with or without a value.
func HasParam(value, name string) bool {
	_, ok := lookup(value, name)
	return ok
}

// lookup is one entry of Params.
func lookup(value, name string) (string, bool) {
	for i, piece := range slices.Backward(Split(value, ';')) {
		if key, param := pair(piece); i > 0 && key == name {
			return param, true
		}
	}
	return "", false
}

// URI is the URI in an address such as `"Name" <sip:a@b;lr>;tag=1`.
func URI(address string) string {
	bare := Bare(address)
	if open := strings.LastIndexByte(bare, '<'); open >= 0 {
		return strings.TrimSuffix(bare[open+1:], ">")
	}
	return bare
}

// Port is the port of a SIP URI or of a Via value.
func Port(value string) uint16 {
	const standard = 5060
	bare := strings.TrimPrefix(Bare(value), "sip:")
	_, port, err := net.SplitHostPort(bare[strings.LastIndexAny(bare, "@ \t")+1:])
	if err != nil {
		return standard
	}
	n, err := strconv.ParseUint(port, 10, 16)
	if err != nil {
		return standard
	}
	return uint16(n)
}
