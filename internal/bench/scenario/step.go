package scenario

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/msd"
)

// A step has one of Do, Expect, No, Hear and Status. Its times count from the
// event of the step before it.
type step struct {
	Do *rig.Action `toml:"do"`
	// Refused turns the action's failure into the right outcome.
	Refused bool `toml:"refused"`

	Expect *pattern   `toml:"expect"`
	MSD    *msdWanted `toml:"msd"`

	// No is an event that must stay away until For has passed.
	No  *pattern      `toml:"no"`
	For time.Duration `toml:"for"`

	// Hear is timed on the line itself, from the answer of the latest call.
	Hear sound `toml:"hear" oneof:"speech tones-end"`

	Status *statusWanted `toml:"status"`

	After  time.Duration `toml:"after"`
	Within time.Duration `toml:"within"`
}

// A sound is something that the operator can hear.
type sound string

const (
	speech   sound = "speech"
	tonesEnd sound = "tones-end"
)

func (s *step) review() error {
	kinds := 0
	for _, is := range []bool{s.Do != nil, s.Expect != nil, s.No != nil, s.Hear != "", s.Status != nil} {
		if is {
			kinds++
		}
	}
	switch {
	case kinds != 1:
		return errors.New("a step does one thing: give it one of do, expect, no, hear and status")
	case s.Refused && s.Do == nil:
		return errors.New("refused belongs to do: remove it")
	case s.MSD != nil && (s.Expect == nil || s.Expect.name != "msd"):
		return errors.New(`msd belongs to expect = "sip msd" or "inband msd": remove it`)
	case min(s.For, s.After, s.Within) < 0:
		return errNegative
	case (s.For > 0) != (s.No != nil):
		return errors.New(`no and for go together: write, say, no = "radio dial", for = "2s"`)
	case s.After > 0 && s.Expect == nil && s.Hear == "":
		return errors.New("after belongs to expect or hear: remove it")
	case s.Within > 0 && s.No != nil:
		return errors.New("within does not go with no: use for")
	case s.Within > 0 && s.After >= s.Within:
		return errors.New("nothing can come both after and within these times: raise within")
	case s.Status != nil && reflect.ValueOf(*s.Status).IsZero():
		return errors.New("this status asks for nothing: give it a key such as state")
	}
	return nil
}

// msdWanted is the fields of an MSD that the rules decide. The car judges the rest.
type msdWanted struct {
	Version   *msd.Version `toml:"version"`
	ID        *uint8       `toml:"id"`
	Automatic *bool        `toml:"automatic"`
	Test      *bool        `toml:"test"`
	Trusted   *bool        `toml:"trusted"`
	// SameTimestamp compares it with the MSD before it.
	SameTimestamp *bool `toml:"same_timestamp"`
}

func (w *msdWanted) check(m, previous msd.Message) error {
	return joined(
		differs("version", w.Version, m.Version),
		differs("id", w.ID, m.MessageIdentifier),
		differs("automatic", w.Automatic, m.AutomaticActivation),
		differs("test", w.Test, m.TestCall),
		differs("trusted", w.Trusted, m.PositionCanBeTrusted),
		differs("same_timestamp", w.SameTimestamp, m.Timestamp == previous.Timestamp))
}

// statusWanted is a part of the daemon's status.
type statusWanted struct {
	State        *ecall.State   `toml:"state" oneof:"idle calling connected callback"`
	Incident     *bool          `toml:"incident"`
	Trigger      *ecall.Trigger `toml:"trigger" oneof:"automatic manual test reconfiguration"`
	Outcome      *ecall.Outcome `toml:"outcome" oneof:"completed delivered dropped failed cancelled"`
	MSDDelivered *bool          `toml:"msd_delivered"`
	Attempts     *[]attempt     `toml:"attempts"`
	Fault        fault.Code     `toml:"fault"`
	// Healthy means that no fault lights the warning lamp.
	Healthy *bool `toml:"healthy"`
}

// An attempt is a domain and a result, such as "ims failed".
type attempt string

func (a *attempt) UnmarshalText(text []byte) (err error) {
	var all []attempt
	for _, d := range []ecall.Domain{ecall.IMS, ecall.CS} {
		for _, r := range []ecall.Result{ecall.ResultCalling, ecall.ResultFailed, ecall.ResultConnected} {
			all = append(all, attemptOf(ecall.Attempt{Domain: d, Result: r}))
		}
	}
	*a, err = textfile.Keyword(strings.Join(strings.Fields(string(text)), " "), all...)
	return err
}

func attemptOf(a ecall.Attempt) attempt { return attempt(fmt.Sprint(a.Domain, " ", a.Result)) }

func (w *statusWanted) check(s control.Status) error {
	var incident ecall.Incident
	if s.Incident != nil {
		incident = *s.Incident
	}
	warning := slices.ContainsFunc(s.FaultDetails, func(f control.Fault) bool { return !f.Notice })
	errs := []error{
		differs("state", w.State, s.State),
		differs("incident", w.Incident, s.Incident != nil),
		differs("trigger", w.Trigger, incident.Trigger),
		differs("outcome", w.Outcome, incident.Outcome),
		differs("msd_delivered", w.MSDDelivered, incident.MSDDelivered),
	}
	var attempts []attempt
	for _, a := range incident.Attempts {
		attempts = append(attempts, attemptOf(a))
	}
	if w.Attempts != nil && !slices.Equal(*w.Attempts, attempts) {
		errs = append(errs, fmt.Errorf("the attempts are %q, not %q", attempts, *w.Attempts))
	}
	if w.Fault != "" && !slices.Contains(s.Faults, w.Fault) || w.Healthy != nil && *w.Healthy == warning {
		errs = append(errs, fmt.Errorf("the faults are %q", s.Faults))
	}
	return joined(errs...)
}

func differs[T comparable](name string, want *T, got T) error {
	if want == nil || *want == got {
		return nil
	}
	return fmt.Errorf("%s is %q, not %q", name, fmt.Sprint(got), fmt.Sprint(*want))
}

// joined is errors.Join on one line.
func joined(errs ...error) error {
	if err := errors.Join(errs...); err != nil {
		return errors.New(strings.ReplaceAll(err.Error(), "\n", "; "))
	}
	return nil
}
