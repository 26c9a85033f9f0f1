package module

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A request is one command of a line.
type request struct {
	port *port
	args []string // without their quotes
}

// text is the ith argument, or "" if it was left out.
func (r request) text(i int) string {
	if i < len(r.args) {
		return r.args[i]
	}
	return ""
}

// number is the ith argument, or -1 if it is not a number.
func (r request) number(i int) int {
	n, err := strconv.ParseUint(r.text(i), 10, 31)
	if err != nil {
		return -1
	}
	return int(n)
}

// A reply is what a command gives. The zero value is a bare OK.
type reply struct {
	before []string // unsolicited codes that come between command and reply
	rows   []string
	result string // if not OK
	cme    cmeError
	prompt func([]byte) reply
}

func ok(rows ...string) reply { return reply{rows: rows} }

func row(format string, args ...any) reply { return ok(fmt.Sprintf(format, args...)) }

func refused(e cmeError) reply { return reply{cme: e} }

var (
	syntaxError = reply{result: "ERROR"}
	noCarrier   = reply{result: "NO CARRIER"}
)

func (r reply) failed() bool { return r.result != "" || r.cme != 0 }

// A cmeError is a reason of TS 27.007 9.2.
type cmeError int

const (
	notAllowed    cmeError = 3
	notSupported  cmeError = 4
	noSIM         cmeError = 10
	pinNeeded     cmeError = 11
	simFailure    cmeError = 13
	simBusy       cmeError = 14
	notFound      cmeError = 22
	noService     cmeError = 30
	emergencyOnly cmeError = 32
	badParameters cmeError = 50
	noSuchService cmeError = 132
)

var cmeTexts = map[cmeError]string{
	notAllowed: "operation not allowed", notSupported: "operation not supported", noSIM: "SIM not inserted",
	pinNeeded: "SIM PIN required", simFailure: "SIM failure", simBusy: "SIM busy", notFound: "not found",
	noService: "no network service", emergencyOnly: "network not allowed - emergency calls only",
	badParameters: "incorrect parameters", noSuchService: "service option not supported",
}

// An errorStyle is the setting of +CMEE.
type errorStyle int

const (
	plainErrors errorStyle = iota
	numericErrors
	verboseErrors
)

func (r reply) final(style errorStyle) string {
	switch {
	case r.result != "":
		return r.result
	case r.cme == 0:
		return "OK"
	case style == numericErrors:
		return "+CME ERROR: " + strconv.Itoa(int(r.cme))
	case style == verboseErrors:
		return "+CME ERROR: " + cmeTexts[r.cme]
	}
	return "ERROR"
}

// commands maps a name with its form ("", "?", "=" or "=?") to what it does.
type commands map[string]func(*Module, request) reply

// The next command of a line: extended, dial, or basic (V.250 5.3 and 5.4).
var (
	extendedCommand = regexp.MustCompile(`^([+#%^][A-Za-z0-9]+)(=\?|\?|=|)((?:"[^"]*"|[^";])*)(?:;|$)`)
	dialCommand     = regexp.MustCompile(`^([Dd])()(.*)$`)
	basicCommand    = regexp.MustCompile(`^([Ss]\d+|&?[A-Za-z])(=|\?|)(\d*);?`)
)

// next splits the first command off a line's body.
func next(body string) (name, form, args, rest string, found bool) {
	for _, syntax := range []*regexp.Regexp{extendedCommand, dialCommand, basicCommand} {
		if parts := syntax.FindStringSubmatch(body); parts != nil {
			return upper(parts[1]), parts[2], parts[3], body[len(parts[0]):], true
		}
	}
	return "", "", "", "", false
}

// commandName is the name on the timeline: "+CGACT", but "ATD".
func commandName(body string) string {
	name, _, _, _, _ := next(body)
	if strings.ContainsAny(name, "+#%^") {
		return name
	}
	return "AT" + name
}

