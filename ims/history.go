package ims

import (
	"errors"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/ivsd/ivsd/ims/internal/body"
	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
)

const (
	// memory is how long a failure shapes later attempts: longer than a redial lasts.
	memory = 5 * time.Minute
	// longestBar caps what a refusal may forbid when it leaves no way to call, so
	// that a wrong or forged one cannot silence the car (RFC 8147 11).
	longestBar = 30 * time.Second
	// strikesAllowed is how often one form of call fails before a simpler one is tried.
	strikesAllowed = 2
)

// history is what failed attempts teach the next one. It outlives the bearer,
// since a CS attempt may come in between.
type history struct {
	mu       sync.Mutex
	pcscfs   map[netip.Addr]setback
	lastFail time.Time
	// Failures since the last answer that a registration, or a multipart body, may have caused.
	registeredStrikes, bodyStrikes int
	// Since then an SDP offer was refused, or a TCP connection cut before any response.
	offerRefused, connectionCut bool
	// The network has asked for an emergency registration.
	registrationAsked time.Time
	anonymousBarred   time.Time
}

// A setback is a P-CSCF's latest failure.
type setback struct {
	at         time.Time
	retryAfter time.Duration
}

// enter locks the history, and forgets what is stale.
func (h *history) enter() (leave func()) {
	h.mu.Lock()
	if time.Since(h.lastFail) > memory {
		h.forgive()
	}
	maps.DeleteFunc(h.pcscfs, func(_ netip.Addr, s setback) bool { return time.Since(s.at) > max(memory, s.retryAfter) })
	return h.mu.Unlock
}

func (h *history) forgive() {
	h.registeredStrikes, h.bodyStrikes, h.offerRefused, h.connectionCut = 0, 0, false, false
}

// blame notes that a P-CSCF gave no response (res is nil) or could not serve.
func (h *history) blame(pcscf netip.Addr, res *sipio.Message) {
	defer h.enter()()
	s := setback{at: time.Now()}
	if res != nil && res.Status == 503 { // TS 24.229 5.1.3.1
		s.retryAfter, _ = field.Seconds(res.Header.Get("Retry-After"))
	}
	if h.pcscfs == nil {
		h.pcscfs = map[netip.Addr]setback{}
	}
	h.pcscfs[pcscf] = s
}

// rank puts the P-CSCFs that failed last at the end, and leaves out those that
// asked to be left alone.
func (h *history) rank(pcscfs []netip.Addr) ([]netip.Addr, error) {
	defer h.enter()()
	slices.SortStableFunc(pcscfs, func(a, b netip.Addr) int { return h.pcscfs[a].at.Compare(h.pcscfs[b].at) })
	for _, limit := range []time.Duration{1<<63 - 1, longestBar} {
		willing := slices.DeleteFunc(slices.Clone(pcscfs), func(p netip.Addr) bool {
			return time.Since(h.pcscfs[p].at) < min(h.pcscfs[p].retryAfter, limit)
		})
		if len(willing) > 0 {
			return willing, nil
		}
	}
	return nil, errors.New("503 Service Unavailable, and its Retry-After still runs")
}

// registrationTimedOut makes the next emergency attempt an unregistered one.
func (h *history) registrationTimedOut() {
	defer h.enter()()
	h.lastFail, h.registeredStrikes = time.Now(), strikesAllowed
}

// lostConnection sends the next emergency attempt over UDP. A middlebox that takes
// every connection and then cuts it would otherwise stop them all.
func (h *history) lostConnection() {
	defer h.enter()()
	h.lastFail, h.connectionCut = time.Now(), true
}

// advice is how to make the next emergency attempt.
type advice struct {
	anonymous    bool // do not register
	noAnonymous  bool // the network bars unregistered calls (TS 23.167 7.4)
	mustRegister bool // a normal registration will not do
	bare         bool // send nothing but the SDP
	audioOnly    bool // offer no data channel
	noTCP        bool // send the INVITE as a datagram
}

// advise counts a simpler form as tried, so that the attempts alternate if it fails too.
func (h *history) advise() advice {
	defer h.enter()()
	adv := advice{
		noAnonymous:  time.Since(h.anonymousBarred) < longestBar,
		mustRegister: time.Since(h.registrationAsked) < memory || h.registeredStrikes > 0,
		bare:         h.bodyStrikes >= strikesAllowed,
		noTCP:        h.connectionCut,
	}
	adv.audioOnly, h.connectionCut = adv.bare || h.offerRefused, false
	if adv.anonymous = h.registeredStrikes >= strikesAllowed && !adv.noAnonymous; adv.anonymous {
		h.registeredStrikes = 0
	}
	if adv.bare {
		h.bodyStrikes = 0
	}
	return adv
}

// learn takes in how an INVITE ended; res is nil if it got no 18x and no final
// response. It reports whether the flow is in doubt.
func (h *history) learn(f *flow, res *sipio.Message, parts body.Parts) (doubtful bool) {
	if res == nil || res.Status == 503 || res.Status == 305 {
		h.blame(f.pcscf, res)
		doubtful = true
	}
	defer h.enter()()
	b := f.binding.Load()
	status := 408
	if res != nil {
		status = res.Status
	}
	if status < 300 {
		h.forgive()
		delete(h.pcscfs, f.pcscf)
		return false
	}
	h.lastFail = time.Now()
	switch status {
	case 380:
		return parts.Orders(body.RegisterForEmergency) && h.askedToRegister(b, res)
	case 401, 403, 407, 408, 420, 421, 494, 504:
		if doubtful = true; b != nil {
			h.registeredStrikes++
		}
	case 400, 413, 415, 424, 513:
		h.bodyStrikes++
	case 488, 606:
		h.offerRefused = true
	}
	return doubtful
}

// askedToRegister takes in a 380 that wants an emergency registration, and reports
// whether it is obeyed. Only the P-CSCF can void a registration (TS 24.229
// 5.1.6.8.3), but anybody's word is enough not to skip one.
func (h *history) askedToRegister(b *binding, res *sipio.Message) bool {
	h.registrationAsked = h.lastFail
	switch {
	case b == nil: // there is no Path to tell the sender by
		h.anonymousBarred = h.lastFail
	case b.vouchesFor(res):
		h.registeredStrikes++
	default:
		return false
	}
	return true
}
