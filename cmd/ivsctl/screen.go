package main

import (
	"cmp"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/config"
	"github.com/ivsd/ivsd/internal/control"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/internal/vehicle"
)

// A screen words the daemon's answers for a person. Some of their text comes
// from the network, so all of it is escaped.
type screen struct {
	io.Writer
	cli.Style
	width int // 0 if lines are not to be wrapped
}

func newScreen(cmd *cobra.Command) screen {
	out := cmd.OutOrStdout()
	return screen{out, cli.StyleFor(out), cli.Width(out)}
}

func escaped[T ~string](text T) string { return textfile.Escape(string(text)) }

func (s screen) line(text string) { fmt.Fprintln(s, strings.TrimRight(text, " ")) }

// rows prints lines under one label.
func (s screen) rows(label string, lines ...string) {
	const margin = 11
	for _, text := range lines {
		for _, part := range wrap(text, s.width-margin) {
			s.line(s.Dim(label) + strings.Repeat(" ", margin-len(label)) + part)
			label = ""
		}
	}
}

var colours = regexp.MustCompile("\x1b\\[[0-9]*m")

// wrap breaks text at spaces, and indents what it carries over.
func wrap(text string, width int) []string {
	const narrowest = 20
	if width < narrowest {
		return []string{text}
	}
	indent := strings.Repeat(" ", 2+len(text)-len(strings.TrimLeft(text, " ")))
	lines := []string{""}
	for word := range strings.SplitAfterSeq(text, " ") {
		last := &lines[len(lines)-1]
		longer := colours.ReplaceAllString(strings.TrimRight(*last+word, " "), "")
		if utf8.RuneCountInString(longer) > width && strings.TrimSpace(*last) != "" {
			lines = append(lines, indent+word)
		} else {
			*last += word
		}
	}
	return lines
}

func (s screen) status(st control.Status) {
	s.rows("State", s.state(st.State, 0)+s.Dim(phase(st.Progress)))
	if st.Incident != nil {
		s.incident(st.Incident)
	}
	if len(st.Timers) > 0 {
		s.rows("Time left", timers(st.Timers))
	}
	mode := explainMode(st.EmergencyCalls)
	if st.EmergencyCalls != config.ModeLive {
		mode = s.Yellow(mode)
	}
	s.rows("Calls", mode)
	s.rows("Network", s.network(st.Coverage))
	s.rows("Module", "profile "+escaped(st.Profile))
	for _, limit := range st.ProfileLimits {
		s.rows("", s.Dim("- "+escaped(limit)))
	}
	s.rows("In-band", inbandModem(st.Unit))
	s.rows("Vehicle", vehicleState(st.Vehicle))
	s.rows("Faults", s.faults(st.FaultDetails)...)
}

func (s screen) state(state ecall.State, width int) string {
	text := fmt.Sprintf("%-*s", width, escaped(state))
	switch state {
	case ecall.Idle, ecall.Connected:
		text = s.Green(text)
	case ecall.Callback:
		text = s.Cyan(text)
	default:
		text = s.Yellow(text)
	}
	return s.Bold(text)
}

func phase(p control.Progress) string {
	switch p.State {
	case ecall.Calling, ecall.Connected:
		return " (" + escaped(p.Phase) + ")"
	case ecall.Callback:
		return " (the PSAP may call back)"
	}
	return ""
}

func (s screen) incident(in *ecall.Incident) {
	facts := []string{escaped(in.Trigger), s.Yellow("MSD not delivered")}
	if in.MSDDelivered {
		facts[1] = s.Green("MSD delivered")
	}
	if in.Outcome != "" {
		facts = append(facts, "outcome "+escaped(in.Outcome))
	}
	s.rows("Incident", strings.Join(facts, ", "))
	for i, a := range in.Attempts {
		paint := s.Yellow
		switch a.Result {
		case ecall.ResultConnected:
			paint = s.Green
		case ecall.ResultFailed:
			paint = s.Red
		}
		result := paint(fmt.Sprintf("%-9s", escaped(a.Result)))
		s.rows("", fmt.Sprintf("%d. %-3s  %s  %s", i+1, strings.ToUpper(escaped(a.Domain)), result, escaped(a.Detail)))
	}
}

func timers(running []control.Timer) string {
	var words []string
	for _, t := range running {
		left := time.Duration(t.SecondsLeft * float64(time.Second))
		words = append(words, fmt.Sprintf("%s %s", escaped(t.Name), left.Round(time.Second)))
	}
	return strings.Join(words, ", ")
}

func (s screen) network(c ecall.Coverage) string {
	var words []string
	switch {
	case c.Dormant:
		words = append(words, "off the network until a trigger")
	case c.CS && c.PS:
		words = append(words, "CS and PS")
	case c.CS:
		words = append(words, "CS only")
	case c.PS:
		words = append(words, "PS only")
	default:
		words = append(words, s.Red("no service"))
	}
	if c.Limited {
		words = append(words, "emergency calls only")
	}
	if c.ECallOnly {
		words = append(words, "eCall-only mode")
	}
	text := strings.Join(words, ", ")
	if c.PS {
		text += fmt.Sprintf("; IMS voice %s, emergency %s, eCall %s", yesOrNo(c.VoIMS), yesOrNo(c.EMS), cmp.Or(escaped(c.ECL), "unknown"))
	}
	return text
}

func yesOrNo(b bool) ecall.Support {
	if b {
		return ecall.Yes
	}
	return ecall.No
}

func inbandModem(u control.Unit) string {
	switch {
	case u.InbandModem == "module":
		return "the module's own modem"
	case u.InbandTables == "":
		return "no modem: a CS call carries no MSD"
	}
	return "host modem, " + escaped(u.InbandTables) + " tables"
}

func vehicleState(v vehicle.Status) string {
	text := fmt.Sprintf("ignition %s, crash signal %s, position %s", v.Ignition, cmp.Or(v.CrashSignal, "not wired"), v.Position)
	if v.BackupPercent != nil {
		text += fmt.Sprintf(", back-up battery %d %%", *v.BackupPercent)
	}
	return escaped(text)
}

// faults lists those that light the warning lamp first.
func (s screen) faults(present []control.Fault) []string {
	if len(present) == 0 {
		return []string{s.Green("none")}
	}
	var grave, notices []string
	for _, f := range present {
		lines := []string{s.fault(f), "  " + s.Dim(escaped(f.Remedy))}
		if f.Notice {
			notices = append(notices, lines...)
		} else {
			grave = append(grave, lines...)
		}
	}
	return append(grave, notices...)
}

func (s screen) fault(f control.Fault) string {
	paint := s.Red
	if f.Notice {
		paint = s.Yellow
	}
	return paint(escaped(f.Code)) + ": " + escaped(cmp.Or(f.Detail, f.Meaning))
}

func (s screen) event(e control.Event) {
	detail := escaped(e.Detail)
	if e.Event == control.EventFault && e.Fault != nil {
		detail = s.fault(*e.Fault)
	}
	s.line(fmt.Sprintf("%s  %s  %-14s %s", s.Dim(e.Time.Local().Format("15:04:05.000")), s.state(e.State, 9), escaped(e.Event), detail))
}
