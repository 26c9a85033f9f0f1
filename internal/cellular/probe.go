package cellular

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
)

// A Finding is one thing that Probe found out. It holds no identity or number.
type Finding struct {
	Subject string `json:"subject"`
	Works   bool   `json:"works"`
	Text    string `json:"text"`
}

// A Survey is the result of Probe.
type Survey struct {
	// Model is the maker, model and firmware, as the module words them.
	Model    string
	Findings []Finding
	// Profile is the built-in one that fits best.
	Profile *Profile
}

// Probe asks a module what it is and what it can do. It changes no setting and
// never dials.
func Probe(ctx context.Context, open Opener) (Survey, error) {
	conn, err := open()
	if err != nil {
		return Survey{}, err
	}
	plain, _ := LoadProfile("3gpp") // built in, and tested
	m := New(Config{Profile: plain}, slog.New(slog.DiscardHandler))
	var serving sync.WaitGroup
	defer serving.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	serving.Go(func() { _ = m.port.Serve(ctx, conn) }) // the commands tell if it fails

	// Only an urgent command waits for a port, be it opening or getting back in step.
	p := &prober{errand: errand{Module: m, ctx: ctx, priority: modem.CallControl, timeout: 2 * time.Second, impatient: true}}
	if _, err := p.ask("AT"); err != nil && !modem.Refused(err) {
		if _, err = p.ask("AT"); err != nil && !modem.Refused(err) {
			return Survey{}, errors.Join(ctx.Err(), notAnATPort(m.Status().Health, err))
		}
	}
	p.priority, p.unfinished = modem.Awaited, false
	p.identify(plain)
	p.probeCard()
	p.probeNetwork()
	p.probeCalls()
	p.probeIMS()
	if !m.port.Usable() {
		return Survey{}, errors.Join(ctx.Err(), errors.New("the module stopped answering: reset it and try again"))
	}
	return p.Survey, nil
}

func notAnATPort(health, err error) error {
	if health != nil {
		err = health
	}
	return fmt.Errorf("%w: check the baud rate, or try the module's other ports", err)
}

type prober struct {
	errand
	Survey
}

func (p *prober) find(subject string, works bool, yes, no string) {
	if !works {
		yes = no
	}
	p.Findings = append(p.Findings, Finding{subject, works, yes})
}

// has asks by the read form and then the test form, because modules lack either.
func (p *prober) has(name string) bool { return p.tell("AT"+name+"?") || p.tell("AT"+name+"=?") }

func (p *prober) identify(fallback *Profile) {
	const longest = 200
	var words []string
	for _, name := range []string{"+CGMI", "+CGMM", "+CGMR"} {
		// Chatter comes first, if there is any.
		if reply, _ := p.ask("AT" + name); len(reply) > 0 {
			words = append(words, strings.Trim(strings.TrimPrefix(reply[len(reply)-1], name+":"), ` "`))
		}
	}
	p.Model = strings.Join(words, ", ")
	p.Model, p.Profile = p.Model[:min(len(p.Model), longest)], fallback
	for _, name := range ProfileNames() {
		if profile, err := LoadProfile(name); err == nil && profile.def.Maker.match(p.Model) {
			p.Profile = profile
		}
	}
	p.readIdentity()
	p.find("IMEI", p.Status().IMEI != "", "readable", "not readable: a call over IMS cannot name the unit")
}

var cardTrouble = map[CardState]string{
	CardUnknown: "absent, or the module does not say",
	CardBusy:    "busy: try again in a few seconds",
	CardAbsent:  "absent",
	CardLocked:  "locked: switch its PIN off",
	CardFailed:  "broken",
}

func (p *prober) probeCard() {
	p.readCard()
	card := p.Status().Card
	p.find("SIM", card.State == CardReady, "ready", cardTrouble[card.State])
	if card.State != CardReady {
		return
	}
	kind := "for eCall and other calls"
	if card.ECallOnly {
		kind = "eCall only"
	}
	if card.IMPI != "" {
		kind += ", with an ISIM"
	}
	p.find("SIM files", card.FilesRead, kind, "not readable by +CRSM: set modem.ecall_only and ecall.test_number")
	p.find("Test number", card.Test != ecall.Address{}, "on the SIM", "not on the SIM: set ecall.test_number")
	p.find("IMS AKA", card.IMPI != "" || p.tell("AT+CSIM=?") || p.tell("AT+CGLA=?"),
		"the SIM can be reached", "neither +CSIM nor +CGLA shows: calls over IMS may be anonymous")
}

