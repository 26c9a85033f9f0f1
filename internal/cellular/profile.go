package cellular

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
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
