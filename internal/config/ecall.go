package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/cellular"
)

// The values of ecall.emergency_calls.
const (
	ModeLive       = "live"
	ModeTestNumber = "test-number"
)

var modes = []string{ModeLive, ModeTestNumber}

// ECall is the [ecall] section.
type ECall struct {
	EmergencyCalls string
	settings       ecall.Settings
}

// Rules returns the [ecall] and [timers] sections as the state machine takes them.
func (c *Config) Rules() ecall.Settings {
	s := c.ECall.settings
	s.Live = c.ECall.EmergencyCalls == ModeLive
	s.Timers = c.Timers.byName()
	return s
}

func (e *ECall) section() section {
	s := &e.settings
	return section{
		name: "ecall", required: true,
		doc: "Whom to call, and how hard to try.",
		keys: slices.Concat(
			[]setting{key[string]{
				name: "emergency_calls", to: &e.EmergencyCalls, oneOf: modes, example: ModeTestNumber, required: true, ifBad: fatal,
				doc: "With `\"live\"` a trigger rings 112. With `\"test-number\"` every trigger goes to the test number.",
			}},
			addressKeys("test", &s.Test, "for test calls, in place of the SIM's"),
			addressKeys("reconfiguration", &s.Reconfiguration, "for reconfiguration calls, in place of the SIM's"),
			addressKeys("private", &s.Private, "of a third-party eCall centre, which is tried before 112"),
			[]setting{
				key[[]time.Duration]{
					name: "redial_pauses", to: &s.RedialPauses, def: ecall.DefaultRedialPauses(), check: checkPauses,
					doc: "The pause before each repeat of a failed call. The first is 5 s at most. The default is the least that TS 22.001 annex E allows.",
				},
				key[bool]{
					name: "stop_after_acknowledged_refusal", to: &s.StopAfterAcknowledgedRefusal,
					doc: "Make no further attempt after a 486, 600 or 603 that confirms the MSD. TS 24.229 wants another attempt.",
				},
			},
		),
	}
}

func addressKeys(name string, to *ecall.Address, purpose string) []setting {
	return []setting{
		key[string]{
			name: name + "_number", to: &to.Number, example: "+441632960112", check: checkNumber, secret: true,
			doc: "The number " + purpose + ".",
		},
		key[string]{
			name: name + "_uri", to: &to.URI, example: "sip:" + name + "@ecall.example", check: checkURI, secret: true,
			doc: "The SIP or tel URI " + purpose + ". Over IMS it goes before the number.",
		},
	}
}

var (
	numberForm = regexp.MustCompile(`^\+?[0-9]{1,20}$`)
	uriForm    = regexp.MustCompile(`^(?i:sips?|tel):([\w.!~*'()%&=+$,;?/:@\[\]-]+)$`)

	errEmergency = errors.New(`an emergency number cannot stand here: only emergency_calls = "live" rings one`)
)

func checkNumber(number string) error {
	switch {
	case number != "" && !numberForm.MatchString(number):
		return errors.New("not a telephone number: write up to 20 digits with no spaces, after an optional +")
	case cellular.AlwaysEmergency(number):
		return errEmergency
	}
	return nil
}

// maxURI counts from after the scheme. In uriForm it would cost 200 kB at every start.
const maxURI = 250

func checkURI(uri string) error {
	if uri == "" {
		return nil
	}
	m := uriForm.FindStringSubmatch(uri)
	if m == nil || len(m[1]) > maxURI {
		return errors.New(`not a SIP or tel URI: write one such as "sip:test@ecall.example"`)
	}
	user := m[1][:strings.IndexAny(m[1]+";", "@;")]
	if cellular.AlwaysEmergency(user) {
		return errEmergency
	}
	return nil
}

func checkPauses(pauses []time.Duration) error {
	const longestFirst, longest = 5 * time.Second, time.Hour
	switch {
	case len(pauses) == 0:
		return errors.New("empty: give at least one pause, since a failed eCall must be repeated")
	case pauses[0] > longestFirst:
		return fmt.Errorf("the first repeat comes too late: make the first pause %s at most", literal(longestFirst))
	case slices.Min(pauses) <= 0 || slices.Max(pauses) > longest:
		return fmt.Errorf("out of range: make each pause more than zero and %s at most", literal(longest))
	}
	return nil
}
