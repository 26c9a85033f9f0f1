package ims

import (
	"cmp"
	"crypto/rand"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/internal/ipcan"
)

// newID makes a Call-ID or a tag that says nothing about the unit.
func newID() string { return rand.Text()[:20] }

func isDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }

func hasScheme(uri, scheme string) bool { return strings.HasPrefix(strings.ToLower(uri), scheme+":") }

// A subscriber is who registers.
type subscriber struct {
	private, public, domain string
	// temporary is the public identity made from the IMSI, which is for REGISTER only.
	temporary string
}

// subscriberOf takes the ISIM's identities, or derives them from the IMSI
// (TS 23.003 13.2 to 13.4B). It fails if the unit has no credentials.
func subscriberOf(id ipcan.Identity, serving ipcan.Serving) (subscriber, bool) {
	if !isDigits(id.IMSI) || len(id.IMSI) < 6 {
		return subscriber{}, false
	}
	mcc, digits := id.IMSI[:3], id.MNCDigits
	switch {
	case digits == 2 || digits == 3:
	case mcc == serving.MCC && len(serving.MNC) == 3, mcc != serving.MCC && mcc[0] == '3': // as in North America
		digits = 3
	default:
		digits = 2
	}
	domain := "ims.mnc" + pad(id.IMSI[3:3+digits], 3) + ".mcc" + mcc + ".3gppnetwork.org"
	temporary := "sip:" + id.IMSI + "@" + domain
	if id.IMPI != "" && field.IsURI(id.IMPU) && id.Domain != "" && field.IsURI("sip:"+id.Domain) {
		return subscriber{id.IMPI, id.IMPU, strings.TrimPrefix(id.Domain, "sip:"), temporary}, true
	}
	return subscriber{id.IMSI + "@" + domain, temporary, domain, temporary}, true
}

// identities chooses, from P-Associated-URI, the SIP URI and the tel URI to call
// with. The temporary identity is the last resort (TS 23.167 6.1).
func (s subscriber) identities(associated []string) []string {
	var sip, tel string
	for _, value := range associated {
		switch uri := field.URI(value); {
		case !field.IsURI(uri) || strings.EqualFold(uri, s.temporary):
		case hasScheme(uri, "tel"):
			tel = cmp.Or(tel, uri)
		case hasScheme(uri, "sip") && (sip == "" || uri == s.public):
			sip = uri
		}
	}
	if sip == "" && tel == "" {
		sip = s.public
	}
	return slices.DeleteFunc([]string{sip, tel}, func(uri string) bool { return uri == "" })
}

// instanceID is the IMEI as a URN, with 0 in place of the check digit
// (RFC 7254 4.2.3). It is empty if the IMEI is not known.
func instanceID(imei string) string {
	if len(imei) < 14 || !isDigits(imei) {
		return ""
	}
	return "urn:gsma:imei:" + imei[:8] + "-" + imei[8:14] + "-0"
}

func (a *Agent) instanceParam() string {
	if urn := instanceID(a.parts.Network.Identity().IMEI); urn != "" {
		return `;+sip.instance="<` + urn + `>"`
	}
	return ""
}

// mmtel marks a contact as a telephone, which is what makes a network route
// ordinary calls to and from it (TS 24.173 5.2).
const mmtel = `;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel"`

// accessInfo is the value of P-Access-Network-Info (TS 24.229 7.2A.4.3). An IMS
// call with a module that does not name its access is most likely on LTE.
func accessInfo(s ipcan.Serving) string {
	access := cmp.Or(s.Access, ipcan.EUTRAN)
	if s.MCC == "" || s.MNC == "" || s.Area == "" || s.Cell == "" {
		return string(access)
	}
	areaDigits, cellDigits := 4, 7
	if access == ipcan.NR {
		areaDigits, cellDigits = 6, 9
	} else if len(s.Area) == 6 { // E-UTRA on a 5G core
		areaDigits = 6
	}
	return string(access) + ";utran-cell-id-3gpp=" + s.MCC + s.MNC + strings.ToUpper(pad(s.Area, areaDigits)+pad(s.Cell, cellDigits))
}

// pad gives a number n digits, by adding or dropping leading zeros.
func pad(number string, n int) string {
	number = strings.TrimLeft(number, "0")
	return strings.Repeat("0", max(n-len(number), 0)) + number
}
