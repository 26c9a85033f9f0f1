package car

import (
	"context"
	"fmt"
	"io/fs"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/gpiowire"
	"github.com/ivsd/ivsd/internal/textfile"
)

// An Input is a line from the car to the unit.
type Input string

// The inputs. The antenna lines are active while the antenna is connected.
const (
	CrashLine     Input = "crash"
	Button        Input = "button"
	CancelButton  Input = "cancel"
	TestButton    Input = "test"
	Ignition      Input = "ignition"
	MobileAntenna Input = "mobile_antenna"
	GNSSAntenna   Input = "gnss_antenna"
)

var (
	inputs  = []Input{CrashLine, Button, CancelButton, TestButton, Ignition, MobileAntenna, GNSSAntenna}
	outputs = []string{"status_lamp", "fault_lamp", "radio_mute"}
)

const modemReset = "modem_reset"

// ParseInput reads an input's name.
func ParseInput(name string) (Input, error) { return textfile.Keyword(name, inputs...) }

// Lamps is what the unit drives.
type Lamps struct {
	Status bool `json:"status"`
	Fault  bool `json:"fault"`
	Mute   bool `json:"mute"`
}

// Lamps gives their present state.
func (c *Car) Lamps() Lamps {
	c.mu.Lock()
	defer c.mu.Unlock()
	return Lamps{c.outputs[outputs[0]], c.outputs[outputs[1]], c.outputs[outputs[2]]}
}

// Active reports where an input stands.
func (c *Car) Active(input Input) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.inputs[input]
}

// Set moves one input, and leaves it there.
func (c *Car) Set(input Input, active bool) {
	c.tell(timeline.Car, timeline.IVS, string(input), describe(string(input), active), false)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.drive(input, active, gpiowire.Monotonic())
}

// Level is "on" or "off".
func Level(active bool) string {
	if active {
		return "on"
	}
	return "off"
}

func describe(line string, active bool) string {
	return strings.ReplaceAll(line, "_", " ") + " " + Level(active)
}

// The daemon is told to want buttonHold, and a press is well over it.
const (
	buttonHold = 50 * time.Millisecond
	pressTime  = 150 * time.Millisecond
	pressGap   = 50 * time.Millisecond
)

// PressButton presses the red button and lets it go.
func (c *Car) PressButton() { c.press(Button, "the red button is pressed") }

// PressCancel presses the cancel button and lets it go.
func (c *Car) PressCancel() { c.press(CancelButton, "the cancel button is pressed") }

// PressTest presses the test button and lets it go.
func (c *Car) PressTest() { c.press(TestButton, "the test button is pressed") }

func (c *Car) press(button Input, text string) {
	c.tell(timeline.Car, timeline.IVS, string(button), text, false)
	for _, s := range []step{{true, pressTime}, {false, pressGap}} {
		c.mu.Lock()
		c.drive(button, s.active, gpiowire.Monotonic())
		c.mu.Unlock()
		time.Sleep(s.lasts)
	}
}

// drive needs c.mu.
func (c *Car) drive(input Input, active bool, stamp time.Duration) {
	if c.inputs[input] != active {
		c.inputs[input] = active
		c.send(input, stamp)
	}
}

// send drops a daemon that has stopped reading. It gets all levels when it is back.
func (c *Car) send(input Input, stamp time.Duration) {
	if c.daemon == nil {
		return
	}
	_ = c.daemon.SetWriteDeadline(time.Now().Add(time.Second)) // the write reports a closed socket
	if _, err := fmt.Fprintln(c.daemon, gpiowire.Message{Name: string(input), High: c.inputs[input], Stamp: stamp}); err != nil {
		c.daemon.Close()
	}
}

func listen(path string) (net.Listener, error) {
	if old, err := os.Lstat(path); err == nil && old.Mode()&fs.ModeSocket != 0 {
		_ = os.Remove(path) // from a bench that was killed; Listen reports a failure
	}
	return net.Listen("unix", path)
}

// serve is wired to one daemon at a time.
func (c *Car) serve() {
	for {
		conn, err := c.listener.Accept()
		if err != nil {
			return
		}
		release := context.AfterFunc(c.ctx, func() { conn.Close() })
		c.plug(conn)
		for m := range gpiowire.Messages(conn) {
			c.light(m)
		}
		release()
		conn.Close()
		c.plug(nil)
	}
}

func (c *Car) plug(daemon net.Conn) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.daemon = daemon; daemon != nil {
		c.daemons++
	}
	clear(c.outputs)
	for _, input := range inputs {
		c.send(input, gpiowire.Monotonic())
	}
}

func (c *Car) light(m gpiowire.Message) {
	if m.Name == modemReset && m.High && c.config.ResetModule != nil {
		c.tell(timeline.IVS, timeline.Module, "reset", "the module's reset line is pulled", false)
		c.config.ResetModule()
	}
	if !slices.Contains(outputs, m.Name) {
		return
	}
	c.mu.Lock()
	was := c.outputs[m.Name]
	c.outputs[m.Name] = m.High
	c.mu.Unlock()
	if m.High != was {
		c.tell(timeline.IVS, timeline.Car, "lamp", describe(m.Name, m.High), m.Name != "fault_lamp")
	}
}
