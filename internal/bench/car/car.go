// Package car is the bench's vehicle: the far end of the daemon's GPIO socket, and
// a GNSS receiver on a pseudo-terminal that drives along a route.
package car

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/wake"
	"github.com/ivsd/ivsd/msd"
)

// Config describes the car. The zero value, with a Dir, is a hybrid passenger car
// that drives under an open sky with its ignition on.
type Config struct {
	Dir      string // for the socket and the receiver's port
	Timeline *timeline.Timeline
	// ResetModule, if set, is wired to the unit's reset line.
	ResetModule func()

	VIN        string   `toml:"vin"`
	Type       string   `toml:"type"`
	Propulsion []string `toml:"propulsion"`
	// Airbag names the signal on the crash line; see airbags.
	Airbag      string   `toml:"airbag" oneof:"level pulse burst bronco escape porsche"`
	IgnitionOff bool     `toml:"ignition_off"`
	Sky         Sky      `toml:"sky" oneof:"open tunnel silent"`
	NoGNSS      bool     `toml:"no_gnss"`
	Route       []Point  `toml:"route"` // driven round and round
	SpeedKMH    *float64 `toml:"speed_kmh"`
}

// A Car is safe for concurrent use.
type Car struct {
	config   Config
	airbag   airbag
	storage  msd.Storage
	started  time.Time
	listener net.Listener
	receiver *receiver // nil with NoGNSS
	stop     context.CancelFunc
	ctx      context.Context
	running  sync.WaitGroup

	mu      sync.Mutex
	daemon  net.Conn // nil while there is none
	inputs  map[Input]bool
	outputs map[string]bool // those that this daemon has driven
	daemons int             // how many have been plugged in
	playing []step          // on the crash line
	signal  int             // counts the changes of the airbag unit's mind
}

// Start sets the car going.
func Start(config Config) (*Car, error) {
	c := &Car{
		config: config.withDefaults(), started: time.Now(),
		inputs: map[Input]bool{}, outputs: map[string]bool{},
	}
	if err := c.configure(); err != nil {
		return nil, err
	}
	var err error
	if c.listener, err = listen(c.socket()); err != nil {
		return nil, err
	}
	if !config.NoGNSS {
		if c.receiver, err = newReceiver(c.port(), c.config); err != nil {
			return nil, errors.Join(err, c.listener.Close())
		}
	}
	c.ctx, c.stop = context.WithCancel(context.Background())
	c.inputs[Ignition], c.inputs[MobileAntenna], c.inputs[GNSSAntenna] = !config.IgnitionOff, true, true
	c.play(c.airbag.healthy)
	c.running.Go(c.serve)
	if c.receiver != nil {
		c.running.Go(func() { c.receiver.run(c.ctx) })
	}
	return c, nil
}

func (c Config) withDefaults() Config {
	// The daemon forgives spaces and case in these, so the car has to as well.
	c.VIN, c.Type = strings.ToUpper(cmp.Or(strings.TrimSpace(c.VIN), "ECALLEXAMPLE02020")), cmp.Or(strings.TrimSpace(c.Type), "M1")
	c.Airbag, c.Sky, c.SpeedKMH = cmp.Or(c.Airbag, "level"), cmp.Or(c.Sky, OpenSky), cmp.Or(c.SpeedKMH, new(72.0))
	if c.Propulsion == nil {
		c.Propulsion = []string{"gasoline", "electric"}
	}
	if c.Route == nil {
		c.Route = defaultRoute
	}
	return c
}

// Validate judges the route and the speed, and names the key of a mistake. The
// daemon's rules judge the rest.
func (c Config) Validate() (key string, err error) {
	const slowestKMH, fastestKMH = 10, 300
	c = c.withDefaults()
	if speed := *c.SpeedKMH; !(speed >= slowestKMH && speed <= fastestKMH) {
		return "speed_kmh", fmt.Errorf("the car cannot drive at %v km/h: give %d to %d", speed, slowestKMH, fastestKMH)
	}
	return "route", route(c.Route).check()
}

func (c *Car) configure() error {
	var known bool
	if c.airbag, known = airbags[c.config.Airbag]; !known {
		return fmt.Errorf("the car has no airbag unit %q", c.config.Airbag)
	}
	for s := msd.Gasoline; s <= msd.OtherStorage; s <<= 1 {
		if slices.ContainsFunc(c.config.Propulsion, func(name string) bool { return strings.EqualFold(strings.TrimSpace(name), s.String()) }) {
			c.storage |= s
		}
	}
	_, err := c.config.Validate()
	return err
}

// VIN is the car's, in capitals.
func (c *Car) VIN() string { return c.config.VIN }

func (c *Car) socket() string { return filepath.Join(c.config.Dir, "gpio.sock") }
func (c *Car) port() string   { return filepath.Join(c.config.Dir, "gnss") }

// Close takes the socket and the port away.
func (c *Car) Close() error {
	c.mu.Lock()
	c.stop()
	c.mu.Unlock()
	err := c.listener.Close()
	if c.receiver != nil {
		err = errors.Join(err, c.receiver.close())
	}
	c.running.Wait()
	return err
}

// TOML gives the daemon's [vehicle], [gnss] and [gpio] for this car. Its times are
// shorter than a real car's, so that scenarios are quick.
func (c *Car) TOML() string {
	var b strings.Builder
	var propulsion []string
	for _, name := range c.config.Propulsion {
		propulsion = append(propulsion, strconv.Quote(name))
	}
	fmt.Fprintf(&b, "[vehicle]\nvin = %q\ntype = %q\npropulsion = [%s]\nafterrun = \"1s\"\nrearm = \"200ms\"\ngrace = \"2s\"\n\n",
		c.config.VIN, c.config.Type, strings.Join(propulsion, ", "))
	if c.receiver != nil {
		fmt.Fprintf(&b, "[gnss]\nport = %q\n\n", c.port())
	}
	fmt.Fprintf(&b, "[gpio]\nsocket = %q\nbutton_hold = %q\nbutton_stuck = \"3s\"\nlamp_check = \"0s\"\npattern = %s\n",
		c.socket(), buttonHold, c.airbag.pattern)
	for line, input := range inputs {
		fmt.Fprintf(&b, "%s = {line = %d, active = \"high\"}\n", input, line)
	}
	for i, output := range outputs {
		fmt.Fprintf(&b, "%s = {line = %d, active = \"high\"}\n", output, len(inputs)+i)
	}
	if c.config.ResetModule != nil {
		fmt.Fprintf(&b, "%s = {line = %d, active = \"high\"}\n", modemReset, len(inputs)+len(outputs))
	}
	return b.String()
}

// Ready waits until a daemon is on the socket and has read all that the receiver
// has sent. Under an open sky that is at least three positions.
func (c *Car) Ready(ctx context.Context) error {
	for {
		c.mu.Lock()
		connected := len(c.outputs) > 0
		c.mu.Unlock()
		if connected && (c.receiver == nil || c.receiver.heard()) {
			return nil
		}
		if !wake.After(ctx, 2*time.Millisecond) { // a terminal has no event for "drained"
			return fmt.Errorf("ivsd has not come to the car's GPIO socket and GNSS port: %w", ctx.Err())
		}
	}
}

func (c *Car) tell(from, to timeline.Party, name, text string, minor bool) {
	c.config.Timeline.Add(timeline.Event{From: from, To: to, Layer: timeline.Vehicle, Name: name, Text: text, Minor: minor})
}
