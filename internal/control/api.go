// Package control is the daemon's control API, HTTP and JSON on a Unix socket,
// and its client. docs/control-api.md is the reference.
package control

import (
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/vehicle"
)

// Status is the answer to GET /v1/status.
type Status struct {
	Progress
	Faults       []fault.Code   `json:"faults"`
	FaultDetails []Fault        `json:"fault_details"`
	Timers       []Timer        `json:"timers"`
	Coverage     ecall.Coverage `json:"coverage"`
	Vehicle      vehicle.Status `json:"vehicle"`
	Unit
	Version string `json:"version"`
}

// Progress is where the state machine stands.
type Progress struct {
	State    ecall.State     `json:"state"`
	Phase    string          `json:"phase"`
	Incident *ecall.Incident `json:"incident,omitempty"`
}

func progressOf(s ecall.Status) Progress {
	p := Progress{State: s.State, Phase: s.Phase}
	if s.Incident != nil {
		incident := *s.Incident
		incident.Attempts = append([]ecall.Attempt{}, incident.Attempts...) // never null
		p.Incident = &incident
	}
	return p
}

// Unit is what the configuration has fixed.
type Unit struct {
	EmergencyCalls string `json:"emergency_calls"`
	Profile        string `json:"profile"`
	// ProfileLimits says what the module's profile cannot do.
	ProfileLimits []string `json:"profile_limits"`
	InbandModem   string   `json:"inband_modem"`
	// InbandTables is the kind of the host modem's tables; empty if it has none.
	InbandTables string `json:"inband_tables,omitempty"`
}

// A Timer is a running timer.
type Timer struct {
	Name        string  `json:"name"`
	SecondsLeft float64 `json:"seconds_left"`
}

// A Fault is something that is wrong with the unit.
type Fault struct {
	Code    fault.Code `json:"code"`
	Meaning string     `json:"meaning"`
	Detail  string     `json:"detail"`
	Remedy  string     `json:"remedy"`
	// Notice marks one that does not light the warning lamp.
	Notice bool `json:"notice"`
}

func faultOf(f fault.Fault) Fault {
	return Fault{Code: f.Code, Meaning: f.Meaning, Detail: f.Detail, Remedy: f.Remedy, Notice: f.Notice}
}

// An Event is one line of GET /v1/events.
type Event struct {
	Time time.Time `json:"time"`
	// Event is one of the constants below, or an event of the state table.
	Event  string `json:"event"`
	Detail string `json:"detail,omitempty"`
	Progress
	Fault *Fault `json:"fault,omitempty"`
}

// The events that a client may need to tell apart.
const (
	EventStatus       = "status" // the first line of every stream
	EventTrigger      = "trigger"
	EventOutcome      = "outcome" // of an incident that reached nobody and is forgotten at once
	EventFault        = "fault"
	EventFaultCleared = "fault-cleared"
)

type triggerRequest struct {
	Kind string `json:"kind"`
}

type errorResponse struct {
	Error string `json:"error"`
}
