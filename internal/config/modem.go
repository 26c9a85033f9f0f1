package config

import (
	"cmp"
	"errors"
	"io"
	"strings"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/cellular"
	"github.com/ivsd/ivsd/internal/radio"
)

const defaultProfile = "3gpp"

// Modem is the [modem] section.
type Modem struct {
	Port, AuxPort           string
	Baud                    int
	Profile                 string
	ECallOverIMS, ECallOnly string
	Interface, IMSInterface string

	profile *cellular.Profile
}

func (m *Modem) section() section {
	return section{
		name: "modem",
		doc:  "The cellular module.",
		keys: []setting{
			key[string]{
				name: "port", to: &m.Port, example: "/dev/ivsd/modem", required: true, ifBad: fatal,
				doc: "The AT port.",
			},
			key[string]{
				name: "aux_port", to: &m.AuxPort, example: "/dev/ivsd/modem-aux",
				doc: "A second AT port of the same module. It takes the commands that can last minutes, so that they never hold up a call.",
			},
			key[int]{
				name: "baud", to: &m.Baud, def: 115200, within: span(1200, 4000000), ifBad: fallBack,
				doc: "The speed of a UART. USB ports ignore it.",
			},
			key[string]{
				name: "profile", to: &m.Profile, def: defaultProfile, ifBad: fallBack,
				doc: "A built-in profile (`3gpp`, `quectel`, `simcom`, `telit`, `bench`), or a file.",
			},
			key[string]{
				name: "ecall_over_ims", to: &m.ECallOverIMS, def: "probe", oneOf: []string{"probe", "yes", "no"}, ifBad: fallBack,
				doc: "Whether the network supports eCall over IMS. `probe` asks the module; if the profile has no way to ask, that counts as `no`.",
			},
			key[string]{
				name: "ecall_only", to: &m.ECallOnly, def: "sim", oneOf: []string{"sim", "yes", "no"}, ifBad: fallBack,
				doc: "Whether to stay off the network until a trigger. `sim` does so with an eCall-only SIM.",
			},
			key[string]{
				name: "interface", to: &m.Interface, example: "wwan0", ifBad: fallBack,
				doc: "The network interface of the emergency PDN, on which ivsd sets the address and a route of its own. Without it, the address must be on the host already.",
			},
			key[string]{
				name: "ims_interface", to: &m.IMSInterface, example: "wwan1", ifBad: fallBack,
				doc: "The same for the ordinary IMS PDN, which test calls and call-backs use. By default it is `interface`.",
			},
		},
		finish: m.finish,
	}
}

func (m *Modem) finish(r *review) {
	m.Port, m.AuxPort = r.path(m.Port), r.path(m.AuxPort)
	if m.AuxPort != "" && m.AuxPort == m.Port {
		r.reject("aux_port", faultOnly, errors.New("the same as port: name the module's other AT port, or leave the key out"))
		m.AuxPort = ""
	}
	if _, builtIn := cellular.ProfileText(m.Profile); builtIn {
		m.Profile = strings.ToLower(m.Profile)
	} else {
		m.Profile = r.path(m.Profile)
	}
	var err error
	if m.profile, err = cellular.LoadProfile(m.Profile); err != nil {
		r.reject("profile", fallBack, err)
		m.Profile = defaultProfile
		m.profile, _ = cellular.LoadProfile(defaultProfile) // built in, and tested
	}
}

// Driver configures package cellular, but for the reset line and the trace.
func (m *Modem) Driver() cellular.Config {
	c := cellular.Config{Open: cellular.Serial(m.Port, m.Baud), Profile: m.profile}
	if m.Port == "" {
		c.Open = func() (io.ReadWriteCloser, error) { return nil, errors.New("no port is configured: set modem.port") }
	}
	if m.AuxPort != "" {
		c.OpenAux = cellular.Serial(m.AuxPort, m.Baud)
	}
	return c
}

// Radio configures internal/radio, but for its connections to the daemon.
func (m *Modem) Radio() radio.Config {
	answers := map[string]ecall.Support{"yes": ecall.Yes, "no": ecall.No}
	return radio.Config{
		ECL: answers[m.ECallOverIMS], ECallOnly: answers[m.ECallOnly],
		Interface: m.Interface, IMSInterface: cmp.Or(m.IMSInterface, m.Interface),
	}
}
