package cs

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// A causeClass is what a +CEER report allows us to conclude.
type causeClass int

const (
	untold causeClass = iota
	normal
	abnormal
	noSuchNumber
)

// A cause is a +CEER report, understood. Its words are ours or hold only letters,
// because the module's text could hold a number.
type cause struct {
	class causeClass
	words string
}

// A causeValue is a number of TS 24.008 10.5.4.11.
type causeValue int

const (
	noCause        causeValue = 0
	normalClearing causeValue = 16
	highestCause   causeValue = 127
)

// clearingCauses is from TS 24.008 table 10.5.123. Those with noSuchNumber are
// what TS 22.001 annex E calls permanent, less 38, which is the network's trouble.
var clearingCauses = map[causeValue]cause{
	1:   {noSuchNumber, "unassigned number"},
	3:   {noSuchNumber, "no route to destination"},
	16:  {normal, "normal call clearing"},
	17:  {abnormal, "user busy"},
	18:  {abnormal, "no user responding"},
	19:  {abnormal, "user alerting, no answer"},
	21:  {abnormal, "call rejected"},
	22:  {noSuchNumber, "number changed"},
	27:  {abnormal, "destination out of order"},
	28:  {noSuchNumber, "invalid number format"},
	31:  {untold, "normal, unspecified"}, // networks use it for hang-ups and for lost radio links
	34:  {abnormal, "no circuit available"},
	38:  {abnormal, "network out of order"},
	41:  {abnormal, "temporary failure"},
	42:  {abnormal, "switching equipment congestion"},
	44:  {abnormal, "channel not available"},
	47:  {abnormal, "resources unavailable"},
	102: {abnormal, "recovery on timer expiry"},
	111: {abnormal, "protocol error"},
}

// phrases are how modules word a cause. The first that fits counts.
var phrases = []struct {
	phrase string
	value  causeValue
}{
	{"normal unspecified", 31},
	{"normal", normalClearing},
	{"network ended call", normalClearing},
	{"remote hangup", normalClearing},
	{"ended by remote", normalClearing},
	{"unassigned", 1},
	{"unallocated", 1},
	{"no route", 3},
	{"number changed", 22},
	{"invalid number", 28},
	{"no cause", noCause},
	{"no report", noCause},
	{"no error", noCause},
	{"no information", noCause},
	{"none", noCause},
	{"unknown", noCause},
}

const maxCauseWords = 8

// readCause understands what it can of a report, whose form is the vendor's: text,
// a cause number, a location and a cause, or all of these.
func readCause(report string) cause {
	var words []string
	var numbers []causeValue
	for _, token := range strings.FieldsFunc(strings.ToLower(report), func(r rune) bool {
		return r > unicode.MaxASCII || (!unicode.IsLetter(r) && !unicode.IsDigit(r))
	}) {
		if n, err := strconv.Atoi(token); err == nil {
			numbers = append(numbers, causeValue(n))
		} else if len(token) <= 20 && !strings.ContainsFunc(token, unicode.IsDigit) {
			words = append(words, token)
		}
	}
	text := " " + strings.Join(words, " ") + " "
	for _, p := range phrases {
		if strings.Contains(text, " "+p.phrase+" ") {
			return clearingCauses[p.value]
		}
	}
	if slices.Contains(numbers, normalClearing) {
		return clearingCauses[normalClearing]
	}
	for _, n := range numbers {
		// Among several numbers, a small one is more likely a location than a cause.
		if c, known := clearingCauses[n]; known && (n > normalClearing || len(numbers) == 1) {
			return c
		}
	}
	words = slices.DeleteFunc(words, func(word string) bool { return word == "cause" })
	if len(words) == 0 && len(numbers) == 1 && numbers[0] > noCause && numbers[0] <= highestCause {
		return cause{abnormal, "an unusual cause"}
	}
	if len(words) > 0 {
		return cause{abnormal, strings.Join(words[:min(len(words), maxCauseWords)], " ")}
	}
	return cause{}
}
