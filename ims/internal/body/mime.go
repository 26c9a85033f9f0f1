// Package body reads and writes what the SIP messages of an eCall carry: MIME
// multiparts, RFC 8147's control blocks, 3GPP's XML body and PIDF-LO.
package body

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"mime/quotedprintable"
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

// SDP returns the description of the session, if there is one. That of early
// media (RFC 3959) is another matter.
func (ps Parts) SDP() []byte {
	for _, p := range ps {
		if p.is(TypeSDP) && !strings.EqualFold(field.Bare(p.Disposition), "early-session") {
			return p.Data
		}
	}
	return nil
}

func (p Part) is(types ...string) bool {
	return slices.ContainsFunc(types, func(t string) bool { return strings.EqualFold(t, p.Type) })
}

// Parse takes a message's body apart. With an error it still returns the parts
// that could be read, since one of them may be the SDP.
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
	mediaType := strings.ReplaceAll(field.Bare(contentType), " ", "") // SIP allows spaces around the slash
	if !strings.HasPrefix(strings.ToLower(mediaType), "multipart/") {
		if data = decode(header("Content-Transfer-Encoding"), data); len(data) > 0 {
			p.parts = append(p.parts, Part{
				Type:        mediaType,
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
	return p.multipart(field.Param(contentType, "boundary"), data, depth)
}

func (p *parser) multipart(boundary string, data []byte, depth int) (damage error) {
	r := multipart.NewReader(bytes.NewReader(data), boundary)
	for range bytes.Count(data, []byte("\n")) + 1 { // each round takes a line at least
		part, err := r.NextRawPart()
		if err == io.EOF { // a wrapped EOF is a truncated body
			break
		}
		if err != nil { // the parts after a broken one may be whole
			damage = cmp.Or(damage, errBroken)
			continue
		}
		if p.seen++; p.seen > maxParts {
			return fmt.Errorf("multipart body with more than %d parts", maxParts)
		}
		content, readErr := io.ReadAll(part)
		damage = cmp.Or(damage, p.entity(part.Header.Get, content, depth+1))
		if readErr != nil {
			return errors.New("multipart body without its closing delimiter")
		}
	}
	return damage
}

var errBroken = errors.New("broken multipart body")

// decode undoes a transfer encoding (RFC 2045 6). Damage cuts the result short,
// which its own parser will notice.
func decode(encoding string, data []byte) []byte {
	switch strings.ToLower(encoding) {
	case "base64":
		data, _ = base64.StdEncoding.AppendDecode(nil, bytes.Join(bytes.Fields(data), nil))
	case "quoted-printable":
		data, _ = io.ReadAll(quotedprintable.NewReader(bytes.NewReader(data)))
	}
	return data
}

// Multipart builds a multipart/mixed body, and returns its Content-Type too.
func Multipart(parts ...Part) (contentType string, data []byte) {
	// No part will hold these 80 random bits, so the MSD's bytes can be anything.
	boundary := rand.Text()[:16]
	const headRoom = 200 // for a part's delimiter and header
	size := 0
	for _, p := range parts {
		size += headRoom + len(p.Data)
	}
	data = make([]byte, 0, size)
	write := func(texts ...string) {
		for _, text := range texts {
			data = append(data, text...)
		}
	}
	for _, p := range parts {
		write("--", boundary, "\r\nContent-Type: ", field.Clean(p.Type))
		if p.ID != "" {
			write("\r\nContent-ID: <", field.Clean(p.ID), ">")
		}
		if p.Disposition != "" {
			write("\r\nContent-Disposition: ", field.Clean(p.Disposition))
		}
		write("\r\n\r\n")
		data = append(data, p.Data...)
		write("\r\n")
	}
	write("--", boundary, "--\r\n")
	return "multipart/mixed;boundary=" + boundary, data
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
