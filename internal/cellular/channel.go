package cellular

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/ivsd/ivsd/hw/modem"
	"github.com/ivsd/ivsd/internal/uicc"
	"github.com/ivsd/ivsd/internal/wake"
)

func (e *errand) takeCard() error {
	select {
	case e.cardTurn <- struct{}{}:
		return nil
	case <-e.ctx.Done():
		return e.ctx.Err()
	}
}

func (e *errand) releaseCard() { <-e.cardTurn }

// findAID completes an application's identifier from EF_DIR (TS 27.007 8.49).
func (e *errand) findAID(prefix []byte) []byte {
	reply, _ := e.ask("AT+CUAD")
	dir, _ := hex.DecodeString(reply.Row("+CUAD").Text(0)) // whatever decodes may still hold it
	return uicc.FindAID(dir, prefix)
}

// openChannel is +CCHO, +CGLA and +CCHC (TS 27.007 8.45, 8.43, 8.46).
func (e *errand) openChannel(aid []byte) (channel uicc.Channel, done func(), err error) {
	reply, err := e.ask(fmt.Sprintf(`AT+CCHO="%X"`, aid))
	if err != nil {
		return nil, nil, fmt.Errorf("AT+CCHO: %w", err)
	}
	session := reply.Value("+CCHO", func(s string) bool { return hexadecimal(s, 1, 16) })
	if session == "" {
		return nil, nil, errors.New("AT+CCHO gave no session")
	}
	done = func() {
		// A card has few channels, so this is owed even to a caller who gave up.
		closing := &errand{Module: e.Module, ctx: context.WithoutCancel(e.ctx), priority: e.priority}
		if e.ctx.Err() != nil {
			go closing.tell("AT+CCHC=" + session)
		} else {
			closing.tell("AT+CCHC=" + session)
		}
	}
	return e.channel("+CGLA", session+","), done, nil
}

// channel carries APDUs by +CGLA or +CSIM, which differ only by the session.
func (e *errand) channel(name, session string) uicc.Channel {
	return func(apdu []byte) ([]byte, error) {
		reply, err := e.ask("AT" + name + "=" + session + strconv.Itoa(2*len(apdu)) + fmt.Sprintf(`,"%X"`, apdu))
		if err != nil {
			return nil, fmt.Errorf("AT%s: %w", name, err)
		}
		answer, err := hex.DecodeString(reply.Row(name).Text(1))
		if err != nil {
			return nil, fmt.Errorf("the reply to AT%s is not hexadecimal", name)
		}
		return answer, nil
	}
}

// Authenticate runs AKA on the ISIM, or on the USIM if the card has no ISIM.
func (m *Module) Authenticate(ctx context.Context, rand, autn [16]byte) (uicc.AKA, error) {
	const busyTries, busyPause = 5, 500 * time.Millisecond
	e := &errand{Module: m, ctx: ctx, priority: modem.Awaited, timeout: cardTimeout}
	if err := e.takeCard(); err != nil {
		return uicc.AKA{}, err
	}
	defer e.releaseCard()
	for try := 1; ; try++ {
		aka, err := e.authenticate(rand, autn)
		if !errors.Is(err, modem.SIMBusy) || try == busyTries || !wake.After(ctx, busyPause) {
			return aka, err
		}
	}
}

func (e *errand) authenticate(rand, autn [16]byte) (uicc.AKA, error) {
	e.mu.Lock()
	aid := e.isim
	e.mu.Unlock()
	if aid == nil {
		aka, err := e.channel("+CSIM", "").Authenticate(rand, autn)
		if !modem.Refused(err) || errors.Is(err, modem.SIMBusy) {
			return aka, err
		}
		aid = e.findAID(uicc.USIMPrefix)
	}
	channel, done, err := e.openChannel(aid)
	if err != nil {
		return uicc.AKA{}, err
	}
	defer done()
	return channel.Authenticate(rand, autn)
}
