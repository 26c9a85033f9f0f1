package control

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/textfile"
)

type route struct {
	method, path string
	handle       http.HandlerFunc
}

func (s *Server) table() []route {
	return []route{
		{http.MethodGet, "/v1/status", s.getStatus},
		{http.MethodGet, "/v1/events", s.getEvents},
		{http.MethodPost, "/v1/trigger", s.postTrigger},
		{http.MethodPost, "/v1/cancel", s.postCancel},
		{http.MethodPut, occupantsPath, s.putOccupants},
		{http.MethodDelete, occupantsPath, s.deleteOccupants},
		{http.MethodPut, additionalDataPath, s.putAdditionalData},
		{http.MethodDelete, additionalDataPath, s.deleteAdditionalData},
		{http.MethodPost, dataPath, s.postData},
		{http.MethodGet, dataPath, s.getInbox},
		{http.MethodDelete, dataPath, s.deleteInbox},
		{http.MethodGet, dataPath + "/{id}", s.getItem},
		{http.MethodGet, selfTestPath, s.selfTest},
		{http.MethodPost, selfTestPath, s.selfTest},
		{http.MethodGet, "/metrics", s.getMetrics},
	}
}

// routes answers in JSON even where the mux would use plain text.
func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	methods := map[string][]string{}
	var all []string
	for _, r := range s.table() {
		mux.Handle(r.method+" "+r.path, r.handle)
		methods[r.path] = append(methods[r.path], r.method)
		all = append(all, r.method+" "+r.path)
	}
	for path, allowed := range methods {
		mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Allow", strings.Join(allowed, ", "))
			refuse(w, http.StatusMethodNotAllowed, errors.New("wrong method: use "+textfile.Alternatives(allowed)))
		})
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		refuse(w, http.StatusNotFound, errors.New("no such route: use "+textfile.Alternatives(all)))
	})
	return mux
}

func (s *Server) getStatus(w http.ResponseWriter, _ *http.Request) {
	reply(w, http.StatusOK, s.status())
}

func (s *Server) postTrigger(w http.ResponseWriter, r *http.Request) {
	var req triggerRequest
	if !readJSON(w, r, &req, `{"kind": "test"}`) {
		return
	}
	kind, err := ecall.ParseTrigger(req.Kind)
	if err != nil {
		refuse(w, http.StatusBadRequest, err)
		return
	}
	s.conclude(w, http.StatusConflict, s.cfg.Machine.Trigger(kind))
}

func (s *Server) postCancel(w http.ResponseWriter, _ *http.Request) {
	s.conclude(w, http.StatusConflict, s.cfg.Machine.Cancel())
}

// conclude answers an order with the status, or with err under the given code.
func (s *Server) conclude(w http.ResponseWriter, code int, err error) {
	if err != nil {
		refuse(w, code, err)
		return
	}
	reply(w, http.StatusOK, s.status())
}

// readBody refuses the request and returns false if its body is too long or breaks off.
func readBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, bool) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		refuse(w, http.StatusRequestEntityTooLarge, fmt.Errorf("the body is too large: send %d bytes at most", limit))
	} else if err != nil {
		refuse(w, http.StatusBadRequest, errors.New("the body broke off: send it again"))
	}
	return body, err == nil
}

// readJSON is strict, lest a field that was meant to make a call harmless be
// ignored. It refuses the request and returns false if the body will not do.
func readJSON(w http.ResponseWriter, r *http.Request, to any, example string) bool {
	body, ok := readBody(w, r, maxJSON)
	if !ok {
		return false
	}
	dec := json.NewDecoder(bytes.NewReader(textfile.Clean(body)))
	dec.DisallowUnknownFields()
	err := dec.Decode(to)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		err = fmt.Errorf("%s does not fit there", wrong.Value)
	} else if errors.Is(err, io.EOF) {
		err = errors.New("the body is empty")
	} else if _, rest := dec.Token(); err == nil && !errors.Is(rest, io.EOF) {
		err = errors.New("text follows the JSON")
	}
	if err != nil {
		refuse(w, http.StatusBadRequest, fmt.Errorf("%w: send JSON such as %s", err, example))
	}
	return err == nil
}

func reply(w http.ResponseWriter, code int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}

func refuse(w http.ResponseWriter, code int, err error) {
	reply(w, code, errorResponse{err.Error()})
}
