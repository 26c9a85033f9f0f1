package psap

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/pion/sdp/v3"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/sip"
	"github.com/ivsd/ivsd/internal/codec"
	"github.com/ivsd/ivsd/internal/media"
)

// openSession gives the call its RTP ports, unless it has them.
func (c *call) openSession() error {
	if c.session != nil {
		return nil
	}
	s, b := c.server, c.behaviour
	cfg := media.Config{Local: s.addr.Addr(), Codecs: codec.Names, OctetAligned: b.OctetAlign, Impair: b.Impair.apply()}
	if b.Codec != "" {
		cfg.Codecs = []codec.Name{b.Codec}
	}
	if s.cfg.Tap != nil {
		cfg.Tap = func(from, to netip.AddrPort, packet []byte) { s.tap(from, to, false, packet) }
	}
	session, err := media.Open(cfg)
	if err != nil {
		return err
	}
	c.session = session
	s.background(func() {
		<-c.ctx.Done()
		session.Close()
	})
	return nil
}

// readSDP is the description in a message, if all its streams are where we may send.
func (c *call) readSDP(m *sip.Message) (*sdp.SessionDescription, error) {
	part, ok := m.Part(sdpType)
	if !ok {
		return nil, errors.New("there is no SDP")
	}
	d, err := media.ParseSDP(part.Body)
	if err != nil {
		return nil, err
	}
	connections := []*sdp.ConnectionInformation{d.ConnectionInformation}
	for _, stream := range d.MediaDescriptions {
		connections = append(connections, stream.ConnectionInformation)
	}
	for _, connection := range connections {
		if connection == nil || connection.Address == nil {
			continue
		}
		addr, err := netip.ParseAddr(connection.Address.Address)
		if err == nil && !addr.IsUnspecified() {
			err = c.server.permit(addr)
		}
		if err != nil {
			return nil, fmt.Errorf("the SDP's c= line: %w", err)
		}
	}
	return d, nil
}

func (c *call) describe(d *sdp.SessionDescription) sip.Entity {
	c.description = sip.Content(sdpType, c.session.Marshal(d))
	return c.description
}

// answerOffer answers the SDP in a message.
func (c *call) answerOffer(m *sip.Message) (sip.Entity, error) {
	offer, err := c.readSDP(m)
	if err == nil {
		err = c.openSession()
	}
	if err != nil {
		return sip.Entity{}, err
	}
	answer, err := c.session.Answer(offer)
	if err != nil {
		return sip.Entity{}, err
	}
	c.answerChannel(offer, answer)
	return c.describe(answer), nil
}

func (c *call) offer() (sip.Entity, error) {
	if err := c.openSession(); err != nil {
		return sip.Entity{}, err
	}
	offer := c.session.Offer()
	c.offerChannel(offer)
	return c.describe(offer), nil
}

// takeAnswer takes the SDP with which a message answers our offer.
func (c *call) takeAnswer(m *sip.Message) error {
	answer, err := c.readSDP(m)
	if err == nil {
		err = c.session.Accept(answer)
	}
	if err != nil {
		return c.server.problem("the IVS's SDP answer cannot be used: %v", err)
	}
	c.acceptChannel(answer)
	return nil
}
