package ims

import (
	"bytes"
	"context"
	"flag"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/bench/milenage"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/edata"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/ipcan"
	"github.com/ivsd/ivsd/internal/uicc"
	"github.com/ivsd/ivsd/internal/voice"
	"github.com/ivsd/ivsd/msd"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "8") // the tests mostly wait, however few cores there are
	goleak.VerifyTestMain(m)
}

// patience is how long a test waits for something that must happen.
const patience = 20 * time.Second

const (
	testIMSI   = "001010000000001"
	testIMEI   = "350000000000014"
	testDomain = "ims.mnc001.mcc001.3gppnetwork.org"
)

// A fakeNetwork is a module with the public test key on its card.
type fakeNetwork struct {
	mu       sync.Mutex
	identity ipcan.Identity
	serving  ipcan.Serving
	local    netip.Addr
	pcscfs   []netip.Addr
	openErr  error
	cardErr  error
	cardSQN  milenage.SQN
	open     map[ipcan.BearerKind]chan ipcan.BearerEvent
	opened   int
	overlaps int
}

func (n *fakeNetwork) Identity() ipcan.Identity {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.identity
}

func (n *fakeNetwork) Serving() ipcan.Serving {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.serving
}

func (n *fakeNetwork) IsEmergencyNumber(number string) bool { return number == "110" }

func (n *fakeNetwork) Open(_ context.Context, kind ipcan.BearerKind) (ipcan.Bearer, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.openErr != nil {
		return ipcan.Bearer{}, n.openErr
	}
	if n.open[kind] != nil {
		n.overlaps++
	}
	events := make(chan ipcan.BearerEvent, 8)
	n.open[kind] = events
	n.opened++
	return ipcan.Bearer{Addrs: []netip.Addr{n.local}, PCSCFs: n.pcscfs, Events: events, Release: func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		delete(n.open, kind)
	}}, nil
}

func (n *fakeNetwork) Authenticate(_ context.Context, rand, autn [16]byte) (uicc.AKA, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	v, sqn, err := milenage.TestKeys.Verify(rand, autn)
	switch {
	case n.cardErr != nil:
		return uicc.AKA{}, n.cardErr
	case err != nil:
		return uicc.AKA{}, uicc.BadMAC
	case sqn < n.cardSQN:
		auts := milenage.TestKeys.AUTS(rand, n.cardSQN)
		return uicc.AKA{AUTS: auts[:]}, nil
	}
	return uicc.AKA{RES: v.RES[:], CK: v.CK[:], IK: v.IK[:]}, nil
}

func (n *fakeNetwork) send(events ...ipcan.BearerEvent) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, bearer := range n.open {
		for _, e := range events {
			bearer <- e
		}
	}
}

// A rig is an agent with a fake module, machine and voice pump around it.
type rig struct {
	t testing.TB
	*Agent
	network *fakeNetwork
	rings   chan ecall.Incoming
	faults  fault.Set
	log     lockedBuffer
	stop    func()
}

type lockedBuffer struct {
	sync.Mutex
	bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.Buffer.Write(p)
}

// An option changes the rig before the agent is made.
type option func(*Config, *fakeNetwork)

func withSIM(_ *Config, n *fakeNetwork) {
	n.identity.IMSI, n.identity.MNCDigits, n.serving.Limited = testIMSI, 2, false
}

func withIPsec(c *Config, _ *fakeNetwork) { c.IPsec = true }

func over(transport string) option {
	return func(c *Config, _ *fakeNetwork) { c.Transport = Transport(transport) }
}

func newRig(t testing.TB, pcscf netip.AddrPort, options ...option) *rig {
	r := &rig{t: t, rings: make(chan ecall.Incoming, 8), network: &fakeNetwork{
		identity: ipcan.Identity{IMEI: testIMEI},
		serving:  ipcan.Serving{Access: ipcan.EUTRAN, MCC: "001", MNC: "01", Area: "1", Cell: "01a2d001", Limited: true},
		local:    pcscf.Addr(), pcscfs: []netip.Addr{pcscf.Addr()}, open: map[ipcan.BearerKind]chan ipcan.BearerEvent{},
	}}
	cfg := Config{
		PCSCFPort: pcscf.Port(), Codecs: codec.Names,
		EmergReg: patience, EmergRequest: patience, AnswerTimeout: patience, MediaTimeout: time.Minute,
	}
	for _, o := range options {
		o(&cfg, r.network)
	}
	r.Agent = New(cfg, Parts{
		Network: r.network, Attach: tick, Ring: func(in ecall.Incoming) { r.rings <- in }, Faults: &r.faults,
		Inbox: &edata.Inbox{},
		Log:   slog.New(slog.NewTextHandler(&r.log, &slog.HandlerOptions{Level: slog.LevelDebug})),
	})
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		r.Run(ctx)
		close(done)
	}()
	r.stop = func() {
		cancel()
		<-done
	}
	t.Cleanup(r.checkEnd)
	return r
}

