package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/edata"
)

const (
	dataPath    = "/v1/data"
	sendTimeout = time.Minute
)

// Inbox lists what the PSAP has sent, oldest first.
type Inbox struct {
	Items []edata.Item `json:"items"`
}

type sendReceipt struct {
	Size int `json:"size"`
}

var errUnconfirmed = errors.New("the PSAP did not confirm the data within a minute: send it again")

func (s *Server) postData(w http.ResponseWriter, r *http.Request) {
	data, ok := readBody(w, r, edata.MaxSize)
	if !ok {
		return
	}
	mediaType, params, err := mime.ParseMediaType(cmp.Or(r.Header.Get("Content-Type"), "application/octet-stream"))
	if err != nil || !strings.Contains(mediaType, "/") {
		refuse(w, http.StatusBadRequest, errors.New("not a media type: give one such as application/json"))
		return
	}
	if mediaType == "application/x-www-form-urlencoded" {
		mediaType = "application/octet-stream" // curl's word for "no type given"
	}
	ctx, cancel := context.WithTimeout(r.Context(), sendTimeout)
	defer cancel()
	switch err := s.cfg.SendData(ctx, mime.FormatMediaType(mediaType, params), data); {
	case err == nil:
		reply(w, http.StatusOK, sendReceipt{len(data)})
	case errors.Is(err, edata.ErrNoCall):
		refuse(w, http.StatusConflict, err)
	case errors.Is(err, context.DeadlineExceeded):
		refuse(w, http.StatusGatewayTimeout, errUnconfirmed)
	default:
		refuse(w, http.StatusBadGateway, err)
	}
}

func (s *Server) getInbox(w http.ResponseWriter, _ *http.Request) {
	reply(w, http.StatusOK, Inbox{s.cfg.Inbox.List()})
}

func (s *Server) deleteInbox(w http.ResponseWriter, r *http.Request) {
	s.cfg.Inbox.Erase()
	s.getInbox(w, r)
}

func (s *Server) getItem(w http.ResponseWriter, r *http.Request) {
	id, err := strconv.Atoi(r.PathValue("id"))
	item, data, found := s.cfg.Inbox.Fetch(id)
	if err != nil || !found {
		refuse(w, http.StatusNotFound, fmt.Errorf("there is no item %.20q: list the items to see their numbers", r.PathValue("id")))
		return
	}
	w.Header().Set("Content-Type", item.ContentType)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	_, _ = w.Write(data) // the client has gone
}

// SendData sends one item to the PSAP, and returns when that has confirmed it.
func (c *Client) SendData(ctx context.Context, contentType string, data []byte) error {
	_, err := ask[sendReceipt](ctx, c, request{http.MethodPost, dataPath, contentType, data, sendTimeout + promptly})
	return err
}

// Inbox lists what has come over the data channel.
func (c *Client) Inbox(ctx context.Context) (Inbox, error) {
	return ask[Inbox](ctx, c, request{method: http.MethodGet, path: dataPath, patience: promptly})
}

// FetchData returns the content of one item.
func (c *Client) FetchData(ctx context.Context, id int) ([]byte, error) {
	return c.fetch(ctx, request{method: http.MethodGet, path: dataPath + "/" + strconv.Itoa(id), patience: promptly})
}

// EraseData empties the inbox.
func (c *Client) EraseData(ctx context.Context) error {
	_, err := ask[Inbox](ctx, c, request{method: http.MethodDelete, path: dataPath, patience: promptly})
	return err
}
