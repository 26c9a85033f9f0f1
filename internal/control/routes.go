package control

import (
	"errors"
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
