// Package body reads and writes what the SIP messages of an eCall carry: MIME
// multiparts, RFC 8147's control blocks, 3GPP's XML body and PIDF-LO.
package body

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/url"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/ims/internal/field"
)

// The media types that we send, or expect.
const (
	TypeSDP     = "application/sdp"
	TypeMSD     = "application/EmergencyCallData.eCall.MSD"
	TypeControl = "application/EmergencyCallData.Control+xml"
	Type3GPP    = "application/3gpp-ims+xml"
	TypePIDF    = "application/pidf+xml"
)

// Limits on a multipart body. Real ones have three parts and no nesting.
const (
	maxParts   = 32
	maxNesting = 4
)

// A Part is a body, or one leaf of a multipart body.
type Part struct {
	Type        string // without parameters
	ID          string // the Content-ID without its brackets
	Disposition string
	Data        []byte
}

// Parts are the leaves of a body, in order.
type Parts []Part

// Find returns the first part that has one of the types.
func (ps Parts) Find(types ...string) (Part, bool) {
	for _, p := range ps {
		if p.is(types...) {
			return p, true
		}
	}
	return Part{}, false
}

// SDP returns the session description, if there is one.
func (ps Parts) SDP() []byte {
	p, _ := ps.Find(TypeSDP)
	return p.Data
}

func (p Part) is(types ...string) bool {
	return slices.ContainsFunc(types, func(t string) bool { return strings.EqualFold(t, p.Type) })
}

// Parse takes a message's body apart. With an error it still returns the parts
// that came before the damage, since one of them may be the SDP.
func Parse(h field.Header, data []byte) (Parts, error) {
	var p parser
	err := p.entity(h.Get, data, 0)
	return p.parts, err
}

type parser struct {
	parts Parts
	seen  int
}

func (p *parser) entity(header func(string) string, data []byte, depth int) error {
	contentType := header("Content-Type")
	if !strings.HasPrefix(strings.ToLower(contentType), "multipart/") {
		if len(data) > 0 {
			p.parts = append(p.parts, Part{
				Type:        field.Bare(contentType),
				ID:          strings.Trim(header("Content-ID"), "<> \t"),
				Disposition: header("Content-Disposition"),
				Data:        data,
			})
		}
		return nil
	}
	if depth == maxNesting {
		return fmt.Errorf("multipart body nested deeper than %d", maxNesting)
	}
	r := multipart.NewReader(bytes.NewReader(data), field.Param(contentType, "boundary"))
	for {
		part, err := r.NextRawPart()
		if err == io.EOF { // a wrapped EOF is a truncated body
			return nil
		}
		if err != nil {
			return errors.New("broken multipart body")
		}
		if p.seen++; p.seen > maxParts {
			return fmt.Errorf("multipart body with more than %d parts", maxParts)
		}
		content, readErr := io.ReadAll(part)
		if err := p.entity(part.Header.Get, content, depth+1); err != nil {
			return err
		}
		if readErr != nil {
			return errors.New("multipart body without its closing delimiter")
		}
	}
}

// Multipart builds a multipart/mixed body, and returns its Content-Type too.
func Multipart(parts ...Part) (contentType string, data []byte) {
	// No part will hold these 80 random bits, so the MSD's bytes can be anything.
	boundary := rand.Text()[:16]
	for _, p := range parts {
		var h field.Header
		h.Add("Content-Type", p.Type)
		if p.ID != "" {
			h.Add("Content-ID", "<"+p.ID+">")
		}
		h.Add("Content-Disposition", p.Disposition)
		data = append(data, "--"+boundary+"\r\n"...)
		for _, f := range h {
			data = append(data, f.Name+": "+f.Value+"\r\n"...)
		}
		data = append(append(append(data, "\r\n"...), p.Data...), "\r\n"...)
	}
	return "multipart/mixed;boundary=" + boundary, append(data, "--"+boundary+"--\r\n"...)
}

// NewID makes a Content-ID that needs no escaping in a cid URL.
func NewID() string { return rand.Text()[:16] + "@ivs.invalid" }

// plainID reduces the three spellings of a Content-ID to one (RFC 2392).
func plainID(ref string) string {
	ref = strings.Trim(ref, "<> \t")
	if scheme, rest, _ := strings.Cut(ref, ":"); strings.EqualFold(scheme, "cid") {
		ref = rest
	}
	if unescaped, err := url.PathUnescape(ref); err == nil {
		return unescaped
	}
	return ref
}
