package psap

import (
	"context"
	"fmt"
	"slices"

	"github.com/ivsd/ivsd/internal/bench/timeline"
)

// An inquiry is a control request of ours, which the IVS answers with an INFO
// of its own (RFC 8147 9.1.3).
type inquiry struct {
	controlRequest
	id       string // its Content-ID
	answered bool
	reason   string // why the IVS refused, if it did
}

func (q *inquiry) wantsMSD() bool { return q.Action == sendData && q.Datatype == msdDatatype }

var refusalReasons = []string{"damaged", "data-unsupported", "security-failure", "unable", "unsupported"}

// inquire sends a request and returns the reason for which the IVS refuses it, if any.
func (c *call) inquire(ctx context.Context, request controlRequest) (string, error) {
	s := c.server
	if err := s.wait(ctx, 2*patience, nil, func() bool { return c.inquiry == nil }); err != nil {
		return "", err
	}
	part := controlBlock{Request: &request}.part()
	q := &inquiry{controlRequest: request, id: contentID(part)}
	c.inquiry = q
	defer func() { c.inquiry = nil }()
	_, err := c.dialog.transact(ctx, "INFO",
		header("Info-Package", infoPackage), header("Content-Disposition", "Info-Package"), bundle(part))
	if err == nil {
		err = s.expect(ctx, "INFO in reply to "+request.Action, nil, func() bool { return q.answered || c.over() })
	}
	if err == nil && !q.answered {
		err = errNoCall
	}
	c.unanswered = err != nil
	return q.reason, err
}

func (c *call) onInfo(r *request) {
	s := c.server
	if !s.must(r, c.byInfo && r.Lists("Info-Package", infoPackage), "the PSAP has not listed its Info-Package in Recv-Info") {
		s.respond(r, 469, header("Recv-Info", c.dialog.introduction().Get("Recv-Info")))
		return
	}
	s.respond(r, 200)
	s.must(r, r.Lists("Content-Disposition", "Info-Package"), "Content-Disposition is not Info-Package")
	s.must(r, !r.Has("Recv-Info"), "it has Recv-Info, which RFC 6086 4.2.1 forbids")
	q := c.inquiry
	msdPart, hasMSD := r.Part(msdType)
	controlPart, hasControl := r.Part(controlType)
	s.must(r, hasMSD || hasControl, "it holds neither an MSD nor a control block")
	if hasMSD {
		c.takeMSD(r, msdPart)
		if q != nil && q.wantsMSD() && !q.answered {
			q.answered = true
		} else {
			s.must(r, c.unanswered, "it holds an MSD that nobody asked for")
		}
	}
	if hasControl {
		s.judgePart(r, controlPart, controlPurpose)
		c.takeResult(r, controlPart.Body)
	}
}

func (c *call) takeResult(r *request, body []byte) {
	s, q := c.server, c.inquiry
	block, err := parseControl(body)
	if !s.must(r, err == nil, "the control block is not that of RFC 8147: %v", err) ||
		!s.must(r, block.Ack != nil, "the control block has no ack") {
		return
	}
	if q == nil || block.Ack.Ref != q.id {
		s.must(r, c.unanswered, "the ack's ref is not the Content-ID of the PSAP's request")
		return
	}
	results := block.Ack.Results
	if !s.must(r, len(results) == 1 && results[0].Action == q.Action, "the ack does not have one actionResult for %s", q.Action) {
		return
	}
	q.answered = true
	if results[0].Success {
		return
	}
	q.reason = results[0].Reason
	if !s.must(r, slices.Contains(refusalReasons, q.reason), "%q is no reason of RFC 8147 9.1.1.2", q.reason) {
		q.reason = "unable"
	}
	s.tell(timeline.IVS, timeline.Event{Layer: timeline.SIP, Name: "refusal", Text: fmt.Sprintf("%s refused: %s", q.Action, q.reason)})
}
