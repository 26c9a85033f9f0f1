package control

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"syscall"
	"time"

	"github.com/ivsd/ivsd/ecall"
)

const (
	// promptly bounds a request that the daemon answers from memory.
	promptly = 10 * time.Second
	// maxAnswer is well above the largest answer, an item of the data channel.
	maxAnswer = 8 << 20
)

var errSilent = errors.New("the daemon does not answer: look at its log, and restart it if it hangs")

// A Client talks to one daemon.
type Client struct {
	socket string
	http   http.Client
}

// NewClient returns a client for the control socket at path. It holds no
// connection between requests, so it needs no closing and outlives a restart.
func NewClient(path string) *Client {
	return &Client{socket: path, http: http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", path)
		},
	}}}
}

// Status returns the daemon's status.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return c.order(ctx, http.MethodGet, "/v1/status", nil)
}

// Trigger starts an incident, and returns the status just after.
func (c *Client) Trigger(ctx context.Context, kind ecall.Trigger) (Status, error) {
	return c.order(ctx, http.MethodPost, "/v1/trigger", triggerRequest{string(kind)})
}

// Cancel ends an incident that may be cancelled, and returns the status just after.
func (c *Client) Cancel(ctx context.Context) (Status, error) {
	return c.order(ctx, http.MethodPost, "/v1/cancel", nil)
}

// Events calls hear for each event, until hear fails, ctx is done or the daemon
// ends the stream. From the first, EventStatus, none is missed.
func (c *Client) Events(ctx context.Context, hear func(Event) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	impatience := time.AfterFunc(promptly, func() { cancel(errSilent) })
	body, err := c.send(ctx, request{method: http.MethodGet, path: "/v1/events"})
	impatience.Stop()
	if err != nil {
		return err
	}
	defer body.Close()
	for dec := json.NewDecoder(body); err == nil; {
		var e Event
		if dec.Decode(&e) == nil {
			err = hear(e)
		} else if err = ctx.Err(); err == nil {
			err = errors.New("the daemon ended the event stream: see whether it is still running")
		}
	}
	return err
}

type request struct {
	method, path string
	contentType  string
	body         []byte
	patience     time.Duration
}

// order makes a request that is answered with the status.
func (c *Client) order(ctx context.Context, method, path string, body any) (Status, error) {
	req := request{method: method, path: path, patience: promptly}
	if body != nil {
		var err error
		if req.body, err = json.Marshal(body); err != nil {
			return Status{}, err
		}
	}
	return ask[Status](ctx, c, req)
}

func ask[T any](ctx context.Context, c *Client, req request) (T, error) {
	var answer T
	text, err := c.fetch(ctx, req)
	if err == nil && json.Unmarshal(text, &answer) != nil {
		err = fmt.Errorf("%s does not answer as ivsd does: check the socket's path", c.socket)
	}
	return answer, err
}

func (c *Client) fetch(ctx context.Context, req request) ([]byte, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, req.patience, errSilent)
	defer cancel()
	body, err := c.send(ctx, req)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	return io.ReadAll(io.LimitReader(body, maxAnswer))
}

// send returns the body of a good answer.
func (c *Client) send(ctx context.Context, req request) (io.ReadCloser, error) {
	r, err := http.NewRequestWithContext(ctx, req.method, "http://ivsd"+req.path, bytes.NewReader(req.body))
	if err != nil {
		return nil, err
	}
	if req.contentType != "" {
		r.Header.Set("Content-Type", req.contentType)
	}
	resp, err := c.http.Do(r)
	if err != nil {
		return nil, c.explain(err)
	}
	if resp.StatusCode == http.StatusOK {
		return resp.Body, nil
	}
	defer resp.Body.Close()
	var refusal errorResponse
	if json.NewDecoder(io.LimitReader(resp.Body, maxAnswer)).Decode(&refusal) != nil || refusal.Error == "" {
		return nil, fmt.Errorf("%s answered %s: check that it is ivsd's socket", c.socket, resp.Status)
	}
	return nil, errors.New(refusal.Error)
}

func (c *Client) explain(err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("no daemon listens on %s: start ivsd, or name its socket with --socket", c.socket)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("no permission to use %s: be root, or join the socket's group", c.socket)
	}
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	return fmt.Errorf("%s: %w", c.socket, err)
}
