package ims

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"time"

	"github.com/ivsd/ivsd/ims/internal/aka"
	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
	"github.com/ivsd/ivsd/internal/ipcan"
	"github.com/ivsd/ivsd/internal/ipsec"
	"github.com/ivsd/ivsd/internal/uicc"
)

const (
	// maxBadChallenges is how many in a row are answered (TS 24.229 5.1.1.5.12).
	maxBadChallenges = 2
	// maxRounds stops a network that challenges, or says 423, for ever.
	maxRounds = 8
)

// An exchange is the REGISTERs that lead to one 200: a first registration, a
// refresh or a removal (TS 24.229 5.1.1).
type exchange struct {
	*registration
	offer         *protection // nil without IPsec
	badChallenges int
	startedOver   bool
}

// exchange runs one. patience is the wait for the first response.
func (r *registration) exchange(ctx context.Context, patience time.Duration) error {
	x := &exchange{registration: r}
	defer func() { x.offer.close() }()
	if err := x.newOffer(); err != nil {
		return err
	}
	for range maxRounds {
		res, err := x.transact(ctx, patience)
		patience = transactionLife
		switch {
		case err != nil:
		case res.Status/100 == 2:
			return x.accept(res)
		case res.Status == 401:
			err = x.answerChallenge(ctx, res)
		case res.Status == 423:
			minimum, _ := field.Seconds(res.Header.Get("Min-Expires"))
			if minimum <= r.expiry || r.expiry == 0 {
				return refusal{res}
			}
			r.expiry = minimum
		default:
			err = refusal{res}
		}
		if err != nil {
			return err
		}
	}
	return fmt.Errorf("no registration after %d REGISTERs", maxRounds)
}

// newOffer chooses new SPIs and a new client port.
func (x *exchange) newOffer() error {
	if x.secure == nil {
		return nil
	}
	offer, err := newProtection(x.link.a.sas, x.secure) // while the old port is still taken
	x.offer.close()
	x.offer = offer
	return err
}

// way is the newest protection that has SAs, or else the unprotected port.
func (x *exchange) way() (path *sipio.Path, verify []string) {
	for _, p := range []*protection{x.offer, x.active} {
		if p != nil && p.set != nil {
			return p.path, p.verify
		}
	}
	return x.port.Path(), nil
}

func (x *exchange) request() *sipio.Message {
	a := x.link.a
	path, verify := x.way()
	x.cseq++
	contact := "<sip:" + path.Addr().String() + ">" + a.instanceParam() + mmtel
	if x.link.kind == ipcan.EmergencyBearer {
		contact = "<sip:" + path.Addr().String() + ";sos>" + a.instanceParam()
	}
	m := &sipio.Message{Method: "REGISTER", URI: "sip:" + x.domain}
	h := &m.Header
	h.Add("From", "<"+x.public+">;tag="+x.tag)
	h.Add("To", "<"+x.public+">")
	h.Add("Call-ID", x.callID)
	h.Add("CSeq", strconv.FormatUint(uint64(x.cseq), 10)+" REGISTER")
	h.Add("Contact", contact+";audio;expires="+field.FormatSeconds(x.expiry))
	h.Add("Authorization", x.credentials.Authorization(newID()))
	h.Add("Supported", "path, gruu")
	if x.offer != nil {
		h.Add("Security-Client", x.offer.offer())
		requireSecAgree(h, verify)
	}
	if x.offer == nil || verify != nil { // the cell is not told in the clear if it need not be
		h.Add("P-Access-Network-Info", accessInfo(a.parts.Network.Serving()))
	}
	return m
}

// transact sends the next REGISTER and waits for its final response.
func (x *exchange) transact(ctx context.Context, patience time.Duration) (*sipio.Message, error) {
	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	path, _ := x.way()
	final := make(chan *sipio.Message, 1)
	tx, err := path.Send(limited, x.request(), sipio.Hop{}, func(res *sipio.Message, err error) {
		if err != nil || res.Status >= 200 {
			final <- res
		}
	})
	if err == nil {
		defer tx.Forget()
		select {
		case res := <-final:
			if res != nil {
				return res, nil
			}
		case <-limited.Done():
		}
	}
	if errors.Is(ctx.Err(), context.Canceled) {
		return nil, ctx.Err()
	}
	return nil, errNoResponse
}

