package msrp

import (
	"bufio"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"
)

const (
	chunkSize = 2048             // a larger one would have to be interruptible (RFC 4975 7.1.1)
	window    = 16               // chunks in flight: little enough to leave the bearer to the speech
	patience  = 30 * time.Second // for a response (RFC 4975 7.1.1), and for a connection
)

// A connection is a session's TCP connection.
type connection struct {
	net.Conn
	local, remote string // the paths
	receive       func(contentType string, data []byte)
	done          chan struct{}

	writing sync.Mutex

	mu      sync.Mutex
	waiting map[string]chan<- int // by transaction
}

func (c *connection) write(f *frame) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	_ = c.SetWriteDeadline(time.Now().Add(patience)) // fails only if Write will
	if _, err := c.Write(f.encode()); err != nil {
		c.Close()
		return ErrClosed
	}
	return nil
}

// read serves the connection until it ends. bound is called after each request
// for this session, and ends the reading by returning false.
func (c *connection) read(bound func() bool) {
	defer close(c.done)
	defer c.Close()
	r, messages := bufio.NewReaderSize(c, maxLine), assembler{}
	for {
		f, err := readFrame(r)
		if errors.Is(err, errChunkTooLarge) {
			c.respond(f, 413)
		}
		switch {
		case err != nil:
			return
		case f.method == "":
			c.settle(f)
		case c.serve(f, messages) && !bound():
			return
		}
	}
}

func (c *connection) settle(response *frame) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if statuses, ok := c.waiting[response.id]; ok {
		delete(c.waiting, response.id)
		statuses <- response.status
	}
}

// send sends one message. With no content type it is the empty SEND that binds
// the connection (RFC 4975 5.4).
func (c *connection) send(ctx context.Context, contentType string, data []byte) error {
	statuses := make(chan int, window)
	defer c.forget(statuses)
	messageID, inFlight := rand.Text(), 0
	chunk := func(from, to int, flag byte) *frame {
		// The body cannot hold an end-line made of 128 random bits.
		f := &frame{id: rand.Text(), method: "SEND", body: data[from:to], flag: flag, fields: [][2]string{
			{"To-Path", c.remote}, {"From-Path", c.local}, {"Message-ID", messageID},
			{"Byte-Range", fmt.Sprintf("%d-%d/%d", from+1, to, len(data))},
		}}
		if contentType != "" {
			f.fields = append(f.fields, [2]string{"Content-Type", contentType})
		}
		return f
	}
	for at, sent := 0, false; !sent || inFlight > 0; {
		if sent || inFlight == window {
			if err := c.await(ctx, statuses); err != nil {
				if !sent { // or the far end would keep room for the rest (RFC 4975 7.1)
					_ = c.write(chunk(at, at+1, aborted))
				}
				return err
			}
			inFlight--
			continue
		}
		end := min(at+chunkSize, len(data))
		f := chunk(at, end, more)
		if at, sent = end, end == len(data); sent {
			f.flag = last
		}
		c.mu.Lock()
		c.waiting[f.id] = statuses
		c.mu.Unlock()
		if err := c.write(f); err != nil {
			return err
		}
		inFlight++
	}
	return nil
}

func (c *connection) await(ctx context.Context, statuses <-chan int) error {
	var status int
	select {
	case status = <-statuses:
	case <-c.done:
		if len(statuses) == 0 {
			return ErrClosed
		}
		status = <-statuses
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(patience):
		return errors.New("the far end does not confirm the data")
	}
	if status != 200 {
		return fmt.Errorf("the far end refused the data with MSRP status %d", status)
	}
	return nil
}

func (c *connection) forget(statuses chan<- int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for id, ch := range c.waiting {
		if ch == statuses {
			delete(c.waiting, id)
		}
	}
}
