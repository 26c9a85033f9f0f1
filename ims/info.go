package ims

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/ims/internal/body"
	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
	"github.com/ivsd/ivsd/msd"
)

// The info package of RFC 8147 14.9, and its name in the early 3GPP draft.
const (
	infoPackage      = "EmergencyCallData.eCall.MSD"
	draftInfoPackage = "emergencyCallData.eCall"
)

// maxOwed is how many of the PSAP's requests may await an INFO of ours, or its response.
const maxOwed = 32

// An msdRequest is a control block that waits for the machine's MSD.
type msdRequest struct {
	dialog   *dialog
	pkg      string // as the PSAP spells it
	ref      string
	refusals []body.Refusal // of its other requests
}

// onInfo follows RFC 6086 4.2.2 and TS 24.229 5.1.6.11.3.
func (c *call) onInfo(d *dialog, in *sipio.Incoming) {
	pkg := field.Bare(in.Header.Get("Info-Package"))
	ours := c.offersMSD && (strings.EqualFold(pkg, infoPackage) || strings.EqualFold(pkg, draftInfoPackage))
	if pkg != "" && !ours {
		listed := field.Field{Name: "Recv-Info"}
		if c.offersMSD {
			listed.Value = infoPackage
		}
		c.reply(in, 469, listed)
		return
	}
	parts, mimeErr := body.Parse(in.Header, in.Body)
	controls, err := parts.Controls()
	switch {
	case err != nil || mimeErr != nil && len(controls) == 0:
		c.reply(in, 400)
	case len(in.Body) > 0 && (len(controls) == 0 || !c.offersMSD):
		c.reply(in, 415, field.Field{Name: "Accept", Value: body.TypeControl})
	case c.owed+len(controls) > maxOwed:
		c.reply(in, 503, field.Field{Name: "Retry-After", Value: "1"})
	default:
		c.reply(in, 200)
		for _, control := range controls {
			c.onControl(msdRequest{dialog: d, pkg: cmp.Or(pkg, infoPackage), ref: control.ID}, control.Requests)
		}
	}
}

func (c *call) onControl(r msdRequest, requests []body.Request) {
	for _, request := range requests {
		if reason := request.Obstacle(); reason != "" {
			r.refusals = append(r.refusals, body.Refusal{Action: request.Action, Reason: reason})
		}
	}
	if len(r.refusals) == len(requests) {
		c.refuse(r)
		return
	}
	c.owed++
	c.asked = append(c.asked, r)
	c.tell(ecall.Report{Event: ecall.MSDRequested})
}

// SendMSD answers the oldest request for an MSD. None is sent unasked (RFC 8147 6).
func (c *call) SendMSD(encoded []byte) {
	encoded = slices.Clone(encoded)
	c.post(func() {
		if c.stage == ended || len(c.asked) == 0 {
			return
		}
		r := c.asked[0]
		c.asked = c.asked[1:]
		c.owed--
		if len(encoded) == 0 || len(encoded) > msd.MaxSize {
			r.refusals = append(r.refusals, body.Refusal{Action: body.SendData, Reason: body.Unable})
		} else {
			c.info(r, body.Part{Type: body.TypeMSD, Data: encoded}, infoPackage, c.onMSDResponse)
		}
		c.refuse(r)
	})
}

func (c *call) onMSDResponse(res *sipio.Message) {
	switch {
	case c.stage == ended:
	case res == nil:
		c.tell(ecall.Report{Event: ecall.MSDFailed, Detail: "no response"})
	case res.Status >= 300:
		c.tell(ecall.Report{Event: ecall.MSDFailed, Detail: res.Outcome()})
	default:
		c.tell(ecall.Report{Event: ecall.MSDDelivered})
	}
}

func (c *call) refuse(r msdRequest) {
	if len(r.refusals) > 0 {
		c.info(r, body.Part{Type: body.TypeControl, Data: body.Refuse(r.ref, r.refusals...)}, "EmergencyCallData.Control", func(*sipio.Message) {})
	}
}

// info sends one part in the layout of RFC 8147 14.9. However that ends, the call
// goes on (TS 22.101 A.27.1).
func (c *call) info(r msdRequest, part body.Part, purpose string, final func(*sipio.Message)) {
	part.ID, part.Disposition = body.NewID(), "by-reference"
	m := c.next(r.dialog, "INFO")
	m.Header.Add("Info-Package", r.pkg)
	m.Header.Add("Call-Info", callInfo(part.ID, purpose))
	m.Header.Add("Content-Disposition", "Info-Package")
	m.SetBody(body.Multipart(part))
	c.owed++
	c.send(r.dialog, m, func(res *sipio.Message) {
		c.owed--
		final(res)
	})
}
