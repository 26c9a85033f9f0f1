package ims

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/ims/internal/body"
	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/edata"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/ipcan"
	"github.com/ivsd/ivsd/internal/ipsec"
	"github.com/ivsd/ivsd/internal/voice"
)

// Config holds the settings of the [ims] section.
type Config struct {
	PCSCFPort uint16
	IPsec     bool
	// Transport is "udp" or "tcp" to use that whatever a request's size.
	Transport string
	Codecs    []codec.Name

	EmergReg      time.Duration // from choosing IMS to being registered (TS 24.229 7.8)
	EmergRequest  time.Duration // from the INVITE to a 18x (TS 24.229 7.8)
	AnswerTimeout time.Duration // from the first 18x to the answer
	MediaTimeout  time.Duration // with neither RTP nor RTCP

	// SkipEmergencyRegistration lets an emergency call use the normal
	// registration, if there is one and the network is the home network.
	SkipEmergencyRegistration bool
	// EarlyAck lets an acknowledgement in a 18x count, if that dialog answers.
	EarlyAck      bool
	Preconditions bool
	DataInInvite  bool
}

// Parts are the rest of the daemon, as the agent needs it.
type Parts struct {
	Network ipcan.Network
	// Attach gives the far end's audio to the voice pump.
	Attach func(voice.Link) (detach func())
	// Ring offers a call-back. It must not block.
	Ring func(ecall.Incoming)
	// Inbox takes what the PSAP sends over the data channel.
	Inbox  *edata.Inbox
	Faults *fault.Set
	Log    *slog.Logger
	// Trace logs every SIP message, identities and MSD included.
	Trace bool
}

var (
	faultIPsec = fault.Define(fault.Kind{
		Code:    "ims-ipsec",
		Meaning: "The kernel refused the IPsec SAs of an IMS registration. Emergency calls go out unregistered, and cannot be called back over IMS.",
		Remedy:  "Give ivsd CAP_NET_ADMIN and a kernel with xfrm_user, esp4, esp6, hmac(sha1) and cbc(aes); or set ims.ipsec = \"off\" if the operator allows it.",
	})
	faultPort = fault.Define(fault.Kind{
		Code:    "ims-port",
		Meaning: "No SIP port could be opened on the address that the module gave, so there are no IMS calls.",
		Remedy:  "Check that the module's network interface is up and carries the PDN's address.",
	})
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

// allowed lists the methods that we serve.
const allowed = "INVITE, ACK, CANCEL, BYE, PRACK, UPDATE, INFO, OPTIONS"

var (
	allow = field.Field{Name: "Allow", Value: allowed}
	// capabilities answer an OPTIONS (RFC 3261 11.2).
	capabilities = []field.Field{allow, {Name: "Accept", Value: body.TypeSDP + ", " + body.TypeControl + ", multipart/mixed"}}
)

// notServed is the status for a method that is not allowed (RFC 3261 8.2.1, 21.5.2).
func notServed(method string) int {
	if slices.Contains([]string{"MESSAGE", "NOTIFY", "PUBLISH", "REFER", "REGISTER", "SUBSCRIBE"}, method) {
		return 405
	}
	return 501
}

// serve hands a request to its call. It runs on the goroutine that reads the socket.
func (a *Agent) serve(f *flow, in *sipio.Incoming) {
	a.mu.Lock()
	c := a.calls[in.Header.Get("Call-ID")]
	a.mu.Unlock()
	opens := in.Tag("To") == "" && in.Method != "CANCEL"
	switch {
	case c != nil && !opens:
		c.deliver(f, in)
	case in.Method == "CANCEL":
	case !opens:
		in.Reply(481)
	case in.Method == "INVITE":
		a.ring(f, in)
	case in.Method == "OPTIONS":
		in.Reply(200, capabilities...)
	case field.Header{allow}.Lists("Allow", in.Method):
		in.Reply(481)
	default:
		in.Reply(notServed(in.Method), allow)
	}
}

// A turn is a mutex for which one can stop waiting.
type turn chan struct{}

func newTurn() turn { return make(turn, 1) }

func (t turn) take(ctx context.Context) error {
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (t turn) give() { <-t }
