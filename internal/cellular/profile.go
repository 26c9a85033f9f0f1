package cellular

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/textfile"
)

//go:embed profiles/*.toml
var builtIn embed.FS

// profileFormat is the version of the file format that this program reads.
const profileFormat = 1

// A Profile is what one kind of module needs beyond TS 27.007.
type Profile struct {
	name string
	def  definition
}

// definition is a profile's file. docs/modules.md explains each key.
type definition struct {
	Format      int      `toml:"format"`
	Description string   `toml:"description"`
	Limits      []string `toml:"limits"`
	Maker       pattern  `toml:"maker"`
	SetUp       []string `toml:"setup"`
	Reset       string   `toml:"reset"`
	ECallOnly   string   `toml:"ecall_only" oneof:"host module"`
	Dial        []way    `toml:"dial"`
	ECL         struct {
		Query string  `toml:"query"`
		Yes   pattern `toml:"yes"`
		No    pattern `toml:"no"`
	} `toml:"ecall_over_ims"`
	MSD struct {
		Update    []string `toml:"update"`
		Requested pattern  `toml:"requested"`
		Delivered pattern  `toml:"delivered"`
		Failed    pattern  `toml:"failed"`
		ClearDown pattern  `toml:"clear_down"`
	} `toml:"msd"`
	Events struct {
		CallsChanged pattern `toml:"calls_changed"`
		CardChanged  pattern `toml:"card_changed"`
		Restarted    pattern `toml:"restarted"`
	} `toml:"events"`
	Cause struct {
		Cleared pattern `toml:"cleared"`
	} `toml:"cause"`
	Voice struct {
		OnDial   []string `toml:"on_dial"`
		OnAnswer []string `toml:"on_answer"`
		OnEnd    []string `toml:"on_end"`
	} `toml:"voice"`
	Interface struct {
		Attach []string `toml:"attach"`
		Detach []string `toml:"detach"`
	} `toml:"interface"`
}

// A way is one way to make a call. Its last command dials.
type way struct {
	Modem    string   `toml:"modem" oneof:"host module"`
	For      []string `toml:"for" oneof:"emergency test reconfiguration private"`
	Commands []string `toml:"commands"`
}

// plain reports whether w is plainCall: a profile's ways all say what they are for.
func (w way) plain() bool { return w.For == nil }

// Whose in-band modem sends the MSD.
const (
	hostModem   = "host"
	moduleModem = "module"
)

// A pattern is a regular expression for a line. The zero value matches nothing.
type pattern struct{ re *regexp.Regexp }

func (p *pattern) UnmarshalText(text []byte) (err error) {
	if p.re, err = regexp.Compile(string(text)); err != nil {
		return fmt.Errorf(`%w: write a regular expression in single quotes, such as '^\+CECN: 1'`, err)
	}
	if p.re.MatchString("") {
		return errors.New("the pattern matches every line: make it narrower, or leave the key out")
	}
	return nil
}

func (p pattern) given() bool            { return p.re != nil }
func (p pattern) match(line string) bool { return p.given() && p.re.MatchString(line) }

// MeansCleared reports whether a LastCause is this module's word for a hang-up.
func (p *Profile) MeansCleared(cause string) bool { return p.def.Cause.Cleared.match(cause) }

// ProfileNames lists the built-in profiles.
func ProfileNames() []string {
	var names []string
	entries, _ := builtIn.ReadDir("profiles") // embedded, so it is there
	for _, entry := range entries {
		names = append(names, strings.TrimSuffix(entry.Name(), ".toml"))
	}
	return names
}

// ProfileText is the file of a built-in profile, whose name may be in either case.
func ProfileText(name string) (text []byte, ok bool) {
	text, err := builtIn.ReadFile("profiles/" + strings.ToLower(name) + ".toml")
	return text, err == nil
}

// LoadProfile reads a built-in profile, or a file of at most 256 KiB.
func LoadProfile(nameOrFile string) (*Profile, error) {
	p := &Profile{name: nameOrFile}
	var doc *textfile.Document
	var err error
	if text, ok := ProfileText(nameOrFile); ok {
		p.name = strings.ToLower(nameOrFile)
		doc, err = textfile.ParseTOML(p.name, text)
	} else if doc, err = textfile.ReadTOML(nameOrFile); errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%q is neither a file nor a built-in profile: use a file or one of %s", nameOrFile, strings.Join(ProfileNames(), ", "))
	}
	if err != nil {
		return nil, err
	}
	if err := doc.Decode(&p.def); err != nil {
		return nil, err
	}
	if err := p.def.check(doc); err != nil {
		return nil, err
	}
	return p, nil
}

// Name is the built-in name or the file's.
func (p *Profile) Name() string { return p.name }

// Description says which modules the profile is for.
func (p *Profile) Description() string { return p.def.Description }

// Limits says in plain words what cannot be done with the profile: first what
// follows from its commands, then what its author adds.
func (p *Profile) Limits() []string {
	var limits []string
	if !p.Flags(false) {
		limits = append(limits, "With the host's in-band modem, an emergency call has no eCall flag: it is an ordinary call to 112.")
	}
	switch {
	case !p.HasModem():
		limits = append(limits, `The module's own in-band modem cannot be used (inband.modem = "module").`)
	case !p.def.MSD.Delivered.given():
		limits = append(limits, "The module's in-band modem does not report whether the MSD arrived.")
	}
	if p.HasModem() && len(p.def.MSD.Update) == 0 {
		limits = append(limits, "The module's in-band modem cannot be given a fresh MSD during a call.")
	}
	if p.def.ECL.Query == "" {
		limits = append(limits, `It cannot tell whether the network offers eCall over IMS: set modem.ecall_over_ims = "yes" if yours does.`)
	}
	return append(limits, p.def.Limits...)
}

// HasModem reports whether the profile can use the module's own in-band modem.
func (p *Profile) HasModem() bool {
	return slices.ContainsFunc(p.def.Dial, func(w way) bool { return w.Modem == moduleModem })
}

// Flags reports whether an emergency call can carry the eCall flag, with the
// module's in-band modem allowed or not.
func (p *Profile) Flags(byModule bool) bool {
	return slices.ContainsFunc(p.waysFor(Order{Service: ecall.ToEmergency, ModuleModem: byModule}), func(w way) bool {
		all := strings.Join(w.Commands, "")
		return strings.Contains(all, "{category}") || strings.Contains(all, "{type}") || strings.Contains(all, "{automatic}")
	})
}

// KeepsECallOnly reports whether the module itself keeps an eCall-only card off the network.
func (p *Profile) KeepsECallOnly() bool { return p.def.ECallOnly == moduleModem }

// InterfacePrograms are the command lines that join an active context to a network
// interface and part it again, with {cid} and {interface} still to be filled in.
func (p *Profile) InterfacePrograms() (attach, detach []string) {
	return slices.Clone(p.def.Interface.Attach), slices.Clone(p.def.Interface.Detach)
}

// waysFor lists the ways to try for an order, the best first.
func (p *Profile) waysFor(o Order) []way {
	modems := []string{hostModem}
	if o.Plain {
		modems = nil
	} else if o.ModuleModem {
		modems = []string{moduleModem, hostModem}
	}
	var ways []way
	for _, whose := range modems {
		for _, w := range p.def.Dial {
			if w.Modem == whose && slices.Contains(w.For, string(o.Service)) {
				ways = append(ways, w)
			}
		}
	}
	return append(ways, plainCall)
}

var (
	placeholder = regexp.MustCompile(`\{[^{}]*\}`)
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
