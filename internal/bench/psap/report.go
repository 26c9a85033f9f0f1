package psap

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/textfile"
)

// A Report is what the server has seen, oldest first.
type Report struct {
	Registrations []Registration
	Calls         []Call
	MSDs          []MSD
	Data          []Data
	// Problems is what the IVS did wrong, each once, as a line that is safe to print.
	Problems []string

	calls []*call // what Calls is made from
}

// A Registration is one accepted REGISTER.
type Registration struct {
	Emergency      bool
	Authenticated  bool // by AKA
	Resynchronised bool // after an AUTS
	Protected      bool // on the ports of a security agreement
}

// A Call is one INVITE, from the IVS or to it, and what came of it.
type Call struct {
	URI          string
	Transport    string // "UDP" or "TCP"
	Callback     bool
	Anonymous    bool
	HasMSD       bool // in the INVITE
	Acknowledged bool // positively, in the final response
	Status       int  // of the final response; 0 before it
	Codec        codec.Name
	RTPPackets   int            // from the IVS
	EndedBy      timeline.Party // who sent BYE or CANCEL, if anybody
	Desk         *desk.Desk     // nil unless answered
}

const viaInband = "in-band"

// An MSD is one that arrived, whether right or not.
type MSD struct {
	Via string // "INVITE", "INFO" or "in-band"
	Raw []byte
}

// Data is one message from the data channel.
type Data struct {
	ContentType string
	Body        []byte
}

// The limits of a server that is left running. Beyond them the oldest entry goes.
const (
	maxEntries = 4096
	maxData    = 32
)

func remember[T any](list []T, entry T, limit int) []T {
	return append(list[max(0, len(list)+1-limit):], entry)
}

// Report tells what has happened so far.
func (s *Server) Report() Report {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.snapshot()
}

func (s *Server) snapshot() Report {
	r := Report{
		Registrations: slices.Clone(s.report.Registrations), MSDs: slices.Clone(s.report.MSDs),
		Data: slices.Clone(s.report.Data), Problems: slices.Clone(s.report.Problems),
	}
	for _, c := range s.report.calls {
		c.countRTP()
		r.Calls = append(r.Calls, c.Call)
	}
	return r
}

// problem records a fault of the IVS, and returns it as an error.
func (s *Server) problem(format string, args ...any) error {
	text := textfile.Escape(fmt.Sprintf(format, args...))
	if !slices.Contains(s.report.Problems, text) {
		s.report.Problems = remember(s.report.Problems, text, maxEntries)
		s.note(timeline.SIP, "problem", text)
	}
	return errors.New(text)
}

// check records a problem unless the rule holds, and passes on whether it does.
func (s *Server) check(holds bool, format string, args ...any) bool {
	if !holds {
		_ = s.problem(format, args...)
	}
	return holds
}

// note tells of something that happens within the PSAP.
func (s *Server) note(layer timeline.Layer, name, text string) {
	s.cfg.Timeline.Add(timeline.Event{From: timeline.PSAP, Layer: layer, Name: name, Text: text})
}

// tell tells of something that passes between the PSAP and the IVS.
func (s *Server) tell(from timeline.Party, e timeline.Event) {
	e.From, e.To = from, timeline.PSAP
	if from == timeline.PSAP {
		e.To = timeline.IVS
	}
	s.cfg.Timeline.Add(e)
}

// remark tells of something that is doubtful but not wrong.
func (s *Server) remark(format string, args ...any) {
	s.note(timeline.SIP, "remark", fmt.Sprintf(format, args...))
}