// answerChallenge prepares the REGISTER that follows a 401 (TS 24.229 5.1.1.5).
func (x *exchange) answerChallenge(ctx context.Context, res *sipio.Message) error {
	a := x.link.a
	challenge, err := aka.Choose(res.Header.Lines("WWW-Authenticate"))
	if err != nil {
		return err
	}
	set, err := chooseSecurity(res.Header.List("Security-Server"))
	if x.offer != nil && err != nil {
		if x.startedOver {
			return err
		}
		x.startedOver = true
		x.startOver()
		return x.newOffer()
	}
	result, err := a.parts.Network.Authenticate(ctx, challenge.RAND, challenge.AUTN)
	switch {
	case errors.Is(err, uicc.BadMAC):
		x.credentials.Reject(challenge)
		return x.badChallenge()
	case err != nil:
		return fmt.Errorf("the card cannot authenticate: %w", err)
	case len(result.AUTS) > 0:
		x.credentials.Resynchronise(challenge, result.AUTS)
		return x.badChallenge()
	case len(result.RES) == 0 || len(result.CK) != ipsec.KeySize || len(result.IK) != ipsec.KeySize:
		return errors.New("the card cannot authenticate: its answer lacks RES, CK or IK")
	}
	x.badChallenges = 0
	x.credentials.Accept(challenge, result.RES, result.CK, result.IK)
	if x.offer == nil {
		return nil
	}
	set.Remote.Addr = x.pcscf
	err = x.offer.agree(set, result, res.Header.Lines("Security-Server"))
	a.parts.Faults.Report(faultIPsec, err)
	return err
}

func (x *exchange) badChallenge() error {
	if x.badChallenges++; x.badChallenges > maxBadChallenges {
		return errors.New("the card rejected three challenges in a row")
	}
	return x.newOffer()
}

// accept takes in the 200.
func (x *exchange) accept(res *sipio.Message) error {
	path, verify := x.way()
	b := &binding{
		identities: x.identities(res.Header.List("P-Associated-URI")),
		path:       res.Header.List("Path"), serviceRoute: res.Header.List("Service-Route"), securityVerify: verify,
	}
	granted, ok := field.Seconds(res.Header.Get("Expires"))
	if !ok {
		granted = x.expiry
	}
	for _, contact := range res.Header.List("Contact") {
		if !isOurs(contact, path) {
			continue
		}
		if own, ok := field.Seconds(field.Param(contact, "expires")); ok {
			granted = own
		}
		if gruu := field.Param(contact, "pub-gruu"); field.IsURI(gruu) {
			b.gruu = gruu
		}
	}
	if granted == 0 {
		return errors.New("the registrar granted no time")
	}
	b.expiry = time.Now().Add(granted)
	b.refresh = b.expiry.Add(-granted / 2)
	if x.link.kind == ipcan.NormalBearer && granted > 1200*time.Second { // TS 24.229 5.1.1.4.1
		b.refresh = b.expiry.Add(-600 * time.Second)
	}
	x.settlePorts()
	x.binding.Store(b)
	return nil
}

func isOurs(contact string, path *sipio.Path) bool {
	host, port := field.HostPort(field.URI(contact))
	addr, _ := netip.ParseAddr(host)
	return netip.AddrPortFrom(addr, port) == path.Addr()
}

// settlePorts puts new SAs into use, and closes the port that is not needed.
func (x *exchange) settlePorts() {
	switch {
	case x.offer == nil:
	case x.offer.set != nil:
		x.previous.close()
		x.previous, x.active, x.offer = x.active, x.offer, nil
		x.active.path.Use()
		if x.previous != nil {
			time.AfterFunc(transactionLife, x.previous.close)
		}
		if x.port != x.secure {
			x.port.Close()
			x.port = x.secure
		}
	case x.active == nil: // the network registered us without a challenge
		x.secure.Close()
		x.secure = nil
	}
}
