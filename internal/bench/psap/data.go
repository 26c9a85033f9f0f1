package psap

import (
	"context"
	"errors"
	"fmt"
	"mime"
	"slices"

	"github.com/ivsd/ivsd/internal/bench/psap/internal/msrp"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

const (
	chunkSize  = 2048 // a longer chunk would have to be interruptible: RFC 4975 7.1.1
	maxPartial = 8    // messages under way at once
)

var errNoChannel = errors.New("the IVS has declined or closed the data channel")

// OpenData opens the data channel by a re-INVITE, unless it is open.
func (s *Server) OpenData(ctx context.Context) error {
	return s.act(ctx, func(c *call) error { return c.openData(ctx) })
}

func (c *call) openData(ctx context.Context) error {
	if !c.channel.alive() {
		if err := c.openChannel(); err != nil {
			return err
		}
	}
	ch := c.channel
	if ch.peerPath == "" {
		if err := c.renegotiate(ctx, Change{}); err != nil {
			ch.close()
			return err
		}
	}
	err := c.server.expect(ctx, "MSRP connection", nil, func() bool { return ch.bound || !ch.alive() })
	if err == nil && !ch.alive() {
		return errNoChannel
	}
	return err
}

// SendData sends one message over the data channel, which it opens if need be.
func (s *Server) SendData(ctx context.Context, contentType string, body []byte) error {
	mediaType, params, err := mime.ParseMediaType(contentType)
	if err != nil {
		return fmt.Errorf("%q is not a media type such as application/json: %w", contentType, err)
	}
	return s.act(ctx, func(c *call) error {
		if err := c.openData(ctx); err != nil {
			return err
		}
		if err := c.channel.send(ctx, mime.FormatMediaType(mediaType, params), body); err != nil {
			return err
		}
		s.tell(timeline.PSAP, timeline.Event{Layer: timeline.Data, Name: "sent", Text: fmt.Sprintf("%d bytes of %s", len(body), mediaType)})
		return nil
	})
}

func (ch *channel) newFrame(id, method string) *msrp.Frame {
	f := &msrp.Frame{ID: id, Method: method, Flag: msrp.Complete}
	f.Add("To-Path", ch.peerPath)
	f.Add("From-Path", ch.path)
	return f
}

// send sends a message, each chunk after the response to the one before.
func (ch *channel) send(ctx context.Context, contentType string, body []byte) error {
	s, messageID, sent := ch.server, newToken(), 0
	chunks := slices.Collect(slices.Chunk(body, chunkSize))
	if len(chunks) == 0 {
		chunks = [][]byte{nil}
	}
	for _, chunk := range chunks {
		f := ch.newFrame(newToken(), "SEND")
		f.Add("Message-ID", messageID)
		f.Add("Byte-Range", fmt.Sprintf("%d-%d/%d", sent+1, sent+len(chunk), len(body)))
		if f.Body = chunk; contentType != "" {
			f.Add("Content-Type", contentType)
		}
		if sent += len(chunk); sent < len(body) {
			f.Flag = msrp.More
		}
		ch.statuses[f.ID] = 0
		s.write(ch.conn, f.Bytes())
		err := s.expect(ctx, "response to the MSRP SEND", nil, func() bool { return ch.statuses[f.ID] != 0 || !ch.alive() })
		status := ch.statuses[f.ID]
		delete(ch.statuses, f.ID)
		switch {
		case err != nil:
			return err
		case status == 0:
			return errNoChannel
		case status != 200:
			return fmt.Errorf("the IVS refused the data with MSRP status %d", status)
		}
	}
	return nil
}

func (ch *channel) receive(f *msrp.Frame) {
	s, status := ch.server, 200
	_, awaited := ch.statuses[f.ID]
	switch {
	case !ch.alive() || f.Method == "REPORT":
		return
	case f.Status != 0:
		if s.check(awaited, "MSRP: a response names no transaction of the PSAP") {
			ch.statuses[f.ID] = f.Status
		}
		return
	case !s.check(f.Get("To-Path") == ch.path && f.Get("From-Path") == ch.peerPath, "MSRP: To-Path or From-Path is not that of the SDP"):
		status = 481
	case f.Method != "SEND":
		status = 501
	default:
		ch.opened()
		if err := ch.takeChunk(f); !s.check(err == nil, "MSRP SEND: %v", err) {
			status = 400
		}
	}
	if wish := f.Get("Failure-Report"); wish != "no" && (wish != "partial" || status != 200) {
		response := ch.newFrame(f.ID, "")
		response.Status = status
		s.write(ch.conn, response.Bytes())
	}
}

func (ch *channel) takeChunk(f *msrp.Frame) error {
	s, id := ch.server, f.Get("Message-ID")
	body, err := f.Join(ch.partial[id])
	delete(ch.partial, id)
	switch {
	case err != nil || f.Flag == msrp.Aborted:
		return err
	case id == "" || len(f.Body) > 0 && !f.Has("Content-Type"):
		return errors.New("it lacks Message-ID or Content-Type")
	case f.Flag == msrp.More && len(ch.partial) >= maxPartial:
		return fmt.Errorf("more than %d messages are under way", maxPartial)
	case f.Flag == msrp.More:
		ch.partial[id] = body
		return nil
	case !f.Has("Content-Type"): // it only binds the connection
		return nil
	}
	s.report.Data = remember(s.report.Data, Data{f.Get("Content-Type"), body}, maxData)
	s.tell(timeline.IVS, timeline.Event{Layer: timeline.Data, Name: "received", Text: fmt.Sprintf("%d bytes of %s", len(body), f.Get("Content-Type"))})
	if f.Get("Success-Report") == "yes" {
		report := ch.newFrame(newToken(), "REPORT")
		report.Add("Message-ID", id)
		report.Add("Byte-Range", fmt.Sprintf("1-%d/%[1]d", len(body)))
		report.Add("Status", "000 200 OK")
		s.script(func() { s.write(ch.conn, report.Bytes()) }) // after the response
	}
	return nil
}
