package modem

import (
	"errors"
	"strconv"
	"strings"
)

// The ways in which a command can end without the module's verdict.
var (
	ErrClosed  = errors.New("the module's port is closed")
	ErrBusy    = errors.New("the module is not taking commands")
	ErrTimeout = errors.New("the module did not answer in time")
	ErrAborted = errors.New("the command gave way to a more urgent one")
)

// Why a port is out of order although it is open.
var (
	ErrSilent  = errors.New("the module does not answer")
	ErrGarbled = errors.New("the module sends bytes that are not AT results")
)

// A Refusal is ERROR or +CME ERROR. Its value is the code of TS 27.007 9.2.
type Refusal int

// The refusals that callers tell apart.
const (
	PlainError  Refusal = -1 // ERROR, with no code
	NoSIM       Refusal = 10
	PINRequired Refusal = 11
	PUKRequired Refusal = 12
	SIMFailure  Refusal = 13
	SIMBusy     Refusal = 14
	SIMWrong    Refusal = 15
	noService   Refusal = 30
	unknownCME  Refusal = 100
)

// verboseCodes reads the wording of +CMEE=2, for a module that keeps to it.
var verboseCodes = map[string]Refusal{
	"sim not inserted":   NoSIM,
	"sim pin required":   PINRequired,
	"sim puk required":   PUKRequired,
	"sim failure":        SIMFailure,
	"sim busy":           SIMBusy,
	"sim wrong":          SIMWrong,
	"no network service": noService,
}

func (r Refusal) Error() string {
	if r == PlainError {
		return "ERROR"
	}
	return "+CME ERROR: " + strconv.Itoa(int(r))
}

// Refused reports whether err is the module's own no.
func Refused(err error) bool {
	_, is := errors.AsType[Refusal](err)
	return is
}

// A CallResult is a V.250 result that ends a call: as the result of a dial or
// answer command, and unsolicited at any other time.
type CallResult string

// The call results.
const (
	NoCarrier  CallResult = "NO CARRIER"
	Busy       CallResult = "BUSY"
	NoAnswer   CallResult = "NO ANSWER"
	NoDialTone CallResult = "NO DIALTONE"
)

func (c CallResult) Error() string { return string(c) }

// ParseCallResult reports whether line is a CallResult.
func ParseCallResult(line string) (CallResult, bool) {
	switch result := CallResult(line); result {
	case NoCarrier, Busy, NoAnswer, NoDialTone:
		return result, true
	case "NO DIAL TONE":
		return NoDialTone, true
	}
	return "", false
}

// parseResult reports whether line ends a command, and how.
func parseResult(line string, startsCall bool) (final bool, err error) {
	if result, is := ParseCallResult(line); is {
		return startsCall, result
	}
	switch name, rest := CutName(line); name {
	case "OK":
		return true, nil
	case "CONNECT":
		return startsCall, nil
	case "ERROR", "COMMAND NOT SUPPORT", "+CMS ERROR":
		return true, PlainError
	case "+CME ERROR":
		if code := SplitFields(rest).Int(0); code != NoNumber {
			return true, Refusal(code)
		}
		if code, known := verboseCodes[strings.ToLower(rest)]; known {
			return true, code
		}
		return true, unknownCME
	}
	return false, nil
}
