package config

import (
	"errors"
	"net"
	"time"

	"github.com/ivsd/ivsd/hw/gnss"
)

// GNSS is the [gnss] section.
type GNSS struct {
	Port           string
	Baud           int
	GPSD           string
	AntennaReports bool
}

func (g *GNSS) section() section {
	return section{
		name: "gnss",
		doc:  "The satellite receiver. With neither `port` nor `gpsd`, the position is sent as unknown.",
		keys: []setting{
			key[string]{
				name: "port", to: &g.Port, example: "/dev/ivsd/gnss",
				doc: "The serial port with NMEA 0183.",
			},
			key[int]{
				name: "baud", to: &g.Baud, def: 9600, within: span(1200, 4_000_000),
				doc: "The port's speed. A module's USB port ignores it.",
			},
			key[string]{
				name: "gpsd", to: &g.GPSD, example: "127.0.0.1:2947", check: checkGPSD,
				doc: "The address of gpsd, in place of `port`.",
			},
			key[bool]{
				name: "antenna_reports", to: &g.AntennaReports,
				doc: "Believe the receiver's TXT sentences about an open or shorted antenna. Some receivers call every passive antenna open.",
			},
		},
		finish: func(r *review) {
			if g.Port = r.path(g.Port); g.Port != "" && g.GPSD != "" {
				r.reject("gpsd", faultOnly, errors.New("port is set too: keep one of them"))
				g.GPSD = ""
			}
		},
	}
}

func checkGPSD(address string) error {
	if _, port, err := net.SplitHostPort(address); address != "" && (err != nil || port == "") {
		return errors.New(`not a host and a port: write one such as "127.0.0.1:2947"`)
	}
	return nil
}

func (g *GNSS) receiver(built time.Time) gnss.Config {
	return gnss.Config{Port: g.Port, Baud: g.Baud, GPSD: g.GPSD, Earliest: built}
}