// checkEnd holds every test to what must be so after any run.
func (r *rig) checkEnd() {
	r.stop()
	if len(r.network.open) > 0 || r.network.overlaps > 0 {
		r.t.Errorf("%d bearers are still open, and %d were opened twice", len(r.network.open), r.network.overlaps)
	}
	for _, secret := range []string{testIMSI, testIMEI[:8], "5555501", "127.0.0"} {
		if strings.Contains(r.log.String(), secret) {
			r.t.Errorf("the log holds %s:\n%s", secret, &r.log)
		}
	}
}

// tick is the voice pump, with a silent microphone.
func tick(l voice.Link) (detach func()) {
	stop := make(chan struct{})
	l.Use(true)
	go func() {
		var clock voice.Clock
		var in, out [320]int16
		for clock.Wait(stop) {
			rate, _, _ := l.Tick()
			l.Receive(in[:rate/50])
			l.Send(out[:rate/50])
		}
	}()
	return func() { close(stop) }
}

func testMSD(t testing.TB, id uint8, change ...func(*msd.Message)) []byte {
	t.Helper()
	m := msd.Message{
		Version: msd.V3, MessageIdentifier: id, AutomaticActivation: true, PositionCanBeTrusted: true,
		VehicleType: "M1", VIN: "ECALLEXAMPLE02020", Location: msd.LocationOf(52.22123, -5.2387),
		N1: &msd.Delta{}, N2: &msd.Delta{},
	}
	for _, c := range change {
		c(&m)
	}
	encoded, err := msd.Encode(m)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

// An attempt is a call and what it has reported.
type attempt struct {
	t testing.TB
	ecall.Call
	reports chan ecall.Report
}

func (r *rig) newAttempt() *attempt { return &attempt{t: r.t, reports: make(chan ecall.Report, 256)} }

func (a *attempt) report(r ecall.Report) { a.reports <- r }

// dial makes an automatic eCall, unless change makes it something else.
func (r *rig) dial(change ...func(*ecall.Request)) *attempt {
	req := ecall.Request{Service: ecall.ToEmergency, Automatic: true, MSD: testMSD(r.t, 1), MSDInSIP: true}
	for _, c := range change {
		c(&req)
	}
	a := r.newAttempt()
	a.Call = r.Dial(req, a.report)
	return a
}

func (a *attempt) next() ecall.Report {
	a.t.Helper()
	return receive(a.t, a.reports, "a report")
}

func (a *attempt) expect(want ecall.Report) {
	a.t.Helper()
	if got := a.next(); got != want {
		a.t.Fatalf("got the report %+v, want %+v", got, want)
	}
}

func (a *attempt) expectEvent(want ecall.CallEvent) ecall.Report {
	a.t.Helper()
	got := a.next()
	if got.Event != want {
		a.t.Fatalf("got the report %+v, want %s", got, want)
	}
	return got
}

func (a *attempt) expectNoMore() {
	a.t.Helper()
	if len(a.reports) > 0 {
		a.t.Fatalf("unexpected report %+v", <-a.reports)
	}
}

func receive[T any](t testing.TB, from <-chan T, what string) T {
	t.Helper()
	timeout := time.NewTimer(patience)
	defer timeout.Stop()
	select {
	case v := <-from:
		return v
	case <-timeout.C:
		t.Fatalf("still waiting for %s", what)
		panic("unreachable")
	}
}

// eventually waits for a state that no event announces.
func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting until %s", what)
		}
	}
}

// together runs named cases in parallel.
func together[T any](t *testing.T, cases map[string]T, run func(*testing.T, T)) {
	t.Helper()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			run(t, c)
		})
	}
}