func splitArguments(text string) []string {
	if text == "" {
		return nil
	}
	var args []string
	var arg strings.Builder
	quoted := false
	for _, c := range []byte(text) {
		switch {
		case c == '"':
			quoted = !quoted
		case c == ',' && !quoted:
			args = append(args, arg.String())
			arg.Reset()
		case c != ' ' || quoted:
			arg.WriteByte(c)
		}
	}
	return append(args, arg.String())
}

// run carries out the commands of a line, up to the first that fails.
func (m *Module) run(c *connection, body string) reply {
	if len(body) > maxCommand-len("AT") {
		return syntaxError
	}
	var all reply
	for body = strings.TrimSpace(body); body != ""; {
		name, form, args, rest, found := next(body)
		if !found || slices.ContainsFunc(m.cfg.Refuse, func(prefix string) bool { return begins(upper(body), prefix) }) {
			return syntaxError
		}
		r := m.dispatch(name, form, request{port: c.port, args: splitArguments(args)})
		r.before, r.rows = append(all.before, r.before...), append(all.rows, r.rows...)
		if all = r; r.failed() || r.prompt != nil {
			break
		}
		body = strings.TrimSpace(rest)
	}
	return all
}

func (m *Module) dispatch(name, form string, r request) reply {
	if slices.Contains(m.dialect.lacks, name) {
		return syntaxError
	}
	if do := m.handler(name + form); do != nil {
		return do(m, r)
	}
	highest, isSetting := m.dialect.settings[name]
	if !isSetting {
		highest, isSetting = standardSettings[name]
	}
	switch {
	case isSetting && form == "=":
		if n := r.number(0); n < 0 || n > highest {
			return refused(badParameters)
		}
		m.settings[name] = r.number(0)
		return ok()
	case isSetting && form == "?":
		return row("%s: %d", name, m.settings[name])
	case isSetting && form == "=?":
		return row("%s: (0-%d)", name, highest)
	case form == "=?" && !m.has(OddChannel) && (m.handler(name) != nil || m.handler(name+"=") != nil || m.handler(name+"?") != nil):
		return ok()
	}
	return syntaxError
}

func (m *Module) handler(key string) func(*Module, request) reply {
	for _, table := range []commands{m.dialect.commands, generalCommands, networkCommands, packetCommands, callCommands, simCommands} {
		if do, found := table[key]; found {
			return do
		}
	}
	return nil
}

// standardSettings are the commands that store one number, with its highest value.
var standardSettings = map[string]int{
	"+CREG": 3, "+CEREG": 5, "+CNEM": 1, "+CIREP": 1, "+CIREG": 2, "+CEN": 1, "+CGEREP": 2, "+CGPIAF": 1,
	"+CVHU": 2, "+CRC": 1, "+CLIP": 1, "+COLP": 0, "+CECN": 1, "+CAVIMS": 1, "+CISRVCC": 1, "S0": 255,
}

func accept(*Module, request) reply { return ok() }

var generalCommands = commands{
	"V": accept, "Q": accept, "&D": accept,
	"E": func(_ *Module, r request) reply {
		r.port.echo = r.number(0) == 1
		return ok()
	},
	"I":     func(m *Module, _ request) reply { return ok(m.dialect.maker, m.dialect.model) },
	"+CGMI": func(m *Module, _ request) reply { return ok(m.dialect.maker) },
	"+CGMM": func(m *Module, _ request) reply { return ok(m.dialect.model) },
	"+CGMR": func(*Module, request) reply { return ok("simulated") },
	"+CGSN": func(*Module, request) reply { return ok(IMEI) },
	"+CGSN=": func(_ *Module, r request) reply {
		if r.number(0) != 1 {
			return refused(notSupported)
		}
		return row("+CGSN: %q", IMEI)
	},
	"+CMEE?": func(_ *Module, r request) reply { return row("+CMEE: %d", r.port.errorStyle) },
	"+CMEE=": func(_ *Module, r request) reply {
		style := errorStyle(r.number(0))
		if style < plainErrors || style > verboseErrors {
			return syntaxError
		}
		r.port.errorStyle = style
		return ok()
	},
}
