package ims

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pion/sdp/v3"

	"github.com/ivsd/ivsd/ims/internal/sipio"
	"github.com/ivsd/ivsd/internal/edata"
	"github.com/ivsd/ivsd/internal/msrp"
	"github.com/ivsd/ivsd/internal/wake"
)

// A dataChannel is a call's MSRP stream. Nothing that goes wrong with it ends
// the call or touches the audio.
type dataChannel struct {
	*msrp.Session
	peer    *msrp.Peer // nil until the far end has agreed
	started bool
}

// SendData sends one item to the PSAP, opening the data channel if need be. It
// returns when the PSAP has confirmed it.
func (a *Agent) SendData(ctx context.Context, contentType string, data []byte) error {
	if len(data) > edata.MaxSize {
		return edata.ErrTooLarge
	}
	for {
		a.mu.Lock()
		c := a.connected
		a.mu.Unlock()
		channel, pause := make(chan *dataChannel, 1), time.Duration(0)
		if c == nil || !c.post(func() { pause = c.glarePause(); channel <- c.needData() }) {
			return edata.ErrNoCall
		}
		var ch *dataChannel
		select {
		case ch = <-channel:
		case <-ctx.Done():
			return ctx.Err()
		}
		if ch == nil {
			return edata.ErrNoCall
		}
		if err := ch.Send(ctx, contentType, data); !errors.Is(err, errGlare) || !wake.After(ctx, pause) {
			return err
		}
	}
}

// needData returns the channel, after offering a new one if there is none. Its
// Send tells what comes of that offer. It returns nil if the call is over.
func (c *call) needData() *dataChannel {
	if c.stage != confirmed {
		return nil
	}
	if c.data != nil && !c.data.Closed() {
		return c.data
	}
	ch := c.openData()
	c.modify("INVITE", func(_ *sipio.Message, err error) {
		if err != nil {
			ch.Close(fmt.Errorf("the PSAP did not take the data channel: %w", err))
		}
		c.startData()
	})
	return ch
}

// openData makes a channel for our next offer.
func (c *call) openData() *dataChannel {
	session, _ := c.newData(false) // only listening can fail
	c.data = &dataChannel{Session: session}
	return c.data
}

func (c *call) newData(passive bool) (*msrp.Session, error) {
	return msrp.New(msrp.Config{Local: c.flow.port.Addr().Addr(), Control: sipio.BindToDevice(c.link.Interface), Receive: c.a.parts.Inbox.Add}, passive)
}

func (c *call) closeData(cause error) {
	if c.data != nil {
		c.data.Close(cause)
		c.data = nil
	}
}

// offerData puts the channel, if there is one, into our offer.
func (c *call) offerData(d *sdp.SessionDescription) {
	if c.data == nil || c.data.Closed() {
		c.data = nil
	} else if i := slices.IndexFunc(d.MediaDescriptions, msrp.IsStream); i >= 0 {
		d.MediaDescriptions[i] = c.data.Media()
	} else {
		d.MediaDescriptions = append(d.MediaDescriptions, c.data.Media())
	}
}

// acceptData takes the answer to offerData.
func (c *call) acceptData(answer *sdp.SessionDescription) {
	if c.data == nil {
		return
	}
	if peer, err := msrp.ReadPeer(answer); err != nil {
		c.closeData(err)
	} else {
		c.data.peer = &peer
	}
}

// answerData accepts the stream that an offer has, or closes ours if it has none.
func (c *call) answerData(offer, answer *sdp.SessionDescription) {
	peer, err := msrp.ReadPeer(offer)
	if err != nil {
		c.closeData(err)
		return
	}
	if c.data == nil || c.data.Closed() || c.data.peer == nil || c.data.peer.Path != peer.Path {
		c.closeData(msrp.ErrClosed)
		// We connect wherever that is allowed, as the way in may be barred (RFC 6135 4.2.2).
		session, err := c.newData(peer.Setup != "passive" && peer.Setup != "actpass")
		if err != nil {
			return
		}
		c.data = &dataChannel{Session: session, peer: &peer}
	}
	answer.MediaDescriptions[msrp.Find(offer)] = c.data.Media()
}

// startData connects a channel that both ends have agreed on, once the call is up.
func (c *call) startData() {
	if ch := c.data; c.stage == confirmed && ch != nil && ch.peer != nil && !ch.started {
		ch.started = true
		ch.Start(*ch.peer)
	}
}
