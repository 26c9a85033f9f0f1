package control

import (
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/fault"
)

const (
	maxStreams = 32
	maxBacklog = 1024 // events that one stream may fall behind
)

// Observe passes a step of the machine on to the event streams. It never blocks.
func (s *Server) Observe(n ecall.Note, status ecall.Status) {
	s.streams.publish(func() Event {
		return Event{Time: n.Time, Event: n.Event, Detail: n.Detail, Progress: progressOf(status)}
	})
}

// FaultChanged passes a fault on to the event streams. It never blocks.
func (s *Server) FaultChanged(f fault.Fault, present bool) {
	s.streams.publish(func() Event {
		e := Event{Time: time.Now(), Event: EventFaultCleared, Detail: string(f.Code), Progress: progressOf(s.cfg.Machine.Status()), Fault: new(faultOf(f))}
		if present {
			e.Event = EventFault
		}
		return e
	})
}

// streams are the open event streams, each with its backlog.
type streams struct {
	mu   sync.Mutex
	open map[chan *Event]*connection
}

// subscribe returns nil if there are too many.
func (ss *streams) subscribe(c *connection) chan *Event {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	if len(ss.open) >= maxStreams {
		return nil
	}
	if ss.open == nil {
		ss.open = map[chan *Event]*connection{}
	}
	backlog := make(chan *Event, maxBacklog)
	ss.open[backlog] = c
	return backlog
}

func (ss *streams) unsubscribe(backlog chan *Event) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	delete(ss.open, backlog)
}

// publish makes the event only if somebody listens. A stream that has fallen
// too far behind is cut off, so that no client ever sees one with a gap.
func (ss *streams) publish(build func() Event) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	if len(ss.open) == 0 {
		return
	}
	e := build()
	for backlog, c := range ss.open {
		select {
		case backlog <- &e:
		default:
			delete(ss.open, backlog)
			go c.cutOff(errNotReading) // its fault is published too
		}
	}
}

func (s *Server) getEvents(w http.ResponseWriter, r *http.Request) {
	c := r.Context().Value(connectionKey{}).(*connection)
	backlog := s.streams.subscribe(c)
	if backlog == nil {
		s.connections.blame(errCrowded)
		refuse(w, http.StatusServiceUnavailable, fmt.Errorf("%d event streams are open already: close one", maxStreams))
		return
	}
	defer s.streams.unsubscribe(backlog)
	c.streaming.Store(true)
	defer c.streaming.Store(false)

	w.Header().Set("Content-Type", "application/x-ndjson")
	e := &Event{Time: time.Now(), Event: EventStatus, Progress: progressOf(s.cfg.Machine.Status())}
	for json.NewEncoder(w).Encode(e) == nil && http.NewResponseController(w).Flush() == nil {
		select {
		case e = <-backlog:
		case <-r.Context().Done():
			return
		}
	}
}
