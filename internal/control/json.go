package control

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/ivsd/ivsd/internal/textfile"
)

// rehearse has encoding/json study the types of a trigger and its answer, which
// would otherwise take a core away from the first dial.
func rehearse() {
	_, _ = json.Marshal(Status{})
	_ = json.Unmarshal([]byte("{}"), &triggerRequest{})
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
