package console

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/car"
	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/bench/view"
	"github.com/ivsd/ivsd/internal/control"
)

const (
	refreshTime = 100 * time.Millisecond
	waveWindow  = 15 * time.Second
	// replayed is how many past events a page gets when it opens.
	replayed = 2000
	// triggerLag is how long after a crash or a button the daemon's trigger counts as the same thing.
	triggerLag = 2 * time.Second
	// statusTime is how long a daemon may take over its status before it is shown as silent.
	statusTime = 3 * time.Second
)

// A stream is the server-sent events to one page. It is safe for concurrent use.
type stream struct {
	mu     sync.Mutex
	w      http.ResponseWriter
	broken context.CancelFunc
	last   map[string][]byte
}

// send gives the page a value as JSON. update does so only if it has changed.
func (s *stream) send(name string, value any)   { s.write(name, value, true) }
func (s *stream) update(name string, value any) { s.write(name, value, false) }

func (s *stream) write(name string, value any, always bool) {
	data, _ := json.Marshal(value) // strings and flags
	s.mu.Lock()
	defer s.mu.Unlock()
	if !always && bytes.Equal(data, s.last[name]) {
		return
	}
	s.last[name] = data
	conn := http.NewResponseController(s.w)
	_ = conn.SetWriteDeadline(time.Now().Add(patience)) // Flush reports a closed connection
	fmt.Fprintf(s.w, "event: %s\ndata: %s\n\n", name, data)
	if conn.Flush() != nil {
		s.broken()
	}
}

func (c *console) feed(w http.ResponseWriter, req *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	if req.Method == http.MethodHead {
		return
	}
	ctx, cancel := context.WithCancel(req.Context())
	defer cancel()
	s := &stream{w: w, broken: cancel, last: map[string][]byte{}}
	var parts sync.WaitGroup
	parts.Go(func() { c.followPanel(ctx, s) })
	parts.Go(func() { c.followLine(ctx, s) })
	c.followTimeline(ctx, s)
	parts.Wait()
}

func (c *console) draw(template string, data any) string {
	var markup strings.Builder
	if err := c.templates.ExecuteTemplate(&markup, template, data); err != nil {
		panic(err) // the templates are ours, and so is the shape of their data
	}
	return markup.String()
}

func (c *console) followTimeline(ctx context.Context, s *stream) {
	var ladder view.Ladder
	var oldest time.Duration
	if past := slices.DeleteFunc(c.rig.Timeline.Events(), blinks); len(past) > replayed {
		oldest = past[len(past)-replayed].At
	}
	for e := range c.rig.Timeline.FollowInOrder(ctx) {
		if triggers(e, ladder.Zero) {
			ladder.Zero = e.At
		}
		if e.At >= oldest && !blinks(e) {
			s.send("rung", c.draw("rung", ladder.Rung(e)))
		}
		if e.MSD != nil {
			s.send("msd", c.draw("msd", view.MSDOf(e)))
		}
	}
}

// blinks matches what the lamps show better, and would crowd the rest off the ladder.
func blinks(e timeline.Event) bool { return e.Name == "lamp" && e.Minor }

// triggers reports whether the ladder's time starts anew with e. It last did at zero.
func triggers(e timeline.Event, zero time.Duration) bool {
	if e.Layer == timeline.Vehicle {
		return slices.Contains([]string{"crash", "button", "test"}, e.Name)
	}
	return e.Layer == timeline.Daemon && e.Name == control.EventTrigger && (zero == 0 || e.At-zero > triggerLag)
}

// A panel is how the controls stand. Its fields are those of Panel in console.js.
type panel struct {
	Switches map[string]string `json:"switches"`
	Lamps    car.Lamps         `json:"lamps"`
	Crashed  bool              `json:"crashed"`
	// State is empty while no daemon answers.
	State ecall.State `json:"state"`
	// Process is "running" or "stopped", or empty if the daemon is not the bench's to start.
	Process string `json:"process"`
}

// A unit is what the page says about the daemon.
type unit struct {
	Status     *control.Status // nil while none answers
	Ours       bool
	ConfigFile string
}

// Timers is the running timers of the standards and the pause before a redial, to the second.
func (u unit) Timers() (timers []string) {
	for _, t := range u.Status.Timers {
		if strings.HasPrefix(t.Name, "T") || t.Name == "pause" {
			timers = append(timers, fmt.Sprint(t.Name, " ", time.Duration(t.SecondsLeft)*time.Second))
		}
	}
	return timers
}

func (c *console) followPanel(ctx context.Context, s *stream) {
	for changed := range c.refreshes(ctx) {
		if changed {
			c.sendPanel(ctx, s)
		}
	}
}

func (c *console) sendPanel(ctx context.Context, s *stream) {
	u := unit{Ours: c.rig.RunsDaemon(), ConfigFile: c.rig.ConfigFile()}
	asking, cancel := context.WithTimeout(ctx, statusTime)
	defer cancel()
	status, err := c.rig.Control.Status(asking)
	if err == nil {
		u.Status = &status
	}
	p := panel{Switches: c.rig.Switches(), Lamps: c.rig.Car.Lamps(), Crashed: c.rig.Car.Crashed(), State: status.State}
	if c.rig.PID() != 0 {
		p.Process = "running"
	} else if u.Ours {
		p.Process = "stopped"
	}
	s.update("status", c.draw("status", u))
	s.update("faults", c.draw("faults", u))
	s.update("panel", p)
}

func (c *console) followLine(ctx context.Context, s *stream) {
	var latest, drawn *desk.Desk
	var upTo time.Duration
	for changed := range c.refreshes(ctx) {
		if changed {
			latest = c.rig.Desk()
		}
		if latest == nil {
			continue
		}
		if heard := latest.Report(); latest != drawn || heard.Elapsed != upTo {
			drawn, upTo = latest, heard.Elapsed
			line := view.Line{Tones: heard.Tones}
			line.Up, line.Down = latest.Tail(int(waveWindow/time.Second) * inband.SampleRate)
			line.From = max(0, heard.Elapsed-line.Length())
			s.send("wave", c.draw("wave", view.WaveOf(line, waveWindow)))
		}
	}
}

// refreshes yields at each refreshTime until ctx is done: true if something has
// happened meanwhile, and once a second for the countdowns.
func (c *console) refreshes(ctx context.Context) iter.Seq[bool] {
	return func(yield func(bool) bool) {
		ticker := time.NewTicker(refreshTime)
		defer ticker.Stop()
		var seen time.Duration
		var looked time.Time
		for ctx.Err() == nil {
			latest := c.rig.Timeline.Latest()
			changed := latest != seen || time.Since(looked) >= time.Second
			if changed {
				seen, looked = latest, time.Now()
			}
			if !yield(changed) {
				return
			}
			select {
			case <-ticker.C:
			case <-ctx.Done():
			}
		}
	}
}
