package cellular

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/textfile"
)

var (
	// programPlaceholder passes over a shell's ${name}.
	programPlaceholder = regexp.MustCompile(`(^|[^$])\{(\w+)\}`)
	quoted             = regexp.MustCompile(`"[^"]*"`)
	// A basic command may follow other basic ones, or a semicolon (V.250 5.2.1).
	callCommand = regexp.MustCompile(`(?i)(^AT|;)(&?[A-Z]\d*(=\d*)?)*?[DA]|\+CECALL=\d`)
	autoAnswer  = regexp.MustCompile(`(?i)(^AT|;)(&?[A-Z]\d*(=\d*)?)*S0+=0*[1-9]`)
)

// bare is a command line without its strings and spaces.
func bare(command string) string {
	return strings.ReplaceAll(quoted.ReplaceAllString(command, ""), " ", "")
}

// startsCall finds the standard's commands that make or answer a call.
func startsCall(command string) bool { return callCommand.MatchString(bare(command)) }

// A checker collects what is wrong with a definition.
type checker struct {
	doc      *textfile.Document
	dialling []string // how the profile's own dial commands begin
	problems textfile.Problems
}

func (c *checker) reject(key, format string, args ...any) {
	c.problems = append(c.problems, c.doc.Problem(key, fmt.Errorf(format, args...)))
}

func (d *definition) check(doc *textfile.Document) error {
	c := &checker{doc: doc}
	if d.Format != profileFormat {
		c.reject("format", "this program reads profiles of format %d: begin the file with format = %[1]d", profileFormat)
	}
	for i, w := range d.Dial {
		c.way(fmt.Sprintf("dial[%d]", i), w)
	}
	c.templates("msd.update", d.MSD.Update)
	c.fixed("setup", d.SetUp...)
	c.fixed("voice.on_dial", d.Voice.OnDial...)
	c.fixed("voice.on_answer", d.Voice.OnAnswer...)
	c.fixed("voice.on_end", d.Voice.OnEnd...)
	if d.Reset != "" {
		c.fixed("reset", d.Reset)
	}
	if d.ECL.Query != "" {
		c.fixed("ecall_over_ims.query", d.ECL.Query)
		if !d.ECL.Yes.given() || !d.ECL.No.given() {
			c.reject("ecall_over_ims.query", "its replies are not described: add the patterns yes and no")
		}
	}
	c.program("interface.attach", d.Interface.Attach)
	c.program("interface.detach", d.Interface.Detach)
	return c.problems.Err()
}

func (c *checker) way(key string, w way) {
	if w.Modem == "" || len(w.For) == 0 || len(w.Commands) == 0 {
		c.reject(key, "a way to dial is incomplete: give modem, for and commands")
		return
	}
	c.templates(key+".commands", w.Commands)
	last := w.Commands[len(w.Commands)-1]
	if begins, _, filled := strings.Cut(last, "{"); filled && strings.Contains(begins, "=") {
		c.dialling = append(c.dialling, strings.ToUpper(begins))
	}
	ordinary := slices.ContainsFunc(w.For, func(service string) bool { return service != string(ecall.ToEmergency) })
	if ordinary && !strings.Contains(last, "{number}") && !strings.Contains(last, "{type}") {
		c.reject(key+".commands", `a test call could reach a PSAP this way: put {number} or {type} in the last command, or use for = ["emergency"]`)
	}
	for _, command := range w.Commands[:len(w.Commands)-1] {
		if startsCall(command) {
			c.reject(key+".commands", "%q makes a call, which only the last command may: put it last", command)
		}
	}
}

func (c *checker) templates(key string, commands []string) {
	for _, command := range commands {
		c.command(key, command)
		for _, name := range placeholder.FindAllString(command, -1) {
			if placeholders[name] == nil {
				c.reject(key, "unknown placeholder %q: use %s", name, strings.Join(slices.Sorted(maps.Keys(placeholders)), ", "))
			}
		}
		if text, _, _ := strings.Cut(command, promptMark); strings.Contains(text, "{msd_bytes}") {
			c.reject(key, `{msd_bytes} cannot be part of a command line: use {msd}, or put it after "%s"`, promptMark)
		}
	}
}

// fixed checks commands that are sent as they stand, with no trigger behind them.
func (c *checker) fixed(key string, commands ...string) {
	for _, command := range commands {
		c.command(key, command)
		dials := func(begins string) bool {
			rest, is := strings.CutPrefix(strings.ToUpper(command), begins)
			return is && rest != "?"
		}
		if startsCall(command) || slices.ContainsFunc(c.dialling, dials) {
			c.reject(key, "%q would make a call without a trigger: move it to a [[dial]] table", command)
		}
		if placeholder.MatchString(command) {
			c.reject(key, "%q has a placeholder, and none is filled in here: write the value out", command)
		}
	}
}

func (c *checker) command(key, command string) {
	unprintable := func(r rune) bool { return r < ' ' || r > '~' }
	if !strings.HasPrefix(strings.ToUpper(command), "AT") || strings.ContainsFunc(command, unprintable) {
		c.reject(key, "%q is not a command: write one line of plain ASCII that begins with AT", command)
	}
	if autoAnswer.MatchString(bare(command)) {
		c.reject(key, "%q would let any caller listen to the cabin: leave S0 at 0, since ivsd answers call-backs itself", command)
	}
}

func (c *checker) program(key string, argv []string) {
	if len(argv) > 0 && (argv[0] == "" || len(argv) == 1 && strings.Contains(argv[0], " ") && placeholder.MatchString(argv[0])) {
		c.reject(key, `no shell runs this: give the program and each argument as a string of its own, as in ["attach-pdn", "{cid}"]`)
	}
	for _, name := range programPlaceholder.FindAllStringSubmatch(strings.Join(argv, " "), -1) {
		if name[2] != "cid" && name[2] != "interface" {
			c.reject(key, "unknown placeholder {%s}: use {cid} or {interface}", name[2])
		}
	}
}
