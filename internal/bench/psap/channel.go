package psap

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/pion/sdp/v3"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/msrp"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

// A channel is a call's MSRP stream.
type channel struct {
	server   *Server
	ctx      context.Context // ends with the channel
	close    context.CancelFunc
	addr     netip.AddrPort
	path     string // our MSRP URI
	peerPath string // the IVS's, once it has agreed
	active   bool   // we connect (RFC 6135)
	conn     net.Conn
	bound    bool              // the first SEND has passed
	partial  map[string][]byte // messages by their ID
	statuses map[string]int    // of our transactions, 0 while there is none
}

func (ch *channel) alive() bool { return ch != nil && ch.ctx.Err() == nil }

func (c *call) openChannel() error {
	s := c.server
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(s.addr.Addr(), 0)))
	if err != nil {
		return err
	}
	ch := &channel{server: s, addr: unmap(listener.Addr().(*net.TCPAddr).AddrPort()), partial: map[string][]byte{}, statuses: map[string]int{}}
	ch.path = fmt.Sprintf("msrp://%s/%s;tcp", ch.addr, newToken())
	ch.ctx, ch.close = context.WithCancel(c.ctx)
	context.AfterFunc(ch.ctx, func() { listener.Close() })
	s.background(func() {
		if conn, err := listener.Accept(); err == nil {
			ch.serve(conn)
		}
	})
	c.channel = ch
	return nil
}

// stream is the channel's m-line.
func (ch *channel) stream() *sdp.MediaDescription {
	setup := "passive"
	switch {
	case ch.peerPath == "":
		setup = "actpass"
	case ch.active:
		setup = "active"
	}
	stream := &sdp.MediaDescription{MediaName: sdp.MediaName{
		Media: "message", Port: sdp.RangedPort{Value: int(ch.addr.Port())}, Protos: []string{"TCP", "MSRP"}, Formats: []string{"*"},
	}}
	return stream.WithValueAttribute("accept-types", "*").WithValueAttribute("path", ch.path).WithValueAttribute("setup", setup)
}

// findStream is the place of the MSRP stream that is not declined, or -1.
func findStream(d *sdp.SessionDescription) int {
	return slices.IndexFunc(d.MediaDescriptions, func(m *sdp.MediaDescription) bool {
		return m.MediaName.Media == "message" && m.MediaName.Port.Value != 0 && slices.Equal(m.MediaName.Protos, []string{"TCP", "MSRP"})
	})
}

func (c *call) offerChannel(offer *sdp.SessionDescription) {
	if !c.channel.alive() {
		return
	}
	at := slices.IndexFunc(offer.MediaDescriptions, func(m *sdp.MediaDescription) bool { return m.MediaName.Media == "message" })
	if at < 0 {
		offer.MediaDescriptions = append(offer.MediaDescriptions, c.channel.stream())
		return
	}
	offer.MediaDescriptions[at] = c.channel.stream()
}

func (c *call) answerChannel(offer, answer *sdp.SessionDescription) {
	at, path := findStream(offer), ""
	if at >= 0 {
		path, _ = offer.MediaDescriptions[at].Attribute("path")
	}
	if c.channel.alive() && c.channel.peerPath != path {
		c.channel.close()
	}
	if at < 0 || !c.channel.alive() && c.openChannel() != nil {
		return
	}
	if setup, _ := offer.MediaDescriptions[at].Attribute("setup"); c.channel.join(offer.MediaDescriptions[at], setup == "passive") {
		answer.MediaDescriptions[at] = c.channel.stream()
	}
}

func (c *call) acceptChannel(answer *sdp.SessionDescription) {
	switch at := findStream(answer); {
	case !c.channel.alive():
	case at < 0:
		c.channel.close()
	default:
		setup, _ := answer.MediaDescriptions[at].Attribute("setup")
		c.channel.join(answer.MediaDescriptions[at], setup != "active")
	}
}

// join takes the IVS's side of the stream, and connects if that is up to us.
func (ch *channel) join(stream *sdp.MediaDescription, active bool) bool {
	if ch.peerPath != "" {
		return true
	}
	s := ch.server
	path, _ := stream.Attribute("path")
	_, typed := stream.Attribute("accept-types")
	s.check(typed, "the SDP's MSRP stream lacks a=accept-types (RFC 4975 8.6)")
	uri, err := url.Parse(path)
	if !s.check(err == nil && uri.Scheme == "msrp" && strings.HasSuffix(path, ";tcp"), "the SDP's a=path is not one MSRP URI") {
		ch.close()
		return false
	}
	ch.peerPath, ch.active = path, active
	if active {
		s.background(func() { ch.connect(uri.Host) })
	}
	return true
}

func (ch *channel) connect(host string) {
	s := ch.server
	var conn net.Conn
	peer, err := netip.ParseAddrPort(host)
	if err == nil {
		err = s.permit(peer.Addr())
	}
	if err == nil {
		conn, err = s.dial(netip.AddrPortFrom(s.addr.Addr(), 0), peer)
	}
	if err != nil {
		s.locked(func() {
			s.check(!ch.alive(), "the MSRP path cannot be reached: %v", err)
			ch.close()
		})
		return
	}
	ch.serve(conn)
}

// serve reads the connection until it or the channel ends.
func (ch *channel) serve(conn net.Conn) {
	s := ch.server
	context.AfterFunc(ch.ctx, func() { conn.Close() })
	s.locked(func() {
		// The IVS's connection may overtake its SDP answer.
		if s.wait(ch.ctx, patience, nil, func() bool { return ch.peerPath != "" }) != nil {
			ch.close()
		} else if ch.conn = conn; ch.active {
			s.script(ch.bind)
		}
	})
	reader := bufio.NewReader(conn)
	frame, raw, err := msrp.Read(reader)
	for ; err == nil; frame, raw, err = msrp.Read(reader) {
		s.tap(remoteOf(conn), localOf(conn), true, raw)
		s.locked(func() { ch.receive(frame) })
	}
	s.locked(func() {
		s.check(!errors.Is(err, msrp.ErrMalformed), "%v", err)
		ch.close()
	})
}

// bind sends the SEND that tells the IVS whose connection this is (RFC 4975 5.4).
func (ch *channel) bind() {
	if ch.send(ch.ctx, "", nil) == nil {
		ch.opened()
	} else {
		ch.close()
	}
}

func (ch *channel) opened() {
	if !ch.bound {
		ch.bound = true
		ch.server.note(timeline.Data, "open", "the data channel is open")
	}
}
