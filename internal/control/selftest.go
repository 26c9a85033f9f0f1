package control

import (
	"context"
	"net/http"
	"time"

	"github.com/ivsd/ivsd/internal/selftest"
)

const selfTestPath = "/v1/selftest"

// SelfTest is the answer to /v1/selftest.
type SelfTest struct {
	selftest.Report
	FaultDetails []Fault `json:"fault_details"`
}

// selfTest makes a sound only for POST.
func (s *Server) selfTest(w http.ResponseWriter, r *http.Request) {
	report := s.cfg.SelfTest(r.Context(), r.Method == http.MethodPost)
	reply(w, http.StatusOK, SelfTest{report, s.status().FaultDetails})
}

// SelfTest returns the roadworthiness read-out, with the speaker test if asked.
func (c *Client) SelfTest(ctx context.Context, speaker bool) (SelfTest, error) {
	req := request{method: http.MethodGet, path: selfTestPath, patience: time.Minute}
	if speaker {
		req.method = http.MethodPost
	}
	return ask[SelfTest](ctx, c, req)
}
