package ims

import (
	"errors"
	"net/url"
	"strings"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/ims/internal/field"
)

// The service URNs of RFC 5031 and RFC 8147 7.
const (
	urnSOS       = "urn:service:sos"
	urnAutomatic = urnSOS + ".ecall.automatic"
	urnManual    = urnSOS + ".ecall.manual"
)

// target is the Request-URI of an attempt. Its errors are permanent.
func (a *Agent) target(req ecall.Request) (string, error) {
	switch {
	case req.Service != ecall.ToEmergency:
	case req.Plain:
		return urnSOS, nil
	case req.Automatic:
		return urnAutomatic, nil
	default:
		return urnManual, nil
	}
	id := a.parts.Network.Identity()
	to := req.To
	if to == (ecall.Address{}) {
		to = map[ecall.Service]ecall.Address{ecall.ToTest: id.Test, ecall.ToReconfiguration: id.Reconfiguration}[req.Service]
	}
	uri := to.URI
	if uri == "" && to.Number != "" {
		uri = "tel:" + to.Number
		if s, ok := subscriberOf(id, a.parts.Network.Serving()); ok && to.Number[0] != '+' { // RFC 3966 5.1.5
			uri += ";phone-context=" + s.domain
		}
	}
	switch {
	case uri == "":
		return "", errors.New("no " + string(req.Service) + " address is configured or on the card")
	case !field.IsURI(uri):
		return "", errors.New("the " + string(req.Service) + " address is not a URI")
	case a.reachesPSAP(uri):
		return "", errors.New("the " + string(req.Service) + " address is an emergency address")
	}
	return uri, nil
}

// reachesPSAP keeps a test call from ringing the real emergency service.
func (a *Agent) reachesPSAP(uri string) bool {
	uri = strings.ToLower(uri)
	if unescaped, err := url.PathUnescape(uri); err == nil {
		uri = unescaped
	}
	_, user, _ := strings.Cut(uri, ":")
	if end := strings.IndexAny(user, "@;"); end >= 0 {
		user = user[:end]
	}
	number := strings.NewReplacer("-", "", ".", "", "(", "", ")", "").Replace(user)
	return strings.HasPrefix(uri, urnSOS) || user == "sos" || number == "112" || number == "911" ||
		isDigits(strings.TrimPrefix(number, "+")) && a.parts.Network.IsEmergencyNumber(number)
}