func (p *prober) probeNetwork() {
	p.readRegistration(true)
	s := p.Status()
	for _, domain := range []struct {
		subject string
		stat    Stat
	}{{"CS network", s.CS.Stat}, {"LTE network", s.EPS.Stat}, {"5G network", s.NR.Stat}} {
		words, known := statWords[domain.stat]
		if !known {
			words = fmt.Sprintf("registration status %d", domain.stat)
		}
		if domain.stat != NotReported || domain.subject != "5G network" {
			p.find(domain.subject, domain.stat.Registered(), words, words)
		}
	}
}

var statWords = map[Stat]string{
	NotReported: "the module does not report it", NotSearching: "not registered", Searching: "searching",
	Denied: "registration denied", NoCoverage: "no coverage", EmergencyOnly: "emergency calls only",
	Home: "registered at home", NoCSFBHome: "registered at home",
	Roaming: "registered, roaming", NoCSFBRoaming: "registered, roaming", DisasterRoaming: "registered, roaming",
	SMSOnlyHome: "SMS only: no CS voice", SMSOnlyRoaming: "SMS only: no CS voice",
}

var extendedName = regexp.MustCompile(`^AT([+#%^$][A-Z]+)`)

func (p *prober) probeCalls() {
	p.find("Call progress", p.tell("AT+CLCC"), "listed by +CLCC", "no +CLCC: a call counts as answered once it is dialled")
	p.find("Clearing cause", p.tell("AT+CEER"), "given by +CEER", "no +CEER: a dropped call may pass for a hang-up")
	for _, inBand := range []struct{ name, subject, none string }{
		{hostModem, "eCall flag, host's modem", "not possible: the call is an ordinary one to 112"},
		{moduleModem, "eCall flag, module's modem", `not possible: use inband.modem = "host"`},
	} {
		ways := p.Profile.def.Dial
		i := slices.IndexFunc(ways, func(w way) bool { return w.Modem == inBand.name })
		if i < 0 {
			p.find(inBand.subject, false, "", inBand.none)
			continue
		}
		name := extendedName.FindStringSubmatch(ways[i].Commands[len(ways[i].Commands)-1])[1]
		p.find(inBand.subject, p.has(name), "by "+name, name+" does not show: the call may be an ordinary one to 112")
	}
}

func (p *prober) probeIMS() {
	const unprobed = "the module cannot tell: set modem.ecall_over_ims"
	if ecl := p.Profile.def.ECL; ecl.Query == "" {
		p.find("eCall over IMS", false, "", unprobed)
	} else if reply, err := p.ask(ecl.Query); err != nil {
		p.find("eCall over IMS", false, "", unprobed)
	} else {
		p.find("eCall over IMS", slices.ContainsFunc(reply, ecl.Yes.match), "offered by this cell", "not offered by this cell")
	}
	p.find("Emergency bearers", p.has("+CNEM"), "support is reported by +CNEM", "no +CNEM: support is assumed wherever eCall over IMS is, or CS is not")
	p.find("IMS voice, SRVCC", p.has("+CIREP"), "reported by +CIREP", "no +CIREP: a handover to CS looks like a dropped call")
	reply, err := p.ask("AT+CGDCONT?")
	emergency := "ivsd will define one"
	if slices.ContainsFunc(reply.Rows("+CGDCONT"), EmergencyContext.serves) {
		emergency = "the module has one"
	}
	p.find("Emergency context", err == nil, emergency, "no +CGDCONT: no call over IMS")
	p.find("P-CSCF discovery", p.tell("AT+CGCONTRDP=?") || p.tell("AT+CGCONTRDP"), "by +CGCONTRDP", "+CGCONTRDP does not show: no call over IMS without it")
}
