package control

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/build"
	"github.com/ivsd/ivsd/internal/device"
	"github.com/ivsd/ivsd/internal/edata"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/selftest"
)

// The limits on a request.
const (
	maxHeader   = 8 << 10
	maxJSON     = 4 << 10
	readTimeout = 10 * time.Second
	idleTimeout = time.Minute
)

var faultSocket = fault.Define(fault.Kind{
	Code:    "control-socket",
	Meaning: "The control socket could not be set up as configured. The crash line and the buttons still work.",
	Remedy:  "Check `daemon.control_socket`, its directory's permissions, and `daemon.control_group`.",
})

// Machine is what the API asks of the state machine.
type Machine interface {
	Trigger(ecall.Trigger) error
	Cancel() error
	Status() ecall.Status
}

// Config joins a Server to the daemon's parts.
type Config struct {
	Socket string
	Group  string // of the socket; empty for the daemon's own
	Unit   Unit

	Machine Machine
	Vehicle Vehicle
	// SendData and Inbox are the two directions of the eData channel.
	SendData func(ctx context.Context, contentType string, data []byte) error
	Inbox    *edata.Inbox
	SelfTest func(ctx context.Context, speaker bool) selftest.Report
	Faults   *fault.Set
	Log      *slog.Logger
}

// A Server serves the control API.
type Server struct {
	cfg         Config
	started     time.Time
	socket      *socket // from Listen, until Run takes it
	connections connections
	streams     streams
}

// NewServer returns a server that does not listen yet.
func NewServer(cfg Config) *Server {
	cfg.Unit.ProfileLimits = append([]string{}, cfg.Unit.ProfileLimits...) // never null
	rehearse()
	s := &Server{cfg: cfg, started: time.Now()}
	s.connections.faults = cfg.Faults
	return s
}

// Listen claims the socket ahead of Run. Its only error is ErrRunning: any other
// trouble is a fault, which Run tries to mend.
func (s *Server) Listen() error {
	var err error
	if s.socket, err = s.open(); errors.Is(err, ErrRunning) {
		return err
	}
	return nil
}

// Run serves until ctx is done, and then removes the socket.
func (s *Server) Run(ctx context.Context) {
	device.Keep(ctx, s.open, s.serve, func(err error) {
		if err != nil {
			s.cfg.Faults.Report(faultSocket, err)
		}
	})
	if s.socket != nil {
		_ = s.socket.Close() // ctx was done from the start
	}
}

func (s *Server) open() (*socket, error) {
	if claimed := s.socket; claimed != nil {
		s.socket = nil
		return claimed, nil
	}
	fresh, err := listen(s.cfg.Socket)
	trouble := err
	if err == nil {
		trouble = fresh.share(s.cfg.Group)
	}
	if !errors.Is(err, ErrRunning) { // that is for the caller to tell
		s.cfg.Faults.Report(faultSocket, trouble)
	}
	return fresh, err
}

func (s *Server) serve(ctx context.Context, sock *socket) error {
	server := &http.Server{
		Handler:        s.routes(),
		MaxHeaderBytes: maxHeader,
		ReadTimeout:    readTimeout,
		IdleTimeout:    idleTimeout,
		ErrorLog:       slog.NewLogLogger(s.cfg.Log.Handler(), slog.LevelWarn),
		BaseContext:    func(net.Listener) context.Context { return ctx },
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, connectionKey{}, conn)
		},
	}
	defer server.Close()
	return server.Serve(doorman{sock, &s.connections})
}

func (s *Server) status() Status {
	machine := s.cfg.Machine.Status()
	status := Status{
		Progress: progressOf(machine), Coverage: machine.Coverage, Vehicle: s.cfg.Vehicle.Status(),
		Unit: s.cfg.Unit, Version: build.Version(),
		Faults: []fault.Code{}, FaultDetails: []Fault{}, Timers: []Timer{},
	}
	for _, f := range s.cfg.Faults.List() {
		status.Faults = append(status.Faults, f.Code)
		status.FaultDetails = append(status.FaultDetails, faultOf(f))
	}
	for _, t := range machine.Timers {
		left := max(0, time.Until(t.Ends))
		status.Timers = append(status.Timers, Timer{t.Name, float64(left.Milliseconds()) / 1000})
	}
	return status
}
