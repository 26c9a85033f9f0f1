package ims

import (
	"context"
	"sync"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/ipcan"
	"github.com/ivsd/ivsd/internal/ipsec"
)

// Waits that the standards fix (RFC 3261 17), and ours.
const (
	t1 = 500 * time.Millisecond
	t2 = 4 * time.Second
	// transactionLife is how long a request may still be answered or repeated.
	transactionLife = 64 * t1
	// shutdownGrace is the time for a BYE and a de-registration when the daemon stops.
	shutdownGrace = 500 * time.Millisecond
)

// An Agent is the IMS user agent. It is an ecall.Dialer.
type Agent struct {
	cfg     Config
	parts   Parts
	sas     *ipsec.Table
	bearers map[ipcan.BearerKind]*slot

	// ctx ends when the daemon stops, and deadline shutdownGrace after that.
	ctx, deadline context.Context
	stop, expire  context.CancelFunc
	tasks         sync.WaitGroup

	mu           sync.Mutex
	calls        map[string]*call // by Call-ID
	connected    *call
	stopAwaiting context.CancelFunc // nil unless a call-back is awaited
}

// New makes an agent. It does no I/O, and has no socket until the first call.
func New(cfg Config, parts Parts) *Agent {
	a := &Agent{
		cfg: cfg, parts: parts, sas: ipsec.NewTable(nil), calls: map[string]*call{},
		bearers: map[ipcan.BearerKind]*slot{ipcan.EmergencyBearer: {turn: newTurn()}, ipcan.NormalBearer: {turn: newTurn()}},
	}
	a.ctx, a.stop = context.WithCancel(context.Background())
	a.deadline, a.expire = context.WithCancel(context.Background())
	return a
}

// Run waits until ctx is done. It then ends any call, and returns when every
// socket, SA and bearer has been given up. Calls may be dialled before it runs.
func (a *Agent) Run(ctx context.Context) {
	<-ctx.Done()
	a.mu.Lock()
	a.stop()
	a.mu.Unlock()
	defer time.AfterFunc(shutdownGrace, a.expire).Stop()
	a.tasks.Wait()
	a.expire()
}

// spawn starts a task that Run will wait for, unless the agent has stopped.
// The caller holds a.mu.
func (a *Agent) spawn(task func()) bool {
	if a.ctx.Err() != nil {
		return false
	}
	a.tasks.Go(task)
	return true
}

// Dial starts an attempt and returns at once.
func (a *Agent) Dial(req ecall.Request, report func(ecall.Report)) ecall.Call {
	c := a.newCall(newID())
	c.report = report
	a.mu.Lock()
	started := a.start(c, func() { c.dial(req) })
	a.mu.Unlock()
	if !started {
		report(ecall.Report{Event: ecall.Failed, Detail: "the daemon is stopping"})
	}
	return c
}

// start runs a call, beginning with first. The caller holds a.mu.
func (a *Agent) start(c *call, first func()) bool {
	if !a.spawn(func() { c.run(first) }) {
		return false
	}
	a.calls[c.id] = c
	return true
}
