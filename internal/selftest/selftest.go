// Package selftest makes the roadworthiness read-out of Regulation (EU) 2017/79
// annex VII. The parts test themselves all the time; this gathers their faults.
package selftest

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/build"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/vehicle"
)

// speakerTimeout ends the test of a sound device that hangs.
const speakerTimeout = 10 * time.Second

// A Result is the verdict on one part, or on the whole.
type Result string

// The results.
const (
	Passed    Result = "passed"
	Notice    Result = "notice" // its faults do not light the warning lamp
	Failed    Result = "failed"
	NotTested Result = "not-tested"
)

// A Report is the read-out. Its MSD holds the VIN and the position.
type Report struct {
	Result       Result         `json:"result"` // Passed or Failed
	Components   []Component    `json:"components"`
	Speaker      Speaker        `json:"speaker"`
	Vehicle      vehicle.Status `json:"vehicle"`
	MSD          string         `json:"msd"` // in hex; empty if none could be built
	Version      string         `json:"version"`
	BinarySHA256 string         `json:"binary_sha256"` // empty if the program cannot be read
	ConfigSHA256 string         `json:"config_sha256"`
}

// A Component is the verdict on one part of the unit.
type Component struct {
	Name   string       `json:"name"`
	Result Result       `json:"result"`
	Faults []fault.Code `json:"faults"`
	Detail string       `json:"detail,omitempty"` // why it was not tested
}

// Speaker is the verdict of the speaker-to-microphone test.
type Speaker struct {
	Result Result `json:"result"`
	Detail string `json:"detail,omitempty"`
}

// Vehicle is what the read-out asks of internal/vehicle.
type Vehicle interface {
	ecall.Vehicle
	Status() vehicle.Status
}

// A Tester knows the parts to ask.
type Tester struct {
	Board      vehicle.Config // says what is wired
	Vehicle    Vehicle
	Faults     *fault.Set
	ConfigHash [sha256.Size]byte
	// Speaker plays tones and listens for them. It returns errors.ErrUnsupported
	// if there is nothing to test, or a call is in the way.
	Speaker func(context.Context) error
}

// Run makes the read-out. Only with speaker set does it make a sound.
func (t Tester) Run(ctx context.Context, speaker bool) Report {
	r := Report{
		Result: Passed, Speaker: Speaker{NotTested, "not asked for"},
		Version: build.Version(), BinarySHA256: ownHash(), ConfigSHA256: hex.EncodeToString(t.ConfigHash[:]),
	}
	if speaker {
		r.Speaker = t.testSpeaker(ctx) // first, since it opens the devices and may raise their faults
	}
	r.Components = findings{t.Board, t.Faults.List(), r.Speaker.Result}.judge()
	r.Vehicle = t.Vehicle.Status()
	r.MSD = fmt.Sprintf("%X", t.Vehicle.MSD(ecall.MSDHeader{MessageID: 1, Timestamp: t.Vehicle.Now(), Test: true}))
	if r.MSD == "" || r.Speaker.Result == Failed || slices.ContainsFunc(r.Components, func(c Component) bool { return c.Result == Failed }) {
		r.Result = Failed
	}
	return r
}

func (t Tester) testSpeaker(ctx context.Context) Speaker {
	ctx, cancel := context.WithTimeout(ctx, speakerTimeout)
	defer cancel()
	switch err := t.Speaker(ctx); {
	case err == nil:
		return Speaker{Result: Passed}
	case errors.Is(err, errors.ErrUnsupported):
		return Speaker{NotTested, err.Error()}
	case errors.Is(err, context.DeadlineExceeded):
		return Speaker{Failed, "the sound device hangs: check audio.cabin"}
	default:
		return Speaker{Failed, err.Error()}
	}
}

// ownHash is of the program that runs, even if an upgrade has replaced its file.
func ownHash() string {
	f, err := os.Open("/proc/self/exe")
	if err != nil {
		return ""
	}
	defer f.Close()
	h := sha256.New()
	if _, err := io.Copy(h, f); err != nil {
		return ""
	}
	return hex.EncodeToString(h.Sum(nil))
}
